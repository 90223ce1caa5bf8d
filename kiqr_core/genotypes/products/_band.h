/* Correlations between neighbouring variants, in tiles of 8 by 8.
 *
 * A genotype becomes a byte, in eighths of a copy, with the variant's mean for a missing one. Hard
 * calls and dosages then share one exact product of whole numbers. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

#if KIQR_X86
#include <immintrin.h>
#endif

enum {
    BAND_TILE = 8,
    BAND_ONE = 32767,  /* a correlation of 1 */
    BAND_STEPS = 8,    /* in one copy of an allele */
    BAND_SPAN = 2048,  /* people whose products can be added in 16 lanes of 16 bits */
};

typedef struct {
    const uint8_t *rows; /* the variants of `first_tile` and of those after it, `width` bytes each */
    int64_t people, width, first_tile; /* a row is padded with zeros, to a multiple of 64 */
    const double *sums, *scales; /* of each of these rows; a scale is 1 / its centred length */
    const double *places;        /* of every variant; LD fades to 0 between places 1 apart */
    const int64_t *starts, *stops, *offsets; /* of every tile of rows: see band.py */
    int16_t *values;
} band_job;

/* The people are shuffled, the same way in every variant. */
KIQR_EVERY_WAY(band_from_calls, (const uint64_t *restrict codes, int64_t words, uint8_t mean,
                                 uint64_t *restrict out), {
    const uint64_t ones = 0x0101010101010101;
    for (int slot = 0; slot < 4; slot++)
        for (int64_t w = 0; w < words; w++) {
            uint64_t copies = copies_of(codes[w]) >> 2 * slot & 3 * ones;
            uint64_t missing = MISSING_BITS(codes[w]) >> 2 * slot & ones;
            missing = (missing << 8) - missing;
            out[slot * words + w] = copies * BAND_STEPS | (missing & mean * ones);
        }
})

KIQR_EVERY_WAY(band_from_dosages, (const uint16_t *restrict dosages, int64_t count, uint8_t mean,
                                   uint8_t *restrict out), {
    enum { STEP = ONE_COPY / BAND_STEPS };
    for (int64_t i = 0; i < count; i++)
        out[i] = dosages[i] == NO_DOSAGE ? mean : (uint16_t)(dosages[i] + STEP / 2) / STEP;
})

KIQR_EVERY_WAY(band_moments, (const uint8_t *row, int64_t count, double *sum, double *scale), {
    int32_t total = 0, squares = 0;
    for (int64_t i = 0; i < count; i++) total += row[i], squares += (int16_t)row[i] * row[i];
    int64_t spread = (int64_t)squares * count - (int64_t)total * total;
    *sum = total;
    *scale = spread ? 1 / sqrt(spread) : 0;
})

/* dots[i][j] = row i of `left` times row j of `right` */
static void band_dots_portable(const uint8_t *left, const uint8_t *right, int64_t width,
                               int32_t dots[BAND_TILE][BAND_TILE]) {
    for (int i = 0; i < BAND_TILE; i++)
        for (int j = 0; j < BAND_TILE; j++) {
            int32_t dot = 0;
            for (int64_t at = 0; at < width; at++)
                dot += (int16_t)left[i * width + at] * right[j * width + at];
            dots[i][j] = dot;
        }
}

#if KIQR_X86
#define BAND_LOAD(rows, row, at) _mm256_load_si256((const __m256i *)((rows) + (row) * width + (at)))

/* dots[j] += the lanes of sums[j] */
KIQR_AVX2 KIQR_INLINE void band_add_totals(const __m256i sums[4], int32_t *dots) {
    __m256i wide[4];
    for (int j = 0; j < 4; j++) /* the lanes are unsigned, and may use their top bit */
        wide[j] = _mm256_add_epi32(_mm256_srli_epi32(sums[j], 16),
                                   _mm256_blend_epi16(sums[j], _mm256_setzero_si256(), 0252));
    __m256i both = _mm256_hadd_epi32(_mm256_hadd_epi32(wide[0], wide[1]),
                                     _mm256_hadd_epi32(wide[2], wide[3]));
    __m128i totals = _mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
    _mm_storeu_si128((__m128i *)dots, _mm_add_epi32(_mm_loadu_si128((__m128i *)dots), totals));
}

KIQR_AVX2 static void band_dots_avx2(const uint8_t *left, const uint8_t *right, int64_t width,
                                     int32_t dots[BAND_TILE][BAND_TILE]) {
    memset(dots, 0, sizeof(int32_t[BAND_TILE][BAND_TILE]));
    for (int64_t start = 0; start < width; start += BAND_SPAN) {
        int64_t stop = start + BAND_SPAN < width ? start + BAND_SPAN : width;
        for (int j = 0; j < BAND_TILE; j += 4)
            for (int i = 0; i < BAND_TILE; i += 2) {
                __v16hu sums[2][4] = {0};
                for (int64_t at = start; at < stop; at += 32) {
                    __m256i upper = BAND_LOAD(left, i, at), lower = BAND_LOAD(left, i + 1, at);
                    for (int k = 0; k < 4; k++) {
                        __m256i other = BAND_LOAD(right, j + k, at);
                        __asm__("" : "+x"(other)); /* or it is loaded once for each use */
                        sums[0][k] += (__v16hu)_mm256_maddubs_epi16(upper, other);
                        sums[1][k] += (__v16hu)_mm256_maddubs_epi16(lower, other);
                    }
                }
                for (int row = 0; row < 2; row++)
                    band_add_totals((const __m256i *)sums[row], &dots[i + row][j]);
            }
    }
}

