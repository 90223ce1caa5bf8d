/* A block of hard calls as the products read it. */
#ifndef KIQR_COUNTED_H
#define KIQR_COUNTED_H

#include "genotypes/storage/codes.h"

typedef struct {
    const uint64_t *counts; /* copies of A1 at two bits, as [word][variant]; 0 for a missing call */
    int64_t words, variants;       /* the variants are padded to a multiple of 32 */
    const int64_t *missing_starts; /* in `missing_people`: one for each variant, and one more */
    const int32_t *missing_people;
} CountedCalls;

enum { SUMMED_AT_ONCE = 1024 };

/* A mask of people has both bits set for each one who is chosen, as the calls are packed. */
KIQR_INLINE int is_chosen(const uint64_t *mask, uint64_t person) {
    return mask[person / 32] >> person % 32 * 2 & 1;
}

/* The chosen people's copies of A1, and their squares, for up to SUMMED_AT_ONCE variants. */
KIQR_INLINE void sum_copies(const CountedCalls *x, const uint64_t *mask, int64_t first,
                            int64_t count, double *copies, double *squares) {
    int64_t carriers[SUMMED_AT_ONCE] = {0}, homozygotes[SUMMED_AT_ONCE] = {0};
    for (int64_t word = 0; word < x->words; word++) {
        const uint64_t *counts = x->counts + word * x->variants + first;
        uint64_t chosen = mask[word];
        for (int64_t at = 0; at < count; at++) {
            carriers[at] += __builtin_popcountll(counts[at] & chosen);
            homozygotes[at] += __builtin_popcountll(counts[at] & chosen & ~LOW_BITS);
        }
    }
    for (int64_t at = 0; at < count; at++) {
        copies[at] = carriers[at] + homozygotes[at];
        squares[at] = carriers[at] + 3 * homozygotes[at];
    }
}

#endif
