/* For each pair of people, the sum over variants of a small score of their two genotypes.
 *
 * Two variants' codes make a nibble. One person's nibble picks a table of 16 scores, and a byte
 * shuffle looks up 32 other people's nibbles in it: 64 genotype pairs for two instructions. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

#if KIQR_X86
#include <immintrin.h>
#endif

#define PAIRS_PANEL 64  /* people whose nibbles lie together */
#define PAIRS_ROWS 4    /* people whose sums with a panel stay in registers */
#define PAIRS_DEPTH 378 /* nibbles to a batch, so that a panel stays in the first-level cache */
#define PAIRS_PANEL_BYTES (PAIRS_PANEL * PAIRS_DEPTH)

typedef struct {
    uint8_t scores[256]; /* at 16 * one nibble + the other */
    int run; /* how many scores can be added before a byte may overflow */
} pairs_table;

/* Up to 2 * PAIRS_DEPTH variants, whose pairs are to be added to `out`. */
typedef struct {
    const uint8_t *left, *right; /* packed rows; without `right`, `left` meets itself */
    int64_t left_stride, right_stride, variants;
    float weight, *out;
    int64_t n_rows, n_columns; /* of `out`: multiples of PAIRS_ROWS and of two panels */
    uint8_t *rows, *panels;    /* scratch, of PAIRS_DEPTH bytes a person */
} pairs_batch;

#if KIQR_X86
#include "_pairs_avx512.h"
#endif

static void pairs_fill_table(pairs_table *table, const uint8_t score[16]) {
    int most = 1;
    for (int a = 0; a < 16; a++)
        for (int b = 0; b < 16; b++) {
            table->scores[16 * a + b] = score[a % 4 * 4 + b % 4] + score[a / 4 * 4 + b / 4];
            if (table->scores[16 * a + b] > most) most = table->scores[16 * a + b];
        }
    table->run = 255 / most;
}

/* Lay out rows of codes as [panel][nibble][person]. An odd row is paired with missing calls. */
static void pairs_arrange(const uint8_t *packed, int64_t rows, int64_t stride, uint8_t *panels) {
    for (int64_t row = 0; row < rows; row += 2)
        for (int64_t panel = 0; panel < stride / 16; panel++) {
            uint8_t first[16], second[16];
            uint8_t *restrict out = panels + panel * PAIRS_PANEL_BYTES + row / 2 * PAIRS_PANEL;
            memcpy(first, packed + row * stride + 16 * panel, 16);
            if (row + 1 < rows) memcpy(second, packed + (row + 1) * stride + 16 * panel, 16);
            else memset(second, (uint8_t)ALL_MISSING, 16);
            for (int byte = 0; byte < 16; byte++) {
                uint8_t even = (first[byte] & 0x33) | (second[byte] & 0x33) << 2;
                uint8_t odd = (first[byte] >> 2 & 0x33) | (second[byte] & 0xcc);
                out[4 * byte] = even & 15;
                out[4 * byte + 1] = odd & 15;
                out[4 * byte + 2] = even >> 4;
                out[4 * byte + 3] = odd >> 4;
            }
        }
}

/* Copy panels as [group of rows][nibble][person], each nibble as the offset of its scores. */
static void pairs_arrange_rows(const uint8_t *panels, int64_t people, int depth, uint8_t *rows) {
    for (int64_t person = 0; person < people; person += PAIRS_ROWS) {
        int64_t panel = person / PAIRS_PANEL;
        const uint8_t *from = panels + panel * PAIRS_PANEL_BYTES + person % PAIRS_PANEL;
        for (int at = 0; at < depth; at++) {
            uint32_t nibbles;
            memcpy(&nibbles, from + at * PAIRS_PANEL, PAIRS_ROWS);
            nibbles <<= 4;
            memcpy(rows + person * PAIRS_DEPTH + at * PAIRS_ROWS, &nibbles, PAIRS_ROWS);
        }
    }
}

static void pairs_tile_portable(const pairs_table *table, const uint8_t *left, const uint8_t *right,
                                int depth, float weight, float *out, int64_t out_stride) {
    for (int row = 0; row < PAIRS_ROWS; row++)
        for (int column = 0; column < PAIRS_PANEL; column += 8) {
            int sums[8] = {0};
            for (int at = 0; at < depth; at++) {
                const uint8_t *scores = table->scores + left[at * PAIRS_ROWS + row];
                for (int k = 0; k < 8; k++) sums[k] += scores[right[at * PAIRS_PANEL + column + k]];
            }
            for (int k = 0; k < 8; k++) out[row * out_stride + column + k] += weight * sums[k];
        }
}