KIQR_AVX512 static void band_dots_avx512(const uint8_t *left, const uint8_t *right, int64_t width,
                                         int32_t dots[BAND_TILE][BAND_TILE]) {
    memset(dots, 0, sizeof(int32_t[BAND_TILE][BAND_TILE]));
    for (int64_t start = 0; start < width; start += BAND_SPAN) {
        int64_t stop = start + BAND_SPAN < width ? start + BAND_SPAN : width;
        for (int j = 0; j < BAND_TILE; j += 4)
            for (int i = 0; i < BAND_TILE; i += 4) {
                __v32hu sums[4][4] = {0};
                for (int64_t at = start; at < stop; at += 64) {
                    __m512i others[4];
                    for (int k = 0; k < 4; k++)
                        others[k] = _mm512_load_si512(right + (j + k) * width + at);
                    for (int row = 0; row < 4; row++) {
                        __m512i own = _mm512_load_si512(left + (i + row) * width + at);
                        for (int k = 0; k < 4; k++)
                            sums[row][k] += (__v32hu)_mm512_maddubs_epi16(own, others[k]);
                    }
                }
#pragma GCC unroll 4
                for (int row = 0; row < 4; row++) {
                    __m256i halves[4];
                    for (int k = 0; k < 4; k++) {
                        __m512i both = (__m512i)sums[row][k];
                        halves[k] = _mm256_add_epi16(_mm512_castsi512_si256(both),
                                                     _mm512_extracti64x4_epi64(both, 1));
                    }
                    band_add_totals(halves, &dots[i + row][j]);
                }
            }
    }
}
#else
#define band_dots_avx2 band_dots_portable
#define band_dots_avx512 band_dots_portable
#endif

/* Row `row` of tile `tile`, from the column at which tile `other` starts. */
KIQR_INLINE int16_t *band_entries(const band_job *job, int64_t tile, int row, int64_t other) {
    int64_t length = job->stops[tile] - job->starts[tile];
    return job->values + job->offsets[tile] + row * length + other * BAND_TILE - job->starts[tile];
}

/* Fill a tile's entries with itself and with later tiles, and their mirror images. */
KIQR_INLINE void band_fill_with(const band_job *job, int64_t tile, int way) {
    __auto_type multiply = way == KIQR_WITH_AVX512 ? band_dots_avx512
                           : way == KIQR_WITH_AVX2 ? band_dots_avx2
                                                   : band_dots_portable;
    int64_t here = (tile - job->first_tile) * BAND_TILE, width = job->width;
    for (int64_t other = tile; other < job->stops[tile] / BAND_TILE; other++) {
        int64_t there = (other - job->first_tile) * BAND_TILE;
        int32_t dots[BAND_TILE][BAND_TILE];
        int16_t entries[BAND_TILE][BAND_TILE];
        multiply(job->rows + here * width, job->rows + there * width, width, dots);
        const double *sums = job->sums + there, *scales = job->scales + there;
        const double *places = job->places + other * BAND_TILE;
        for (int i = 0; i < BAND_TILE; i++) {
            double sum = job->sums[here + i], scale = BAND_ONE * job->scales[here + i];
            double place = job->places[tile * BAND_TILE + i];
            int32_t rounded[BAND_TILE];
#pragma GCC unroll 1 /* so that it becomes vector code */
            for (int j = 0; j < BAND_TILE; j++) {
                double r = ((double)dots[i][j] * job->people - sum * sums[j]) * scale * scales[j];
                double fade = 1 - (places[j] - place) * (places[j] - place);
                r *= (fade + fabs(fade)) / 2; /* never below 0 */
                rounded[j] = (int32_t)(r + (BAND_ONE + 0.5)) - BAND_ONE;
            }
            for (int j = 0; j < BAND_TILE; j++) entries[i][j] = rounded[j];
        }
        for (int i = 0; i < BAND_TILE; i++) {
            int16_t *mirror = band_entries(job, other, i, tile);
            for (int j = 0; j < BAND_TILE; j++) mirror[j] = entries[j][i];
        }
        for (int i = 0; i < BAND_TILE; i++)
            memcpy(band_entries(job, tile, i, other), entries[i], sizeof entries[i]);
    }
}

KIQR_EVERY_WAY(band_fill, (const band_job *job, int64_t tile), { band_fill_with(job, tile, way); })
