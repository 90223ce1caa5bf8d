/* Least squares of a trait on each SNP and the covariates, over that SNP's complete cases.
 *
 * `basis` has one row for each person. Its columns are centred and orthonormal: the covariates,
 * then what is left of the trait. So its Gram matrix over everybody is the identity, and over a
 * SNP's complete cases it is the identity less the few rows of the people without a call. With the
 * products of the SNP and the basis, that gives the normal equations exactly.
 *
 * The code is written once, on the compiler's vector type, and compiled for each kind of processor.
 * A SNP's result does not depend on the SNPs beside it, so any cut into blocks gives the same bits.
 */
#include "_association_sums.h"
#include "_student.h"

#define VANISHED 1e-10 /* a sum of squares below this share of its start is rounding error */

typedef struct {
    Sums sums;
    /* What the intercept and covariates leave of trait and SNP, and how many of them count. */
    double yy[BATCH], gy[BATCH], gg[BATCH], rank[BATCH];

    int64_t waiting[LANES], n_waiting; /* the SNPs whose equations fill the lanes of `system` */
    Vector *system; /* a lower triangle over the covariates, the trait and the SNP */
    Vector *column; /* beside it: the intercept's products at first, then each pivot's */
    double *few;    /* the lower triangle of `by_absentees` */
    const Vector **absent;
} Workspace;

KIQR_INLINE int64_t triangle(int64_t row) { return row * (row + 1) / 2; }

KIQR_INLINE double product(const Workspace *w, int64_t snp, int64_t column) {
    return w->sums.products[column / LANES * BATCH + snp][column % LANES];
}

/* The absent people's products between two panels of the basis, and their sums in the second. */
KIQR_INLINE void absent_products(const Vector **rows, int64_t count, int64_t one, int64_t other,
                                 Vector *out, int way) {
    if (way == KIQR_WITH_AVX512) {
        Vector sums[LANES + 1] = {{0}};
        for (int64_t at = 0; at < count; at++) {
#pragma GCC unroll 8
            for (int k = 0; k < LANES; k++)
                sums[k] += ((const double *)(rows[at] + one))[k] * rows[at][other];
            sums[LANES] += rows[at][other];
        }
#pragma GCC unroll 9
        for (int k = 0; k <= LANES; k++) out[k] = sums[k];
        return;
    }
    for (int half = 0; half < 2; half++) {
        Half sums[LANES + 1] = {{0}};
        for (int64_t at = 0; at < count; at++) {
            Half values = ((const Half *)(rows[at] + other))[half];
#pragma GCC unroll 8
            for (int k = 0; k < LANES; k++)
                sums[k] += ((const double *)(rows[at] + one))[k] * values;
            sums[LANES] += values;
        }
#pragma GCC unroll 9
        for (int k = 0; k <= LANES; k++) ((Half *)(out + k))[half] = sums[k];
    }
}

/* Put one SNP's uncentred normal equations in the next free lane. */
KIQR_INLINE void load_lane(const Regression *r, Workspace *w, int64_t snp, int64_t absent,
                           int way) {
    int64_t lane = w->n_waiting++, last = r->n_covariates + 1;
    double *system = (double *)w->system + lane, *column = (double *)w->column + lane;
    double block[LANES + 1][LANES] __attribute__((aligned(64)));
    for (int64_t one = 0; one < r->panels; one++)
        for (int64_t other = 0; other <= one; other++) {
            absent_products(w->absent, absent, one, other, (Vector *)block, way);
#pragma GCC unroll 8
            for (int k = 0; k < LANES; k++) {
                int64_t i = one * LANES + k;
                if (i >= last) break;
                double *row = system + (triangle(i) + other * LANES) * LANES;
                if (other < one) {
                    for (int j = 0; j < LANES; j++) row[j * LANES] = -block[k][j];
                    continue;
                }
#pragma GCC unroll 8
                for (int j = 0; j <= k; j++) row[j * LANES] = (j == k) - block[k][j];
                column[i * LANES] = -block[LANES][k];
                system[(triangle(last) + i) * LANES] = product(w, snp, i);
            }
        }
    system[(triangle(last) + last) * LANES] = w->sums.squares[snp];
    column[last * LANES] = w->sums.copies[snp];
    w->waiting[lane] = snp;
}

