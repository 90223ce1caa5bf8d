/* The pairs of _pairs.h with AVX-512, whose byte shuffle reads six bits: three variants at once.
 *
 * A batch has as many variants as there. Its panels are twice as wide, and shallower. */

#define TRIPLES_PANEL (2 * PAIRS_PANEL)
#define TRIPLES_DEPTH (2 * PAIRS_DEPTH / 3)

typedef struct {
    uint8_t scores[64][64] __attribute__((aligned(64)));
    int run;
} triples_table;

static void triples_fill_table(triples_table *table, const uint8_t score[16]) {
    int most = 1;
    for (int a = 0; a < 64; a++)
        for (int b = 0; b < 64; b++) {
            int sum = 0;
            for (int at = 0; at < 6; at += 2) sum += score[(a >> at & 3) * 4 + (b >> at & 3)];
            table->scores[a][b] = sum;
            if (sum > most) most = sum;
        }
    table->run = 255 / most;
}

/* Lay out rows of codes as [panel][triple][person]. Missing calls fill up the last triple. */
KIQR_AVX512 static void triples_arrange(const uint8_t *packed, int64_t rows, int64_t stride,
                                        uint8_t *panels) {
    const __m512i places = _mm512_set1_epi64(0x0e0c0a0806040200), code = _mm512_set1_epi8(3);
    for (int64_t row = 0; row < rows; row += 3)
        for (int64_t byte = 0; byte < stride; byte += 16) {
            __m512i triple = _mm512_setzero_si512();
            for (int k = 0; k < 3; k++) {
                __m128i codes = _mm_set1_epi8((uint8_t)ALL_MISSING);
                if (row + k < rows) memcpy(&codes, packed + (row + k) * stride + byte, 16);
                __m512i spread = _mm512_multishift_epi64_epi8(places, _mm512_cvtepu16_epi64(codes));
                triple |= (spread & code) << 2 * k;
            }
            int64_t panel = 4 * byte / TRIPLES_PANEL, person = 4 * byte % TRIPLES_PANEL;
            _mm512_storeu_si512(panels + (panel * TRIPLES_DEPTH + row / 3) * TRIPLES_PANEL + person,
                                triple);
        }
}

/* Copy panels as [group of rows][triple][person]. */
static void triples_arrange_rows(const uint8_t *panels, int64_t people, int depth, uint8_t *rows) {
    for (int64_t person = 0; person < people; person += PAIRS_ROWS) {
        int64_t within = person % TRIPLES_PANEL;
        const uint8_t *from = panels + (person - within) * TRIPLES_DEPTH + within;
        for (int at = 0; at < depth; at++)
            memcpy(rows + person * TRIPLES_DEPTH + at * PAIRS_ROWS, from + at * TRIPLES_PANEL,
                   PAIRS_ROWS);
    }
}

KIQR_AVX512 static void triples_tile(const triples_table *table, const uint8_t *left,
                                     const uint8_t *right, int depth, float weight, float *out,
                                     int64_t out_stride) {
    __v32hu wide[PAIRS_ROWS][4] = {0};
    for (int row = 0; row < PAIRS_ROWS; row++)
        for (int column = 0; column < TRIPLES_PANEL; column += 16)
            __builtin_prefetch(out + row * out_stride + column);
    for (int64_t done = 0, stop; done < depth; done = stop) {
        stop = done + table->run < depth ? done + table->run : depth;
        __v64qu narrow[PAIRS_ROWS][2] = {0};
#pragma GCC unroll 2
        for (int64_t at = done; at < stop; at++) {
            __m512i near = _mm512_loadu_si512(right + at * TRIPLES_PANEL);
            __m512i far = _mm512_loadu_si512(right + at * TRIPLES_PANEL + 64);
            for (int row = 0; row < PAIRS_ROWS; row++) {
                __m512i scores = _mm512_load_si512(table->scores[left[at * PAIRS_ROWS + row]]);
                __asm__("" : "+v"(scores)); /* or GCC loads it twice */
                narrow[row][0] += (__v64qu)_mm512_permutexvar_epi8(near, scores);
                narrow[row][1] += (__v64qu)_mm512_permutexvar_epi8(far, scores);
            }
        }
#pragma GCC unroll 8
        for (int k = 0; k < 2 * PAIRS_ROWS; k++) {
            __m512i bytes = (__m512i)narrow[k / 2][k % 2];
            __v32hu *sums = wide[k / 2] + k % 2 * 2;
            sums[0] += (__v32hu)_mm512_cvtepu8_epi16(_mm512_castsi512_si256(bytes));
            sums[1] += (__v32hu)_mm512_cvtepu8_epi16(_mm512_extracti64x4_epi64(bytes, 1));
        }
    }
    uint16_t sums[PAIRS_ROWS][TRIPLES_PANEL];
    memcpy(sums, wide, sizeof sums);
    for (int row = 0; row < PAIRS_ROWS; row++)
        for (int column = 0; column < TRIPLES_PANEL; column++)
            out[row * out_stride + column] += weight * sums[row][column];
}

/* As `pairs_add_batch`. */
static void triples_add_batch(const pairs_batch *b, const uint8_t score[16]) {
    triples_table table;
    int depth = (b->variants + 2) / 3;
    triples_fill_table(&table, score);
    triples_arrange(b->left, b->variants, b->left_stride, b->panels);
    triples_arrange_rows(b->panels, b->n_rows, depth, b->rows);
    if (b->right) triples_arrange(b->right, b->variants, b->right_stride, b->panels);
    for (int64_t column = 0; column < b->n_columns; column += TRIPLES_PANEL)
        for (int64_t row = b->right ? 0 : column; row < b->n_rows; row += PAIRS_ROWS)
            triples_tile(&table, b->rows + row * TRIPLES_DEPTH, b->panels + column * TRIPLES_DEPTH,
                         depth, b->weight / (!b->right && row < column + TRIPLES_PANEL ? 2 : 1),
                         b->out + row * b->n_columns + column, b->n_columns);
}

/* As `pairs_add_rows_portable`. */
KIQR_AVX512 static void pairs_add_rows_avx512(const uint8_t *packed, int64_t stride,
                                              const float *values, const int32_t *variants,
                                              int64_t count, float *out, int64_t people) {
    const __m512i shifts =
        _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    for (int64_t byte = 0; byte < people / 4; byte += 32) {
        __m512 sums[8];
        for (int k = 0; k < 8; k++) sums[k] = _mm512_loadu_ps(out + 4 * byte + 16 * k);
        for (int64_t at = 0; at < count; at++) {
            const uint8_t *row = packed + variants[at] * stride + byte;
            __m512 four = _mm512_broadcast_f32x4(_mm_loadu_ps(values + 4 * variants[at]));
            __builtin_prefetch(row + 64);
            for (int k = 0; k < 8; k++) {
                int32_t codes;
                memcpy(&codes, row + 4 * k, 4);
                __m512i lanes = _mm512_srlv_epi32(_mm512_set1_epi32(codes), shifts);
                sums[k] += _mm512_permutevar_ps(four, lanes);
            }
        }
        for (int k = 0; k < 8; k++) _mm512_storeu_ps(out + 4 * byte + 16 * k, sums[k]);
    }
}
