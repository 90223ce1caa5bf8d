/* The inner loops of coordinate descent, in single precision. Lengths are multiples of BLOCK. */
#ifndef KIQR_QUANTILE_COMPACT_H
#define KIQR_QUANTILE_COMPACT_H

#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

#if KIQR_X86
#include <immintrin.h>
#endif

#define BLOCK 32
#define BATCH 4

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

/* What columns are multiplied by: u itself, u with their squares, or the scores of u. */
enum { PLAIN, SQUARED, SCORES, TWO_SCORES };

#if KIQR_X86
#define WIDE KIQR_AVX2 KIQR_INLINE
#define UNROLLED _Pragma("GCC unroll 4")

/* `coded`, `count` and `mode` are constants at each call, so their branches compile away. */
WIDE __m256 eight(Column x, int coded, ptrdiff_t i) {
    if (!coded) return _mm256_loadu_ps(x.floats + i);
    const __m128i bytes = _mm_loadl_epi64((const __m128i *)(x.bytes + i));
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(bytes));
}

WIDE __m256 eight_factors(Rows rows, int mode, ptrdiff_t i) {
    const __m256 u = _mm256_loadu_ps(rows.u + i);
    if (mode < SCORES) return u;
    const __m256 low = _mm256_set1_ps(rows.low), high = _mm256_set1_ps(rows.high);
    const __m256 first = _mm256_min_ps(_mm256_max_ps(u, low), high);
    if (mode == SCORES) return first;
    const __m256 other = u + _mm256_loadu_ps(rows.gap + i);
    return first + rows.share * (_mm256_min_ps(_mm256_max_ps(other, low), high) - first);
}

WIDE void products_of(int coded, int count, int mode, Rows rows, const Column *x, float *out) {
    __m256 sums[BATCH][2] = {0};
    for (ptrdiff_t at = 0; at < rows.n; at += 16) UNROLLED for (int half = 0; half < 2; half++) {
        const __m256 factors = eight_factors(rows, mode, at + 8 * half);
        UNROLLED for (int k = 0; k < count; k++) {
            __m256 values = eight(x[k], coded, at + 8 * half);
            if (mode == SQUARED) values *= values;
            sums[k][half] += values * factors;
        }
    }
    UNROLLED for (int k = 0; k < count; k++) {
        const __m256 all = sums[k][0] + sums[k][1];
        const __m128 half = _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1);
        out[k] = (half[0] + half[2]) + (half[1] + half[3]);
    }
}

WIDE void add_of(int coded, int count, const Column *x, const float *a, float *v, ptrdiff_t n) {
    Column columns[BATCH];  /* copies, which the stores cannot alias */
    float steps[BATCH];
    UNROLLED for (int k = 0; k < count; k++) columns[k] = x[k], steps[k] = a[k];
    for (ptrdiff_t i = 0; i < n; i += 8) {
        __m256 sum = steps[0] * eight(columns[0], coded, i);
        UNROLLED for (int k = 1; k < count; k++) sum += steps[k] * eight(columns[k], coded, i);
        _mm256_storeu_ps(v + i, _mm256_loadu_ps(v + i) + sum);
    }
}

#define WITH_COUNT(work, coded, ...)                                                    \
    (count == 1 ? work(coded, 1, __VA_ARGS__) : count == 2 ? work(coded, 2, __VA_ARGS__) \
     : count == 3 ? work(coded, 3, __VA_ARGS__) : work(coded, 4, __VA_ARGS__))
#define WITH_CONSTANTS(work, ...) \
    (x[0].bytes ? WITH_COUNT(work, 1, __VA_ARGS__) : WITH_COUNT(work, 0, __VA_ARGS__))

KIQR_AVX2 static void products_wide(int mode, Rows rows, const Column *x, int count, float *out) {
    if (mode == PLAIN) WITH_CONSTANTS(products_of, PLAIN, rows, x, out);
    else if (mode == SQUARED) WITH_CONSTANTS(products_of, SQUARED, rows, x, out);
    else if (!rows.gap) WITH_CONSTANTS(products_of, SCORES, rows, x, out);
    else WITH_CONSTANTS(products_of, TWO_SCORES, rows, x, out);
}

KIQR_AVX2 static void add_wide(const Column *x, const float *a, int count, float *v, ptrdiff_t n) {
    WITH_CONSTANTS(add_of, x, a, v, n);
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

static inline float product(int mode, const Rows *rows, Column x) {
    if (mode == SCORES) {
        RETURN_SUM(rows->n, entry(x, i) * row_score(rows, i));
    }
    RETURN_SUM(rows->n, entry(x, i) * (mode == SQUARED ? entry(x, i) : 1) * rows->u[i]);
}

static inline void run_products(int wide, int mode, const Rows *rows, const Column *x, int count,
                                float *out) {
    IF_WIDE(products_wide(mode, *rows, x, count, out));
    for (int k = 0; k < count; k++) out[k] = product(mode, rows, x[k]);
}

/* For up to BATCH columns of one kind, in one pass over the rows. Most scores take one of two
 * values, so their rounding errors do not cancel: a float may hold only a short run's sum. */
static inline void batch_products(int wide, int mode, const Rows *rows, const Column *x, int count,
                                  double *out) {
    enum { RUN = 2048 };
    for (int k = 0; k < count; k++) out[k] = 0;
    for (ptrdiff_t at = 0; at < rows->n; at += RUN) {
        Rows run = *rows;
        Column parts[BATCH];
        float sums[BATCH];
        run.u += at, run.n = rows->n - at < RUN ? rows->n - at : RUN;
        if (run.gap) run.gap += at;
        for (int k = 0; k < count; k++) {
            parts[k] = x[k];
            if (x[k].bytes) parts[k].bytes += at;
            else parts[k].floats += at;
        }
        run_products(wide, mode, &run, parts, count, sums);
        for (int k = 0; k < count; k++) out[k] += sums[k];
    }
}

/* v += x @ a, for the same. */
static inline void batch_add(int wide, const Column *x, const float *a, int count,
                             float *restrict v, ptrdiff_t n) {
    IF_WIDE(add_wide(x, a, count, v, n));
    for (int k = 0; k < count; k++)
        for (ptrdiff_t i = 0; i < n; i++) v[i] += a[k] * entry(x[k], i);
}

KIQR_INLINE double byte_product_body(const int8_t *x, const int8_t *y, ptrdiff_t n) {
    enum { RUN = 1 << 16 };  /* so many products of bytes fit in 32 bits */
    double total = 0;
    for (ptrdiff_t at = 0; at < n; at += RUN) {
        const ptrdiff_t end = at + RUN < n ? at + RUN : n;
        int32_t sum = 0;
        for (ptrdiff_t i = at; i < end; i++) sum += (int16_t)x[i] * (int16_t)y[i];
        total += sum;
    }
    return total;
}

KIQR_AVX2 static double byte_product_wide(const int8_t *x, const int8_t *y, ptrdiff_t n) {
    return byte_product_body(x, y, n);
}

/* x @ y, for two columns of one kind. */
static inline double pair_product(int wide, Column x, Column y, ptrdiff_t n) {
    if (x.bytes && wide) return byte_product_wide(x.bytes, y.bytes, n);
    if (x.bytes) return byte_product_body(x.bytes, y.bytes, n);
    const Rows rows = {.u = (float *)y.floats, .n = n};
    double sum;
    batch_products(wide, PLAIN, &rows, &x, 1, &sum);
    return sum;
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