/* Eliminate the intercept, then each covariate, in all lanes at once. A covariate that a SNP's
 * complete cases make redundant is skipped, and not counted in its rank. */
KIQR_INLINE void by_covariates(const Regression *r, Workspace *w) {
    int64_t y = r->n_covariates, g = y + 1;
    double pivots[LANES] = {0}, inverse[LANES], rank[LANES] = {0};
    Vector *column = w->column, *system = w->system;
    for (int lane = 0; lane < w->n_waiting; lane++) pivots[lane] = w->sums.called[w->waiting[lane]];
    for (int64_t pivot = 0;; pivot++) {
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            double counts = pivots[lane] > VANISHED;
            inverse[lane] = counts / (pivots[lane] + (1 - counts));
            rank[lane] += counts;
        }
        for (int64_t i = pivot; i <= g; i++) {
            Vector factor = column[i] * *(Vector *)inverse, *row = system + triangle(i);
            for (int64_t j = pivot; j <= i; j++) row[j] -= factor * column[j];
        }
        if (pivot == y) break;
        for (int64_t i = pivot; i <= g; i++) column[i] = system[triangle(i) + pivot];
        *(Vector *)pivots = column[pivot];
    }
    for (int lane = 0; lane < w->n_waiting; lane++) {
        int64_t snp = w->waiting[lane];
        w->yy[snp] = system[triangle(y) + y][lane];
        w->gy[snp] = system[triangle(g) + y][lane];
        w->gg[snp] = system[triangle(g) + g][lane];
        w->rank[snp] = rank[lane];
    }
    w->n_waiting = 0;
}

/* The dot product of two rows of the basis's width, over the covariates alone. */
KIQR_INLINE double over_covariates(const Regression *r, const Vector *a, int64_t a_step,
                                   const Vector *b, int64_t b_step) {
    int64_t whole = r->n_covariates / LANES;
    Half low = {0}, high = {0};
    for (int64_t k = 0; k < whole; k++, a += a_step, b += b_step) {
        low += ((const Half *)a)[0] * ((const Half *)b)[0];
        high += ((const Half *)a)[1] * ((const Half *)b)[1];
    }
    low += high;
    double sum = (low[0] + low[1]) + (low[2] + low[3]);
    for (int k = 0; k < r->n_covariates % LANES; k++) sum += ((double *)a)[k] * ((double *)b)[k];
    return sum;
}

/* The same answer at a cost linear in the covariates, for when the absent people are fewer.
 * To leave a person out is to give them an indicator of their own (Bartlett, 1937). So the
 * covariates are projected out over everybody, and only those indicators are eliminated. */
KIQR_INLINE void by_absentees(const Regression *r, Workspace *w, int64_t snp, int64_t absent) {
    const Vector *products = w->sums.products + snp;
    int64_t trait = r->n_covariates, y = absent, g = y + 1;
    double share = 1.0 / r->n_people, copies = w->sums.copies[snp], rank = r->n_covariates + 1;
    double *y_row = w->few + triangle(y), *g_row = w->few + triangle(g);
    for (int64_t i = 0; i < absent; i++) {
        double *row = w->few + triangle(i);
        for (int64_t j = 0; j <= i; j++)
            row[j] = (i == j) - share - over_covariates(r, w->absent[i], 1, w->absent[j], 1);
        y_row[i] = ((const double *)w->absent[i])[trait];
        g_row[i] = -share * copies - over_covariates(r, w->absent[i], 1, products, BATCH);
    }
    y_row[y] = 1;
    g_row[y] = product(w, snp, trait);
    g_row[g] = w->sums.squares[snp] - share * copies * copies;
    g_row[g] -= over_covariates(r, products, BATCH, products, BATCH);
    double *column = g_row + g + 1;
    for (int64_t pivot = 0; pivot < absent; pivot++) {
        for (int64_t i = pivot; i <= g; i++) column[i] = w->few[triangle(i) + pivot];
        if (!(column[pivot] > VANISHED)) { /* a covariate concerned the absent alone */
            rank--;
            continue;
        }
        for (int64_t i = pivot + 1; i <= g; i++) {
            double factor = column[i] / column[pivot], *row = w->few + triangle(i);
            for (int64_t j = pivot + 1; j <= i; j++) row[j] -= factor * column[j];
        }
    }
    w->yy[snp] = y_row[y], w->gy[snp] = g_row[y], w->gg[snp] = g_row[g], w->rank[snp] = rank;
}

