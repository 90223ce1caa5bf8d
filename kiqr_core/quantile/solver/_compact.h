/* The inner loops of coordinate descent, in single precision. Lengths are multiples of BLOCK. */
#ifndef KIQR_QUANTILE_COMPACT_H
#define KIQR_QUANTILE_COMPACT_H

#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

#define BLOCK 32

/* One of the two pointers is set. */
typedef struct {
    const int8_t *bytes;
    const float *floats;
} Column;

/* A row's score is clip(u), or with `gap` (1 - share) clip(u) + share clip(u + gap). */
typedef struct {
    float *u;
    const float *gap;
    float low, high, share;
    ptrdiff_t n;
} Rows;

KIQR_INLINE float entry(Column x, ptrdiff_t i) { return x.bytes ? x.bytes[i] : x.floats[i]; }

KIQR_INLINE float clip(float u, float low, float high) {
    u = u < low ? low : u;
    return u > high ? high : u;
}

KIQR_INLINE float row_score(const Rows *rows, ptrdiff_t i) {
    const float first = clip(rows->u[i], rows->low, rows->high);
    if (!rows->gap) return first;
    return first + rows->share * (clip(rows->u[i] + rows->gap[i], rows->low, rows->high) - first);
}

#if KIQR_X86
#define WIDE KIQR_AVX2 KIQR_INLINE
#define EACH_EIGHT(n) \
    for (ptrdiff_t at = 0; at < (n); at += BLOCK) \
        _Pragma("GCC unroll 4") for (ptrdiff_t k = 0, i = at; k < 4; k++, i += 8)

/* The flags of these functions are constants at each call, so their branches compile away. */
WIDE __m256 eight(Column x, int coded, ptrdiff_t i) {
    if (!coded) return _mm256_loadu_ps(x.floats + i);
    const __m128i bytes = _mm_loadl_epi64((const __m128i *)(x.bytes + i));
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(bytes));
}

WIDE float total(const __m256 *sums) {
    const __m256 all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    const __m128 half = _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1);
    return (half[0] + half[2]) + (half[1] + half[3]);
}

WIDE float moment_of(Column x, int coded, int squared, const float *v, ptrdiff_t n) {
    __m256 sums[4] = {0};
    EACH_EIGHT(n) {
        __m256 values = eight(x, coded, i);
        if (squared) values *= values;
        sums[k] += values * _mm256_loadu_ps(v + i);
    }
    return total(sums);
}

WIDE void add_of(Column x, int coded, float a, float *v, ptrdiff_t n) {
    EACH_EIGHT(n) _mm256_storeu_ps(v + i, _mm256_loadu_ps(v + i) + a * eight(x, coded, i));
}

WIDE float pull_of(const Rows *rows, int two, Column last, int moved, float a, Column x,
                   int coded) {
    const __m256 low = _mm256_set1_ps(rows->low), high = _mm256_set1_ps(rows->high);
    float *const residuals = rows->u;
    const float *const gap = rows->gap;
    const ptrdiff_t n = rows->n;
    __m256 first[4] = {0}, second[4] = {0};
    EACH_EIGHT(n) {
        __m256 u = _mm256_loadu_ps(residuals + i);
        if (moved) _mm256_storeu_ps(residuals + i, u += a * eight(last, 1, i));
        const __m256 values = eight(x, coded, i);
        first[k] += values * _mm256_min_ps(_mm256_max_ps(u, low), high);
        if (!two) continue;
        u += _mm256_loadu_ps(gap + i);
        second[k] += values * _mm256_min_ps(_mm256_max_ps(u, low), high);
    }
    return two ? (1 - rows->share) * total(first) + rows->share * total(second) : total(first);
}

KIQR_AVX2 static float moment_wide(Column x, int squared, const float *v, ptrdiff_t n) {
    if (squared) return x.bytes ? moment_of(x, 1, 1, v, n) : moment_of(x, 0, 1, v, n);
    return x.bytes ? moment_of(x, 1, 0, v, n) : moment_of(x, 0, 0, v, n);
}

KIQR_AVX2 static void add_wide(Column x, float a, float *v, ptrdiff_t n) {
    x.bytes ? add_of(x, 1, a, v, n) : add_of(x, 0, a, v, n);
}

WIDE float pull_terms(const Rows *rows, int two, Column last, float a, Column x) {
    if (a != 0 && last.bytes && x.bytes) return pull_of(rows, two, last, 1, a, x, 1);
    if (a != 0) add_wide(last, a, rows->u, rows->n);
    return x.bytes ? pull_of(rows, two, x, 0, 0, x, 1) : pull_of(rows, two, x, 0, 0, x, 0);
}

KIQR_AVX2 static float pull_wide(const Rows *rows, Column last, float a, Column x) {
    return rows->gap ? pull_terms(rows, 1, last, a, x) : pull_terms(rows, 0, last, a, x);
}
#define IF_WIDE(call) if (wide) return call
#else
#define IF_WIDE(call)
#endif

/* The portable loops keep a sum for each place in a block, which lets the compiler vectorise. */
#define RETURN_SUM(n, term)                                          \
    float sums[BLOCK] = {0}, sum = 0;                                \
    for (ptrdiff_t at = 0; at < (n); at += BLOCK)                    \
        for (ptrdiff_t k = 0, i = at; k < BLOCK; k++, i++) sums[k] += (term); \
    for (int k = 0; k < BLOCK; k++) sum += sums[k];                  \
    return sum

/* x @ v, or x**2 @ v */
static inline float moment(int wide, Column x, int squared, const float *v, ptrdiff_t n) {
    IF_WIDE(moment_wide(x, squared, v, n));
    RETURN_SUM(n, entry(x, i) * (squared ? entry(x, i) : 1) * v[i]);
}

/* v += a * x */
static inline void add_column(int wide, Column x, float a, float *restrict v, ptrdiff_t n) {
    IF_WIDE(add_wide(x, a, v, n));
    for (ptrdiff_t i = 0; i < n; i++) v[i] += a * entry(x, i);
}

/* u += a * last, then x @ scores: one pass ends a coordinate's step and begins the next. */
static inline float move_and_pull(int wide, const Rows *rows, Column last, float a, Column x) {
    IF_WIDE(pull_wide(rows, last, a, x));
    if (a != 0) add_column(0, last, a, rows->u, rows->n);
    RETURN_SUM(rows->n, entry(x, i) * row_score(rows, i));
}

/* The loss is the integral of the score. This is its change as u goes from `from` to `to`, in a
 * form that keeps its digits however large u is. */
KIQR_INLINE float loss_change(float from, float to, float low, float high) {
    const float a = clip(from, low, high), b = clip(to, low, high);
    return b * (to - from) + (b - a) * (from - 0.5f * (a + b));
}

KIQR_INLINE float row_loss_change(const Rows *rows, const float *from, ptrdiff_t i) {
    const float first = loss_change(from[i], rows->u[i], rows->low, rows->high);
    if (!rows->gap) return first;
    const float gap = rows->gap[i];
    const float second = loss_change(from[i] + gap, rows->u[i] + gap, rows->low, rows->high);
    return first + rows->share * (second - first);
}

KIQR_INLINE float loss_since_body(const Rows *rows, const float *from) {
    RETURN_SUM(rows->n, row_loss_change(rows, from, i));
}

KIQR_AVX2 static float loss_since_wide(const Rows *rows, const float *from) {
    return loss_since_body(rows, from);
}

/* The change in the summed loss since u was `from`. */
static inline float loss_since(int wide, const Rows *rows, const float *from) {
    return wide ? loss_since_wide(rows, from) : loss_since_body(rows, from);
}

#endif
