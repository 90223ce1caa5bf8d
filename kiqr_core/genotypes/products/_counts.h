/* Counting two-bit genotype codes, in rows padded to a multiple of 32 bytes. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

#if KIQR_X86
#include <immintrin.h>
#endif

/* counts[c] is the number of samples under `mask` with code c, for c from 1 to 3. */
static void count_codes_portable(const uint8_t *row, const uint8_t *mask, size_t size,
                                 int32_t *counts) {
    counts[1] = counts[2] = counts[3] = 0;
    for (size_t i = 0; i < size; i += 8) {
        uint64_t word, chosen;
        memcpy(&word, row + i, 8);
        memcpy(&chosen, mask + i, 8);
        uint64_t low = word & chosen & LOW_BITS, high = (word & chosen) >> 1 & LOW_BITS;
        counts[1] += __builtin_popcountll(low & ~high);
        counts[2] += __builtin_popcountll(high & ~low);
        counts[3] += __builtin_popcountll(low & high);
    }
}

typedef uint64_t Words __attribute__((vector_size(32), aligned(1), may_alias));

/* Add the missing calls of up to 15 rows to four planes of byte counters, one for each place in a
 * byte. They are summed in half bytes first, so that the planes are seldom touched. */
KIQR_INLINE void add_missing(const uint8_t *rows, size_t n_rows, size_t size, uint8_t *planes) {
    const uint64_t ones = 0x1111111111111111ULL, halves = 0x0f0f0f0f0f0f0f0fULL;
    for (size_t i = 0; i < size; i += 32) {
        Words even = {0}, odd = {0};
        for (size_t j = 0; j < n_rows; j++) {
            Words codes = *(const Words *)(rows + j * size + i), missing = MISSING_BITS(codes);
            even += missing & ones;
            odd += missing >> 2 & ones;
        }
        *(Words *)(planes + i) += even & halves;
        *(Words *)(planes + size + i) += odd & halves;
        *(Words *)(planes + 2 * size + i) += even >> 4 & halves;
        *(Words *)(planes + 3 * size + i) += odd >> 4 & halves;
    }
}

static void add_missing_portable(const uint8_t *rows, size_t n_rows, size_t size, uint8_t *planes) {
    add_missing(rows, n_rows, size, planes);
}

#if KIQR_X86
static KIQR_AVX2 void add_missing_avx2(const uint8_t *rows, size_t n_rows, size_t size,
                                       uint8_t *planes) {
    add_missing(rows, n_rows, size, planes);
}

/* How often `code` occurs in each of the 16 values of half a byte. */
#define OCCURS(half, code) (((half) % 4 == (code)) + ((half) / 4 == (code)))
#define FOUR(half, code) \
    OCCURS(half, code), OCCURS(half + 1, code), OCCURS(half + 2, code), OCCURS(half + 3, code)
#define TABLE(code) \
    _mm256_broadcastsi128_si256( \
        _mm_setr_epi8(FOUR(0, code), FOUR(4, code), FOUR(8, code), FOUR(12, code)))

static KIQR_AVX2 void count_codes_avx2(const uint8_t *row, const uint8_t *mask, size_t size,
                                       int32_t *counts) {
    const __m256i tables[3] = {TABLE(1), TABLE(2), TABLE(3)};
    const __m256i half = _mm256_set1_epi8(15), zero = _mm256_setzero_si256();
    const size_t span = 63 * 32; /* a byte counter gains at most 4 at a step */
    __m256i totals[3] = {zero, zero, zero};
    for (size_t start = 0; start < size; start += span) {
        __m256i sums[3] = {zero, zero, zero};
        size_t stop = start + span < size ? start + span : size;
        for (size_t i = start; i < stop; i += 32) {
            __m256i codes = _mm256_and_si256(_mm256_loadu_si256((const __m256i *)(row + i)),
                                             _mm256_loadu_si256((const __m256i *)(mask + i)));
            __m256i low = _mm256_and_si256(codes, half);
            __m256i high = _mm256_and_si256(_mm256_srli_epi16(codes, 4), half);
            for (int c = 0; c < 3; c++)
                sums[c] = _mm256_add_epi8(sums[c],
                                          _mm256_add_epi8(_mm256_shuffle_epi8(tables[c], low),
                                                          _mm256_shuffle_epi8(tables[c], high)));
        }
        for (int c = 0; c < 3; c++)
            totals[c] = _mm256_add_epi64(totals[c], _mm256_sad_epu8(sums[c], zero));
    }
    for (int c = 0; c < 3; c++)
        counts[c + 1] = totals[c][0] + totals[c][1] + totals[c][2] + totals[c][3];
}
#else
#define add_missing_avx2 add_missing_portable
#define count_codes_avx2 count_codes_portable
#endif