#if KIQR_X86
KIQR_AVX2 static void pairs_tile_avx2(const pairs_table *table, const uint8_t *left,
                                      const uint8_t *right, int depth, float weight, float *out,
                                      int64_t out_stride) {
    const __m256i zero = _mm256_setzero_si256();
    __m256i wide[PAIRS_ROWS][2][2];
    for (int row = 0; row < PAIRS_ROWS; row++)
        for (int column = 0; column < PAIRS_PANEL; column += 16)
            __builtin_prefetch(out + row * out_stride + column);
    int done = 0;
    do {
        int stop = done + table->run < depth ? done + table->run : depth;
        __v32qu narrow[PAIRS_ROWS][2] = {0};
#pragma GCC unroll 2
        for (int64_t at = done; at < stop; at++) {
            __m256i near = _mm256_loadu_si256((const __m256i *)(right + at * PAIRS_PANEL));
            __m256i far = _mm256_loadu_si256((const __m256i *)(right + at * PAIRS_PANEL + 32));
            for (int row = 0; row < PAIRS_ROWS; row++) {
                const uint8_t *own = table->scores + left[at * PAIRS_ROWS + row];
                __m256i scores = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)own));
                narrow[row][0] += (__v32qu)_mm256_shuffle_epi8(scores, near);
                narrow[row][1] += (__v32qu)_mm256_shuffle_epi8(scores, far);
            }
        }
        for (int row = 0; row < PAIRS_ROWS; row++)
            for (int half = 0; half < 2; half++) {
                __m256i bytes = (__m256i)narrow[row][half], *sums = wide[row][half];
                __m256i low = _mm256_unpacklo_epi8(bytes, zero);
                __m256i high = _mm256_unpackhi_epi8(bytes, zero);
                sums[0] = done ? _mm256_add_epi16(sums[0], low) : low;
                sums[1] = done ? _mm256_add_epi16(sums[1], high) : high;
            }
        done = stop;
    } while (done < depth);
    for (int row = 0; row < PAIRS_ROWS; row++)
        for (int eight = 0; eight < PAIRS_PANEL / 8; eight++) {
            const __m128i *sums = (const __m128i *)&wide[row][eight / 4][eight % 2] + eight / 2 % 2;
            float *to = out + row * out_stride + 8 * eight;
            __m256 counts = _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(*sums));
            _mm256_storeu_ps(to, _mm256_loadu_ps(to) + weight * counts);
        }
}
#endif

/* Without `right`, add only what makes the whole together with its transpose: the panels below
 * the diagonal, and half of those on it. */
static void pairs_add_batch(const pairs_batch *b, const uint8_t score[16], int way) {
    __auto_type tile = pairs_tile_portable;
#if KIQR_X86
    if (way == KIQR_WITH_AVX512) return triples_add_batch(b, score);
    if (way == KIQR_WITH_AVX2) tile = pairs_tile_avx2;
#endif
    pairs_table table;
    int depth = (b->variants + 1) / 2;
    pairs_fill_table(&table, score);
    pairs_arrange(b->left, b->variants, b->left_stride, b->panels);
    pairs_arrange_rows(b->panels, b->n_rows, depth, b->rows);
    if (b->right) pairs_arrange(b->right, b->variants, b->right_stride, b->panels);
    for (int64_t column = 0; column < b->n_columns; column += PAIRS_PANEL)
        for (int64_t row = b->right ? 0 : column; row < b->n_rows; row += PAIRS_ROWS)
            tile(&table, b->rows + row * PAIRS_DEPTH, b->panels + column * PAIRS_DEPTH, depth,
                 b->weight / (!b->right && row < column + PAIRS_PANEL ? 2 : 1),
                 b->out + row * b->n_columns + column, b->n_columns);
}

/* out[person] += values[variant][the person's code], summed over the listed variants. */
static void pairs_add_rows_portable(const uint8_t *packed, int64_t stride, const float *values,
                                    const int32_t *variants, int64_t count, float *out,
                                    int64_t people) {
    for (int64_t at = 0; at < count; at++) {
        const uint8_t *row = packed + variants[at] * stride;
        for (int64_t person = 0; person < people; person++)
            out[person] += values[4 * variants[at] + (row[person / 4] >> person % 4 * 2 & 3)];
    }
}

#if KIQR_X86
KIQR_AVX2 static void pairs_add_rows_avx2(const uint8_t *packed, int64_t stride,
                                          const float *values, const int32_t *variants,
                                          int64_t count, float *out, int64_t people) {
    const __m256i shifts[2] = {_mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14),
                               _mm256_setr_epi32(16, 18, 20, 22, 24, 26, 28, 30)};
    for (int64_t byte = 0; byte < people / 4; byte += 16) {
        __m256 sums[8];
        for (int k = 0; k < 8; k++) sums[k] = _mm256_loadu_ps(out + 4 * byte + 8 * k);
        for (int64_t at = 0; at < count; at++) {
            const uint8_t *row = packed + variants[at] * stride + byte;
            __m256 four = _mm256_broadcast_ps((const __m128 *)(values + 4 * variants[at]));
            __builtin_prefetch(row + 64);
            for (int k = 0; k < 8; k++) {
                int32_t codes;
                memcpy(&codes, row + k / 2 * 4, 4);
                __m256i lanes = _mm256_srlv_epi32(_mm256_set1_epi32(codes), shifts[k % 2]);
                sums[k] += _mm256_permutevar_ps(four, lanes); /* reads two bits of each lane */
            }
        }
        for (int k = 0; k < 8; k++) _mm256_storeu_ps(out + 4 * byte + 8 * k, sums[k]);
    }
}
#endif

static void pairs_add_rows(const uint8_t *packed, int64_t stride, const float *values,
                           const int32_t *variants, int64_t count, float *out, int64_t people,
                           int way) {
#if KIQR_X86
    if (way == KIQR_WITH_AVX512)
        return pairs_add_rows_avx512(packed, stride, values, variants, count, out, people);
    if (way) return pairs_add_rows_avx2(packed, stride, values, variants, count, out, people);
#endif
    pairs_add_rows_portable(packed, stride, values, variants, count, out, people);
}
