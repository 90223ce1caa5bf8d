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
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "_student.h"
#include "cpu.h"
#include "genotypes/storage/codes.h"

enum {
    LANES = 4,        /* doubles in a vector, and SNPs solved at once */
    PANEL = 8,        /* columns of the basis in a lookup table; its rows are padded to this */
    WORD = 32,        /* people in 64 bits */
    TILE_WORDS = 8,   /* one cache line of each SNP */
    BATCH = 512,      /* SNPs that share a lookup table */
    ABSENT_CHUNK = 256
};
#define VANISHED 1e-10 /* a sum of squares below this share of its start is rounding error */

typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    const uint8_t *packed; /* n_snps rows of `stride` bytes, a multiple of 16 */
    const double *basis;   /* rows padded with zeros to whole words, and to `width` columns */
    int64_t n_snps, stride, n_people, n_covariates, width;
    double *a1_freq, *obs_ct, *beta, *se, *log10p;
} Regression;

typedef struct {
    Vector table[WORD / 2][16][PANEL / LANES];
    uint64_t tile[TILE_WORDS][BATCH];
    Vector *products; /* [panel][SNP][PANEL] */
    Vector *absent;   /* width x width Gram matrix of the people without a call, then their sums */
    Vector *system;   /* lower triangle over covariates, trait and SNP; one SNP in each lane */
    Vector *sums;     /* the basis summed over complete cases; one SNP in each lane */
} Workspace;

KIQR_INLINE int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

KIQR_INLINE uint64_t load_word(const uint8_t *row, int64_t word) {
    uint64_t bits;
    memcpy(&bits, row + 8 * word, 8);
    return bits;
}

/* For each pair of people in a word, their share of the products under all 16 pairs of calls. */
KIQR_INLINE void fill_table(Workspace *w, const double *rows, int64_t width) {
    for (int pair = 0; pair < WORD / 2; pair++)
        for (int v = 0; v < PANEL / LANES; v++) {
            Vector a = ((const Vector *)(rows + 2 * pair * width))[v];
            Vector b = ((const Vector *)(rows + (2 * pair + 1) * width))[v];
            Vector first[4] = {[TWO_A1] = a + a, [ONE_A1] = a};
            Vector second[4] = {[TWO_A1] = b + b, [ONE_A1] = b};
            for (int code = 0; code < 16; code++)
                w->table[pair][code][v] = first[code & 3] + second[code >> 2];
        }
}

KIQR_INLINE uint64_t rotate_right(uint64_t bits, int by) { return bits >> by | bits << (64 - by); }

KIQR_INLINE void add_lookups(const Workspace *w, const uint64_t *words, int count, Vector *out) {
    for (int snp = 0; snp < count; snp++, out += 2) {
        Vector low[2] = {out[0]}, high[2] = {out[1]};
        /* An entry has 64 bytes: rotating a pair's calls to bits 6-9 gives its offset at once. */
        uint64_t bits = rotate_right(words[snp], 64 - 6);
#pragma GCC unroll 16
        for (int pair = 0; pair < WORD / 2; pair++, bits = rotate_right(bits, 4)) {
            const char *call = (const char *)w->table + (bits & 15 << 6);
            __asm__("" : "+r"(call) : : "memory"); /* or GCC reorders and spills the addresses */
            const Vector *entry = (const Vector *)(call + pair * sizeof w->table[0]);
            low[pair & 1] += entry[0];
            high[pair & 1] += entry[1];
        }
        out[0] = low[0] + low[1];
        out[1] = high[0] + high[1];
    }
}

/* products = dosages @ basis, a missing call counting 0. The table stays in the first cache. */
KIQR_INLINE void multiply(const Regression *r, Workspace *w, int64_t first, int64_t count) {
    int64_t n_words = (r->n_people + WORD - 1) / WORD;
    memset(w->products, 0, BATCH * r->width * sizeof(double));
    for (int64_t start = 0; start < n_words; start += TILE_WORDS) {
        int64_t in_tile = smaller(TILE_WORDS, n_words - start);
        for (int64_t snp = 0; snp < count; snp++)
            for (int64_t word = 0; word < in_tile; word++)
                w->tile[word][snp] = load_word(r->packed + (first + snp) * r->stride, start + word);
        for (int64_t column = 0; column < r->width; column += PANEL)
            for (int64_t word = 0; word < in_tile; word++) {
                fill_table(w, r->basis + (start + word) * WORD * r->width + column, r->width);
                add_lookups(w, w->tile[word], count, w->products + column * BATCH / LANES);
            }
    }
}

