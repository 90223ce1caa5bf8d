/* Products of packed allele counts with eight vectors at a time.
 *
 * A word holds 32 counts of two bits. Each of its bytes looks up, in a table, the sum that its
 * four counts make of four rows of the dense matrix: one vector addition for 32 products.
 * The portable and AVX2 paths are the same source and add in the same order. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

#define PRODUCT_LANES 8
#define PRODUCT_BLIND 2 /* places that the list of missing calls may write past its end */
#define PRODUCT_TABLE 172 /* the largest byte of counts is 0b10101010 */

typedef float product_row __attribute__((vector_size(4 * PRODUCT_LANES), aligned(4)));
typedef product_row product_table[PRODUCT_TABLE];

/* The table of rows[0], rows[step], rows[2 * step] and rows[3 * step]. */
KIQR_INLINE void product_fill(product_table table, const product_row *rows, int step) {
    product_row a = rows[0], b = rows[step], c = rows[2 * step], d = rows[3 * step];
    product_row low[3][3], high[3][3];
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            low[j][i] = (float)i * a + (float)j * b;
            high[j][i] = (float)i * c + (float)j * d;
        }
    for (int l = 0; l < 3; l++)
        for (int k = 0; k < 3; k++)
            for (int j = 0; j < 3; j++)
                for (int i = 0; i < 3; i++)
                    table[64 * l + 16 * k + 4 * j + i] = low[j][i] + high[l][k];
}

/* Add to `sum` what the bytes at[0], at[step], ... at[7 * step] find in the eight tables. */
KIQR_INLINE void product_add(product_row *sum, const product_table *tables, const uint8_t *at,
                             int step) {
#define PRODUCT_TWO(k) (tables[k][at[(k) * step]] + tables[k + 1][at[(k + 1) * step]])
    *sum += (PRODUCT_TWO(0) + PRODUCT_TWO(2)) + (PRODUCT_TWO(4) + PRODUCT_TWO(6));
}

/* out[variant] += sum over people of count * vectors[person]; counts is [word][variant]. */
KIQR_INLINE void product_by_variant(const uint64_t *counts, int64_t words, int64_t variants,
                                    const product_row *vectors, product_row *out) {
    product_table tables[8] __attribute__((aligned(64)));
    for (int64_t word = 0; word < words; word++) {
        for (int k = 0; k < 8; k++) product_fill(tables[k], vectors + 32 * word + 4 * k, 1);
        for (int64_t variant = 0; variant < variants; variant++)
            product_add(out + variant, tables, (const uint8_t *)(counts++), 1);
    }
}

/* Exchange the bits of `a` above the mask with those of `b` under it, in eight words. */
KIQR_INLINE void product_swap(uint64_t *restrict a, uint64_t *restrict b, int by, uint64_t mask) {
    for (int k = 0; k < 8; k++) {
        uint64_t moved = ((a[k] >> by) ^ b[k]) & mask;
        a[k] ^= moved << by;
        b[k] ^= moved;
    }
}

/* out[person] += sum over variants of count * vectors[variant]; variants is a multiple of 32. */
KIQR_INLINE void product_by_person(const uint64_t *counts, int64_t words, int64_t variants,
                                   const product_row *vectors, product_row *out) {
    product_table tables[8] __attribute__((aligned(64)));
    for (int64_t first = 0; first < variants; first += 32) {
        for (int k = 0; k < 8; k++) product_fill(tables[k], vectors + first + k, 8);
        for (int64_t word = 0; word < words; word++) {
            const uint64_t *from = counts + word * variants + first;
            for (int line = 0; line < 4; line++) __builtin_prefetch(from + 2 * variants + 8 * line);
            /* Turn bytes of four people at a variant into bytes of four variants of a person. */
            uint64_t tile[4][8];
            memcpy(tile, from, sizeof tile);
            product_swap(tile[0], tile[2], 4, 0x0f0f0f0f0f0f0f0f);
            product_swap(tile[1], tile[3], 4, 0x0f0f0f0f0f0f0f0f);
            product_swap(tile[0], tile[1], 2, 0x3333333333333333);
            product_swap(tile[2], tile[3], 2, 0x3333333333333333);
            for (int byte = 0; byte < 8; byte++)
                for (int slot = 0; slot < 4; slot++)
                    product_add(out + 32 * word + 4 * byte + slot, tables,
                                (const uint8_t *)tile[slot] + byte, 8);
        }
    }
}

