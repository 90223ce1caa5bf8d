/* Weighted sums of rows of bytes, from which _columns.pyx bounds every gradient. */
#include "_loops.h"

#define ROW_BATCH 8

#if KIQR_X86
#include <immintrin.h>

/* add_rows for as many columns as fill whole registers, whose number it returns. */
KIQR_AVX2 static ptrdiff_t add_rows_wide(double *sums, const int8_t *const *rows,
                                         const int16_t *w, ptrdiff_t d) {
    __m256i pairs[ROW_BATCH / 2];
    for (int r = 0; r < ROW_BATCH; r += 2)
        pairs[r / 2] = _mm256_unpacklo_epi16(_mm256_set1_epi16(w[r]), _mm256_set1_epi16(w[r + 1]));
    ptrdiff_t j = 0;
    for (; j + 16 <= d; j += 16) {
        __m256i low = _mm256_setzero_si256(), high = low;
        for (int r = 0; r < ROW_BATCH; r += 2) {
            __m256i a = _mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)(rows[r] + j)));
            __m256i b = _mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)(rows[r + 1] + j)));
            low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), pairs[r / 2]));
            high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), pairs[r / 2]));
        }
        AT(sums + j) += (four)_mm256_cvtepi32_pd(_mm256_castsi256_si128(low));
        AT(sums + j + 4) += (four)_mm256_cvtepi32_pd(_mm256_castsi256_si128(high));
        AT(sums + j + 8) += (four)_mm256_cvtepi32_pd(_mm256_extracti128_si256(low, 1));
        AT(sums + j + 12) += (four)_mm256_cvtepi32_pd(_mm256_extracti128_si256(high, 1));
    }
    return j;
}
#else
#define add_rows_wide(sums, rows, w, d) 0
#endif

/* sums += w @ rows, for ROW_BATCH rows. All are integers, so the sums never drift. */
static inline void add_rows(int wide, double *restrict sums, const int8_t *const *rows,
                            const int16_t *w, ptrdiff_t d) {
    for (ptrdiff_t j = wide ? add_rows_wide(sums, rows, w, d) : 0; j < d; j++) {
        int32_t sum = 0;
        for (int r = 0; r < ROW_BATCH; r++) sum += w[r] * rows[r][j];
        sums[j] += sum;
    }
}
