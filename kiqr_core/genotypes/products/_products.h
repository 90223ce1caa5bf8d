/* Products of a block of hard calls with dense vectors, in single precision. */
#include <string.h>

#include "_counted.h"
#include "genotypes/storage/codes.h"

enum { NARROW = 8, BROAD = 16 }; /* vectors in a row */

typedef float Narrow __attribute__((vector_size(4 * NARROW), aligned(4), may_alias));
typedef float Broad __attribute__((vector_size(4 * BROAD), aligned(4), may_alias));
typedef uint64_t FourWords __attribute__((vector_size(32), aligned(8), may_alias));

#define ROW Narrow
#define ROW_(name) narrow_##name
#include "_lookups.h"
#define ROW Broad
#define ROW_(name) broad_##name
#include "_lookups.h"

/* Exchange the bits of `a` above the mask with those of `b` under it, in eight words. */
KIQR_INLINE void swap_bits(uint64_t *restrict a, uint64_t *restrict b, int by, uint64_t mask) {
    for (int k = 0; k < 8; k++) {
        uint64_t moved = ((a[k] >> by) ^ b[k]) & mask;
        a[k] ^= moved << by;
        b[k] ^= moved;
    }
}

/* out[person] += the sum over variants of count * weights[variant], a missing call's being its
 * variant's mean. */
KIQR_EVERY_WAY(by_person, (const CountedCalls *x, const float *means, const Narrow *weights,
                           Narrow *out), {
    Narrow tables[8][TABLE_ROWS] __attribute__((aligned(64)));
    int64_t variants = x->variants;
    for (int64_t first = 0; first < variants; first += 32) {
        for (int k = 0; k < 8; k++) narrow_fill(tables[k], weights + first + k, 8);
        for (int64_t word = 0; word < x->words; word++) {
            const uint64_t *from = x->counts + word * variants + first;
            for (int line = 0; line < 4; line++) __builtin_prefetch(from + 2 * variants + 8 * line);
            /* Turn bytes of four people at a variant into bytes of four variants of a person. */
            uint64_t tile[4][8];
            memcpy(tile, from, sizeof tile);
            swap_bits(tile[0], tile[2], 4, 0x0f0f0f0f0f0f0f0f);
            swap_bits(tile[1], tile[3], 4, 0x0f0f0f0f0f0f0f0f);
            swap_bits(tile[0], tile[1], 2, 0x3333333333333333);
            swap_bits(tile[2], tile[3], 2, 0x3333333333333333);
            for (int byte = 0; byte < 8; byte++)
                for (int slot = 0; slot < 4; slot++)
                    narrow_add(out + 32 * word + 4 * byte + slot, tables,
                               (const uint8_t *)tile[slot] + byte, 8);
        }
    }
    for (int64_t variant = 0; variant < variants; variant++) {
        Narrow filled = means[variant] * weights[variant];
        for (int64_t at = x->missing_starts[variant]; at < x->missing_starts[variant + 1]; at++)
            out[x->missing_people[at]] += filled;
    }
})

/* out[variant] += the sum over people of count * vectors[person], in rows of `lanes` floats. */
KIQR_EVERY_WAY(by_variant, (const CountedCalls *x, const float *means, int lanes,
                            const Narrow *vectors, Narrow *out), {
    int64_t variants = x->variants, parts = lanes / NARROW;
    if (lanes == NARROW)
        narrow_by_variant(x->counts, x->words, variants, variants, vectors, 1, out);
    else
        broad_by_variant(x->counts, x->words, variants, variants, (const Broad *)vectors, 1,
                         (Broad *)out);
    for (int64_t variant = 0; variant < variants; variant++) {
        Narrow first = {0}, last = {0};
        for (int64_t at = x->missing_starts[variant]; at < x->missing_starts[variant + 1]; at++) {
            const Narrow *row = vectors + parts * x->missing_people[at];
            first += row[0];
            last += row[parts - 1];
        }
        out[parts * variant] += means[variant] * first;
        if (parts > 1) out[parts * variant + 1] += means[variant] * last;
    }
})

/* For each variant, the chosen people who lack a call, and the sums of `sum_copies`. */
KIQR_EVERY_WAY(sum_chosen, (const CountedCalls *x, const uint64_t *mask, int64_t variants,
                            int32_t *missing, double *copies, double *squares), {
    for (int64_t first = 0; first < variants; first += SUMMED_AT_ONCE) {
        int64_t count = variants - first < SUMMED_AT_ONCE ? variants - first : SUMMED_AT_ONCE;
        sum_copies(x, mask, first, count, copies + first, squares + first);
    }
    for (int64_t variant = 0; variant < variants; variant++) {
        int32_t count = 0;
        for (int64_t at = x->missing_starts[variant]; at < x->missing_starts[variant + 1]; at++)
            count += is_chosen(mask, x->missing_people[at]);
        missing[variant] = count;
    }
})

/* Fill `counts`, whose padding is left alone, and each variant's number of missing calls. */
KIQR_EVERY_WAY(arrange, (const uint64_t *packed, int64_t stride, int64_t variants, int64_t people,
                         int64_t padded, uint64_t *counts, int64_t *missing), {
    int64_t words = (people + 31) / 32, first = 0;
    for (; first + 8 <= variants; first += 8) /* to fill whole cache lines */
        for (int64_t word = 0; word < words; word++)
            for (int64_t variant = first; variant < first + 8; variant += 4) {
                const uint64_t *at = packed + variant * stride + word;
                FourWords codes = {at[0], at[stride], at[2 * stride], at[3 * stride]};
                *(FourWords *)(counts + word * padded + variant) = COPIES_OF(codes);
            }
    for (; first < variants; first++)
        for (int64_t word = 0; word < words; word++)
            counts[word * padded + first] = COPIES_OF(packed[first * stride + word]);
    for (int64_t variant = 0; variant < variants; variant++, packed += stride) {
        int64_t count = people - 32 * stride; /* a row's padding is missing too */
        for (int64_t word = 0; word < stride; word++)
            count += __builtin_popcountll(MISSING_BITS(packed[word]));
        missing[variant] = count;
    }
})

/* Few words hold a missing call, so they are marked first, in a loop without a branch. */
KIQR_EVERY_WAY(list_missing, (const uint64_t *packed, int64_t stride, int64_t variants,
                              const int64_t *starts, int32_t *people), {
    for (int64_t variant = 0; variant < variants; variant++, packed += stride) {
        int32_t *next = people + starts[variant], *end = people + starts[variant + 1];
        for (int64_t first = 0; next < end; first += 64) {
            uint64_t marked = 0, count = stride - first < 64 ? stride - first : 64;
            for (uint64_t word = 0; word < count; word++)
                marked |= (uint64_t)(MISSING_BITS(packed[first + word]) != 0) << word;
            for (uint64_t bits = 0, word = 0; next < end && (bits | marked); bits &= bits - 1) {
                if (!bits) {
                    word = first + __builtin_ctzll(marked);
                    bits = MISSING_BITS(packed[word]);
                    marked &= marked - 1;
                }
                *next++ = 32 * word + __builtin_ctzll(bits) / 2;
            }
        }
    }
})
