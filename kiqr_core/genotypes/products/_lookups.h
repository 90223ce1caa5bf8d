/* Products of packed allele counts with a row of vectors at a time, by table lookup.
 *
 * A word holds 32 counts of two bits. Each of its bytes looks up, in a table, the sum that its
 * four counts make of four rows of the dense matrix: one vector addition for four rows.
 * A column's sums are taken in the same order whatever the row's width and the processor.
 *
 * Include it once for each type of row, with ROW as that type and ROW_(name) to name its functions.
 */
#include <stdint.h>

#include "cpu.h"

#define TABLE_ROWS 173 /* the largest byte of counts is 170; an odd stride uses every cache set */
#define TABLES (int)(256 / sizeof(ROW)) /* as many as the first-level cache holds */

/* The table of rows[0], rows[step], rows[2 * step] and rows[3 * step]. */
KIQR_INLINE void ROW_(fill)(ROW *table, const ROW *rows, int64_t step) {
    ROW a = rows[0], b = rows[step], c = rows[2 * step], d = rows[3 * step], low[9], high[9];
#pragma GCC unroll 9
    for (int i = 0; i < 9; i++) {
        low[i] = (float)(i % 3) * a + (float)(i / 3) * b;
        high[i] = (float)(i % 3) * c + (float)(i / 3) * d;
    }
    for (int i = 0; i < 9; i++)
#pragma GCC unroll 9
        for (int j = 0; j < 9; j++) table[16 * (i + i / 3) + j + j / 3] = low[j] + high[i];
}

/* Add to `sum` what the bytes at[0], at[step], ... find, each in its own table. */
KIQR_INLINE void ROW_(add)(ROW *sum, const ROW (*tables)[TABLE_ROWS], const uint8_t *at, int step) {
#define TWO(k) (tables[k][at[(k) * step]] + tables[k + 1][at[(k + 1) * step]])
    if (TABLES == 8) *sum = *sum + (TWO(0) + TWO(2)) + (TWO(4) + TWO(6));
    else *sum += TWO(0) + TWO(2);
#undef TWO
}

/* out[variant] += the sum over people of count * vectors[step * person].
 * `counts` is [word][variant], with `stride` variants to a word. */
KIQR_INLINE void ROW_(by_variant)(const uint64_t *counts, int64_t words, int64_t stride,
                                  int64_t variants, const ROW *vectors, int64_t step, ROW *out) {
    ROW tables[TABLES][TABLE_ROWS] __attribute__((aligned(64)));
    for (int64_t byte = 0; byte < 8 * words; byte += TABLES) {
        for (int k = 0; k < TABLES; k++)
            ROW_(fill)(tables[k], vectors + 4 * (byte + k) * step, step);
        const uint8_t *at = (const uint8_t *)(counts + byte / 8 * stride) + byte % 8;
#pragma GCC unroll 2
        for (int64_t variant = 0; variant < variants; variant++, at += 8)
            ROW_(add)(out + variant, tables, at, 1);
    }
}

#undef TABLES
#undef ROW
#undef ROW_
