/* Least squares of a trait on each SNP and the covariates, over that SNP's complete cases.
 *
 * `basis` has one row for each person. Its columns are centred and orthonormal: the covariates,
 * then what is left of the trait. So its Gram matrix over everybody is the identity, and over a
 * SNP's complete cases it is the identity less the few rows of the people without a call. With the
 * products of the SNP and the basis, that gives the normal equations exactly.
 *
 * The code is written once, on the compiler's vector type, and compiled with and without AVX2.
 * A SNP's result does not depend on the SNPs beside it, so any cut into blocks gives the same bits.
 */
#include "_association_sums.h"
#include "_student.h"

#define VANISHED 1e-10 /* a sum of squares below this share of its start is rounding error */

KIQR_INLINE Vector *system_row(const Workspace *w, int64_t i) {
    return w->system + i * (i + 1) / 2;
}

/* Put one SNP's uncentred normal equations in its lane. */
KIQR_INLINE void load_lane(const Regression *r, Workspace *w, int snp, int lane, Counts counts) {
    const double *absent = (const double *)w->absent, *products = (const double *)w->products;
    int64_t last = r->n_covariates + 1;
    for (int64_t i = 0; i < last; i++) {
        Vector *row = system_row(w, i);
        for (int64_t j = 0; j < i; j++) row[j][lane] = -absent[i * r->width + j];
        row[i][lane] = 1 - absent[i * r->width + i];
        w->sums[i][lane] = -absent[r->width * r->width + i];
        system_row(w, last)[i][lane] = products[(i / PANEL * BATCH + snp) * PANEL + i % PANEL];
    }
    system_row(w, last)[last][lane] = counts.squares;
    w->sums[last][lane] = counts.copies;
}

/* Eliminate the intercept, then each covariate, leaving the 2 x 2 system of trait and SNP.
 * A covariate that a SNP's complete cases make redundant is skipped, and not counted in `rank`. */
KIQR_INLINE void eliminate(const Regression *r, Workspace *w, const Counts *counts, int64_t *rank) {
    int64_t last = r->n_covariates + 1;
    Vector inverse, *column = w->sums;
    for (int lane = 0; lane < LANES; lane++) {
        inverse[lane] = counts[lane].called ? 1.0 / counts[lane].called : 0;
        rank[lane] = 1;
    }
    for (int64_t pivot = 0;; pivot++) {
        for (int64_t i = pivot; i <= last; i++) {
            Vector factor = column[i] * inverse, *row = system_row(w, i);
            for (int64_t j = pivot; j <= i; j++) row[j] -= factor * column[j];
        }
        if (pivot == r->n_covariates) return;
        for (int64_t i = pivot; i <= last; i++) column[i] = system_row(w, i)[pivot];
        inverse = 1 / column[pivot];
        for (int lane = 0; lane < LANES; lane++) {
            if (column[pivot][lane] > VANISHED) rank[lane]++;
            else inverse[lane] = 0;
        }
    }
}

KIQR_INLINE void report(const Regression *r, const Workspace *w, int64_t snp, int lane,
                        Counts counts, int64_t rank) {
    int64_t y = r->n_covariates, g = y + 1;
    double yy = system_row(w, y)[y][lane], gy = system_row(w, g)[y][lane];
    double gg = system_row(w, g)[g][lane], df = counts.called - rank - 1;
    r->obs_ct[snp] = counts.called;
    r->a1_freq[snp] = counts.called ? 0.5 * counts.copies / counts.called : NAN;
    r->beta[snp] = r->se[snp] = r->log10p[snp] = NAN;
    if (df < 1 || !(gg > VANISHED * counts.squares) || !(yy > VANISHED)) return;
    double beta = gy / gg, unexplained = yy - beta * gy, least = 1e-15 * yy;
    double variance = (unexplained > least ? unexplained : least) / (df * gg);
    r->beta[snp] = beta;
    r->se[snp] = sqrt(variance);
    r->log10p[snp] = student_neg_log10_p(beta * beta / variance, df);
}

KIQR_INLINE void regress(const Regression *r, Workspace *w) {
    for (int64_t first = 0; first < r->n_snps; first += BATCH) {
        int64_t count = smaller(BATCH, r->n_snps - first);
        if (r->dosages) multiply_dosages(r, w, first, count);
        else multiply_calls(r, w, first, count);
        for (int64_t group = 0; group < count; group += LANES) {
            Counts counts[LANES];
            int64_t rank[LANES];
            for (int lane = 0; lane < LANES; lane++) {
                int64_t snp = smaller(group + lane, count - 1);
                const uint8_t *row = row_of(r, first + snp);
                counts[lane] = r->dosages ? scan_dosages(r, w, (const uint16_t *)row)
                                          : scan_calls(r, w, row);
                load_lane(r, w, snp, lane, counts[lane]);
            }
            eliminate(r, w, counts, rank);
            for (int lane = 0; lane < smaller(LANES, count - group); lane++)
                report(r, w, first + group + lane, lane, counts[lane], rank[lane]);
        }
    }
}

KIQR_AVX2 static void regress_avx2(const Regression *r, Workspace *w) { regress(r, w); }
static void regress_portable(const Regression *r, Workspace *w) { regress(r, w); }

/* Returns 0, or -1 when memory runs out. */
static int regress_snps(const Regression *r, int avx2) {
    int64_t size = r->n_covariates + 2, products = BATCH * r->width / LANES;
    int64_t absent = (r->width + 1) * r->width / LANES, system = size * (size + 1) / 2;
    size_t bytes = sizeof(Workspace) + (products + absent + system + size) * sizeof(Vector);
    void *memory;
    if (posix_memalign(&memory, 64, bytes)) return -1;
    Workspace *w = memory;
    w->products = (Vector *)(w + 1);
    w->absent = w->products + products;
    w->system = w->absent + absent;
    w->sums = w->system + system;
    (avx2 ? regress_avx2 : regress_portable)(r, w);
    free(memory);
    return 0;
}
