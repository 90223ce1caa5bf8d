/* The sums over people that the regressions of _association.h need, from calls or dosages. */
#include <math.h>
#include <string.h>

#include "_counted.h"
#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

enum {
    LANES = 8,              /* doubles in a vector: columns of the basis, or SNPs solved at once */
    BATCH = SUMMED_AT_ONCE, /* SNPs that share a lookup table */
    SPAN = 256,             /* people whose dosages and rows of the basis stay in the first cache */
    STRIP = 64,             /* SNPs whose dosages stay in the second */
};

typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef double Half __attribute__((vector_size(4 * LANES), aligned(8), may_alias));

#define ROW Vector
#define ROW_(name) vector_##name
#include "_lookups.h"

typedef struct {
    const CountedCalls *calls; /* NULL if there are dosages */
    const uint16_t *dosages;   /* rows of `stride` */
    int64_t n_snps, stride;

    /* A row of `panels` vectors for each person, padding included; zeros for one left out. */
    const Vector *basis;
    int64_t panels, n_covariates, n_people; /* the last counts those who are not left out */
    const uint64_t *chosen; /* the mask of those */
    const uint16_t *hidden; /* NO_DOSAGE for the others; NULL if there are none */

    double unit; /* of the trait, in which the slopes are given; 0 if nothing of it is left */
    double *a1_freq, *obs_ct, *beta, *se, *log10p;
} Regression;

/* Over each SNP's complete cases. */
typedef struct {
    double called[BATCH], copies[BATCH], squares[BATCH];
    Vector *products; /* with the basis, as [panel][SNP] */
} Sums;

KIQR_INLINE int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

/* All but `called`, which `list_absent` finds. */
KIQR_INLINE void sum_calls(const Regression *r, int64_t first, int64_t count, Sums *sums) {
    const CountedCalls *x = r->calls;
    for (int64_t panel = 0; panel < r->panels; panel++)
        vector_by_variant(x->counts + first, x->words, x->variants, count, r->basis + panel,
                          r->panels, sums->products + panel * BATCH);
    sum_copies(x, r->chosen, first, count, sums->copies, sums->squares);
}

/* Add the products of LANES SNPs with one panel, in as many registers as the processor has. */
KIQR_INLINE void add_panel(double values[LANES][SPAN], const Vector *basis, int64_t step,
                           int64_t span, Vector *out, int way) {
    if (way == KIQR_WITH_AVX512) {
        Vector sums[LANES] = {{0}};
        for (int64_t i = 0; i < span; i++)
#pragma GCC unroll 8
            for (int snp = 0; snp < LANES; snp++) sums[snp] += values[snp][i] * basis[i * step];
#pragma GCC unroll 8
        for (int snp = 0; snp < LANES; snp++) out[snp] += sums[snp] / ONE_COPY;
        return;
    }
    for (int first = 0; first < LANES; first += LANES / 2) {
        Half sums[LANES] = {{0}};
        for (int64_t i = 0; i < span; i++)
#pragma GCC unroll 8
            for (int k = 0; k < LANES; k++)
                sums[k] += values[first + k / 2][i] * ((const Half *)(basis + i * step))[k % 2];
#pragma GCC unroll 8
        for (int k = 0; k < LANES; k++) ((Half *)(out + first))[k] += sums[k] / ONE_COPY;
    }
}

/* For the SNPs of a batch from `begin` up to `end`. */
KIQR_INLINE void sum_dosage_rows(const Regression *r, int64_t first, int64_t begin, int64_t end,
                                 Sums *sums, int way) {
    const uint16_t *rows = r->dosages + first * r->stride;
    double values[LANES][SPAN] __attribute__((aligned(64)));
    for (int64_t snp = begin; snp < end; snp++) {
        const uint16_t *row = rows + snp * r->stride;
        DosageSums own = r->hidden ? sum_dosages(row, r->hidden, r->stride)
                                   : sum_dosages(row, NULL, r->stride);
        sums->called[snp] = own.present;
        sums->copies[snp] = own.copies;
        sums->squares[snp] = own.squares;
    }
    for (int64_t start = 0; start < r->stride; start += SPAN) {
        int64_t span = smaller(SPAN, r->stride - start) & -DOSAGE_ALIGNMENT;
        for (int64_t group = begin; group < end; group += LANES) {
            for (int lane = 0; lane < LANES; lane++) {
                const uint16_t *row = rows + smaller(group + lane, end - 1) * r->stride + start;
                for (int64_t i = 0; i < span; i++)
                    values[lane][i] = (int32_t)(row[i] & -(row[i] != NO_DOSAGE));
            }
            for (int64_t panel = 0; panel < r->panels; panel++)
                add_panel(values, r->basis + start * r->panels + panel, r->panels, span,
                          sums->products + panel * BATCH + group, way);
        }
    }
}

/* The rows of the basis of those in the regression who have no genotype at a SNP; their number. */
KIQR_INLINE int64_t list_absent(const Regression *r, int64_t first, int64_t snp, Sums *sums,
                                const Vector **rows) {
    int64_t count = 0;
    if (r->calls) {
        const int64_t *starts = r->calls->missing_starts + first + snp;
        for (int64_t at = starts[0]; at < starts[1]; at++) {
            int64_t person = r->calls->missing_people[at];
            rows[count] = r->basis + person * r->panels;
            count += is_chosen(r->chosen, person);
        }
        sums->called[snp] = r->n_people - count;
        return count;
    }
    const uint16_t *row = r->dosages + (first + snp) * r->stride;
    for (int64_t four = 0, absent = r->n_people - sums->called[snp]; count < absent; four += 4) {
        uint64_t word;
        memcpy(&word, row + four, 8);
        for (word = MISSING_DOSAGE_BITS(word); word; word &= word - 1) {
            int64_t person = four + __builtin_ctzll(word) / 16;
            rows[count] = r->basis + person * r->panels;
            count += is_chosen(r->chosen, person);
        }
    }
    return count;
}