KIQR_INLINE void report(const Regression *r, const Workspace *w, int64_t first, int64_t count) {
    for (int64_t start = 0; start < count; start += T_AT_ONCE) {
        double t_squared[T_AT_ONCE] = {0}, degrees[T_AT_ONCE] = {0}, log10p[T_AT_ONCE];
        int64_t size = smaller(T_AT_ONCE, count - start);
        for (int64_t at = 0; at < size; at++) {
            int64_t snp = start + at, out = first + snp;
            double yy = w->yy[snp], gy = w->gy[snp], gg = w->gg[snp], called = w->sums.called[snp];
            double df = degrees[at] = called - w->rank[snp] - 1;
            int varies = gg > VANISHED * w->sums.squares[snp] && yy > VANISHED;
            int tested = r->unit && df >= 1 && varies;
            double beta = tested ? gy / gg : NAN, unexplained = yy - beta * gy, least = 1e-15 * yy;
            double variance = (unexplained < least ? least : unexplained) / (df * gg);
            r->obs_ct[out] = called;
            r->a1_freq[out] = 0.5 * w->sums.copies[snp] / called;
            r->beta[out] = beta * r->unit;
            r->se[out] = sqrt(variance) * r->unit;
            t_squared[at] = beta * beta / variance;
        }
        student_tails(t_squared, degrees, log10p);
        memcpy(r->log10p + first + start, log10p, size * sizeof(double));
    }
}

KIQR_EVERY_WAY(regress, (const Regression *r, Workspace *w), {
    for (int64_t first = 0; first < r->n_snps; first += BATCH) {
        int64_t count = smaller(BATCH, r->n_snps - first);
        memset(w->sums.products, 0, BATCH * r->panels * sizeof(Vector));
        if (r->calls) sum_calls(r, first, count, &w->sums);
        for (int64_t begin = 0; !r->calls && begin < count; begin += STRIP)
            sum_dosage_rows(r, first, begin, smaller(begin + STRIP, count), &w->sums, way);
        for (int64_t snp = 0; snp < count; snp++) {
            int64_t absent = list_absent(r, first, snp, &w->sums, w->absent);
            if (!absent) by_absentees(r, w, snp, 0);
            else if (absent < r->n_covariates - LANES) by_absentees(r, w, snp, absent);
            else load_lane(r, w, snp, absent, way);
            if (w->n_waiting == LANES || (w->n_waiting && snp == count - 1)) by_covariates(r, w);
        }
        report(r, w, first, count);
    }
})

/* Returns 0, or -1 when memory runs out. */
static int regress_snps(const Regression *r, int way) {
    int64_t size = r->n_covariates + 2, system = triangle(size), products = BATCH * r->panels;
    int64_t vectors = products + system + size, doubles = system + size;
    Workspace *w = malloc(sizeof(Workspace) + (vectors + 1) * sizeof(Vector) +
                          doubles * sizeof(double) + (r->n_people + 1) * sizeof(Vector *));
    if (!w) return -1;
    w->sums.products = (Vector *)(((uintptr_t)(w + 1) + 63) & ~(uintptr_t)63);
    w->system = w->sums.products + products;
    w->column = w->system + system;
    w->few = (double *)(w->column + size);
    w->absent = (const Vector **)(w->few + doubles);
    w->n_waiting = 0;
    memset(w->system, 0, (system + size) * sizeof(Vector)); /* idle lanes are computed on too */
    regress[way](r, w);
    free(w);
    return 0;
}
