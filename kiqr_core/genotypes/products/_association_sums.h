/* The sums over people that the regressions of _association.h need, from calls or dosages. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

enum {
    LANES = 4,        /* doubles in a vector, and SNPs solved at once */
    PANEL = 8,        /* columns of the basis in a lookup table; its rows are padded to this */
    WORD = 32,        /* people in 64 bits */
    TILE_WORDS = 8,   /* one cache line of each SNP */
    BATCH = 512,      /* SNPs that share a lookup table */
    SPAN = 256,       /* people whose dosages and rows of the basis stay in the first cache */
    ABSENT_CHUNK = 256
};

typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    const uint8_t *packed; /* n_snps rows of `stride` bytes, a multiple of 16 */
    int dosages;           /* whether they hold dosages, or else calls */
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

KIQR_INLINE const uint8_t *row_of(const Regression *r, int64_t snp) {
    return r->packed + snp * r->stride;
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

/* products = calls @ basis, a missing call counting 0. The table stays in the first cache. */
KIQR_INLINE void multiply_calls(const Regression *r, Workspace *w, int64_t first, int64_t count) {
    int64_t n_words = (r->n_people + WORD - 1) / WORD;
    memset(w->products, 0, BATCH * r->width * sizeof(double));
    for (int64_t start = 0; start < n_words; start += TILE_WORDS) {
        int64_t in_tile = smaller(TILE_WORDS, n_words - start);
        for (int64_t snp = 0; snp < count; snp++)
            for (int64_t word = 0; word < in_tile; word++)
                w->tile[word][snp] = load_word(row_of(r, first + snp), start + word);
        for (int64_t column = 0; column < r->width; column += PANEL)
            for (int64_t word = 0; word < in_tile; word++) {
                fill_table(w, r->basis + (start + word) * WORD * r->width + column, r->width);
                add_lookups(w, w->tile[word], count, w->products + column * BATCH / LANES);
            }
    }
}

/* Add people, given as offsets of their rows in the basis, to the lower blocks of `absent` and to
 * its sums. */
KIQR_INLINE void add_absent(const Regression *r, Workspace *w, const int64_t *offsets, int count) {
    int64_t vectors = r->width / LANES;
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

/* The same for people given as places among the interleaved bits of `call_bits`. */
KIQR_INLINE void add_uncalled(const Regression *r, Workspace *w, int64_t *places, int count) {
    for (int person = 0; person < count; person++) {
        int64_t bit = places[person] & (2 * WORD - 1);
        places[person] = (places[person] - bit + (bit >> 1) + (bit & 1) * WORD) * r->width;
    }
    add_absent(r, w, places, count);
}

typedef struct {
    int64_t called;
    double copies, squares;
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
            add_uncalled(r, w, people, waiting);
            missing += waiting;
            waiting = 0;
        }
    }
    if (waiting) add_uncalled(r, w, people, waiting);
    return (Counts){r->n_people - missing - waiting, carriers + homozygotes,
                    carriers + 3 * homozygotes};
}

KIQR_INLINE void widen(const uint16_t *dosages, int64_t count, double *out) {
    for (int64_t i = 0; i < count; i++)
        out[i] = (int32_t)(dosages[i] & -(dosages[i] != NO_DOSAGE));
}

/* Add the products of LANES SNPs with one panel of the basis. */
KIQR_INLINE void add_panel(double values[LANES][SPAN], const double *basis, int64_t width,
                           int64_t span, Vector *out) {
    Vector low[LANES] = {{0}}, high[LANES] = {{0}};
#pragma GCC unroll 2
    for (int64_t i = 0; i < span; i++, basis += width) {
        Vector first = ((const Vector *)basis)[0], second = ((const Vector *)basis)[1];
#pragma GCC unroll 4
        for (int lane = 0; lane < LANES; lane++) {
            low[lane] += values[lane][i] * first;
            high[lane] += values[lane][i] * second;
        }
    }
#pragma GCC unroll 4
    for (int lane = 0; lane < LANES; lane++) {
        out[2 * lane] += low[lane] / ONE_COPY;
        out[2 * lane + 1] += high[lane] / ONE_COPY;
    }
}

/* products = dosages @ basis, a missing dosage counting 0. */
KIQR_INLINE void multiply_dosages(const Regression *r, Workspace *w, int64_t first, int64_t count) {
    int64_t people = (r->n_people + WORD - 1) / WORD * WORD;
    double values[LANES][SPAN] __attribute__((aligned(64)));
    memset(w->products, 0, BATCH * r->width * sizeof(double));
    for (int64_t start = 0; start < people; start += SPAN) {
        int64_t span = smaller(SPAN, people - start) & -WORD;
        for (int64_t group = 0; group < count; group += LANES) {
            for (int lane = 0; lane < LANES; lane++) {
                const uint8_t *row = row_of(r, first + smaller(group + lane, count - 1));
                widen((const uint16_t *)row + start, span, values[lane]);
            }
            for (int64_t column = 0; column < r->width; column += PANEL)
                add_panel(values, r->basis + start * r->width + column, r->width, span,
                          w->products + column * BATCH / LANES + 2 * group);
        }
    }
}

/* As `scan_calls`. */
KIQR_INLINE Counts scan_dosages(const Regression *r, Workspace *w, const uint16_t *row) {
    DosageSums sums = sum_dosages(row, NULL, r->stride / sizeof *row);
    int64_t offsets[ABSENT_CHUNK], left = r->n_people - sums.present;
    int waiting = 0;
    memset(w->absent, 0, (r->width + 1) * r->width * sizeof(double));
    for (int64_t four = 0; left; four++) {
        uint64_t word = load_word((const uint8_t *)row, four);
        for (word = MISSING_DOSAGE_BITS(word); word && left; word &= word - 1) {
            offsets[waiting++] = (4 * four + __builtin_ctzll(word) / 16) * r->width;
            if (!--left || waiting == ABSENT_CHUNK) add_absent(r, w, offsets, waiting), waiting = 0;
        }
    }
    return (Counts){sums.present, sums.copies, sums.squares};
}