/* One block of variants. A missing call counts 0 in `counts` and is listed apart. */
typedef struct {
    const uint64_t *counts;
    int64_t words, variants;
    const int64_t *missing_starts; /* for each variant, and one more */
    const int32_t *missing_people;
    const float *means; /* the count that stands for a missing call */
} product_block;

KIQR_INLINE void product_any(const product_block *block, int by_person, const product_row *vectors,
                             product_row *out) {
    (by_person ? product_by_person : product_by_variant)(block->counts, block->words,
                                                         block->variants, vectors, out);
    for (int64_t variant = 0; variant < block->variants; variant++) {
        const int32_t *person = block->missing_people + block->missing_starts[variant];
        const int32_t *end = block->missing_people + block->missing_starts[variant + 1];
        if (by_person) {
            product_row filled = block->means[variant] * vectors[variant];
            while (person < end) out[*person++] += filled;
        } else {
            product_row sum = {0};
            while (person < end) sum += vectors[*person++];
            out[variant] += block->means[variant] * sum;
        }
    }
}

KIQR_AVX2 static void product_avx2(const product_block *block, int by_person, const float *vectors,
                                   float *out) {
    product_any(block, by_person, (const product_row *)vectors, (product_row *)out);
}

static void product(const product_block *block, int by_person, const float *vectors, float *out,
                    int avx2) {
    if (avx2) product_avx2(block, by_person, vectors, out);
    else product_any(block, by_person, (const product_row *)vectors, (product_row *)out);
}

/* The low bit of each missing call among the first `people` slots from this word on. */
KIQR_INLINE uint64_t product_missing(uint64_t codes, int64_t people) {
    uint64_t missing = MISSING_BITS(codes);
    return people < 32 ? missing & (((uint64_t)1 << 2 * people) - 1) : missing;
}

/* Fill `counts`, which is [word][padded variant], and `missing_starts`, which starts as zeros. */
KIQR_BOTH_WAYS(product_arrange, (const uint64_t *packed, int64_t stride, int64_t variants,
                                 int64_t people, int64_t padded, uint64_t *counts,
                                 int64_t *missing_starts), {
    for (int64_t first = 0; first < variants; first += 8) /* to fill whole cache lines */
        for (int64_t word = 0; 32 * word < people; word++)
            for (int64_t variant = first; variant < first + 8 && variant < variants; variant++)
                counts[word * padded + variant] = copies_of(packed[variant * stride + word]);
    for (int64_t variant = 0; variant < padded; variant++) {
        int64_t count = missing_starts[variant];
        for (int64_t word = 0; variant < variants && 32 * word < people; word++)
            count += __builtin_popcountll(
                product_missing(packed[variant * stride + word], people - 32 * word));
        missing_starts[variant + 1] = count;
    }
})

KIQR_BOTH_WAYS(product_list, (const uint64_t *packed, int64_t stride, int64_t variants,
                              int64_t people, int32_t *listed), {
    for (int64_t variant = 0; variant < variants; variant++)
        for (int64_t word = 0; 32 * word < people; word++) {
            uint64_t missing = product_missing(packed[variant * stride + word], people - 32 * word);
            int32_t *next = listed;
            listed += __builtin_popcountll(missing);
            do { /* few are missing: writing places blindly avoids an unpredictable branch */
                for (int k = 0; k < PRODUCT_BLIND; k++, missing &= missing - 1)
                    *next++ = 32 * word + __builtin_ctzll(missing | 1ULL << 63) / 2;
            } while (missing);
        }
})