/* Add people to the lower blocks of `absent` and to its sums. They come as places among the
 * interleaved bits of `call_bits`, and are turned here into offsets of their rows in the basis. */
KIQR_INLINE void add_absent(const Regression *r, Workspace *w, int64_t *offsets, int count) {
    int64_t vectors = r->width / LANES;
    for (int person = 0; person < count; person++) {
        int64_t bit = offsets[person] & (2 * WORD - 1);
        offsets[person] = (offsets[person] - bit + (bit >> 1) + (bit & 1) * WORD) * r->width;
    }
    for (int64_t i = 0; i * LANES <= r->n_covariates; i++)
        for (int64_t j = 0; j <= i; j++) {
            Vector block[LANES] = {{0}}, sum = {0};
            for (int person = 0; person < count; person++) {
                const double *row = r->basis + offsets[person];
                Vector values = ((const Vector *)row)[j];
                for (int k = 0; k < LANES; k++) block[k] += row[i * LANES + k] * values;
                sum += values;
            }
            for (int k = 0; k < LANES; k++) w->absent[(i * LANES + k) * vectors + j] += block[k];
            if (i == j) w->absent[r->width * vectors + j] += sum;
        }
}

typedef struct {
    int64_t called, copies, squares;
} Counts;

KIQR_INLINE uint64_t first_of_word(int count) { return count ? LOW_BITS >> 2 * (WORD - count) : 0; }

/* Count one SNP's calls, and gather `absent` over the people who have none. */
KIQR_INLINE Counts scan_calls(const Regression *r, Workspace *w, const uint8_t *row) {
    int64_t people[ABSENT_CHUNK + 2 * WORD + 2], missing = 0, carriers = 0, homozygotes = 0;
    int tail = r->n_people % (2 * WORD);
    uint64_t last_people = first_of_word(smaller(tail, WORD));
    if (tail > WORD) last_people |= first_of_word(tail - WORD) << 1;
    int waiting = 0;
    memset(w->absent, 0, (r->width + 1) * r->width * sizeof(double));
    for (int64_t first = 0; first < r->n_people; first += 2 * WORD) {
        CallBits calls = call_bits(load_word(row, first / WORD), load_word(row, first / WORD + 1));
        uint64_t real = r->n_people - first >= 2 * WORD ? ~0ULL : last_people;
        uint64_t uncalled = real & ~calls.called;
        carriers += __builtin_popcountll(real & calls.carrier);
        homozygotes += __builtin_popcountll(real & calls.two);
        /* Few calls are missing: writing two places blindly avoids an unpredictable branch. */
        int64_t *next = people + waiting;
        waiting += __builtin_popcountll(uncalled);
        do {
            for (int k = 0; k < 2; k++, uncalled &= uncalled - 1)
                *next++ = first + __builtin_ctzll(uncalled | 1ULL << 63);
        } while (uncalled);
        if (waiting >= ABSENT_CHUNK) {
            add_absent(r, w, people, waiting);
            missing += waiting;
            waiting = 0;
        }
    }
    if (waiting) add_absent(r, w, people, waiting);
    return (Counts){r->n_people - missing - waiting, carriers + homozygotes,
                    carriers + 3 * homozygotes};
}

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
        multiply(r, w, first, count);
        for (int64_t group = 0; group < count; group += LANES) {
            Counts counts[LANES];
            int64_t rank[LANES];
            for (int lane = 0; lane < LANES; lane++) {
                int64_t snp = smaller(group + lane, count - 1);
                counts[lane] = scan_calls(r, w, r->packed + (first + snp) * r->stride);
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
