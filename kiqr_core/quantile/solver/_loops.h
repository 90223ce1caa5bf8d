/* The solver's inner loops. Each is written once, and compiled for AVX2 and portably. */
#ifndef KIQR_QUANTILE_LOOPS_H
#define KIQR_QUANTILE_LOOPS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

#define LANES 8

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t four_flags __attribute__((vector_size(32), aligned(8)));
#define AT(pointer) (*(four *)(pointer))
#define CHOOSE(flags, yes, no) \
    ((four)(((flags) & (four_flags)(yes)) | (~(flags) & (four_flags)(no))))

/* Defines name(wide, ...), which runs name_body(...) as AVX2 code when `wide` is true. */
#define UNWRAP(...) __VA_ARGS__
#define DISPATCH(type, name, parameters, arguments)                              \
    KIQR_AVX2 static type name##_wide parameters { return name##_body arguments; } \
    static inline type name(int wide, UNWRAP parameters) {                       \
        return wide ? name##_wide arguments : name##_body arguments;             \
    }

KIQR_INLINE double dot_body(const double *a, const double *b, ptrdiff_t n) {
    four s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0};
    ptrdiff_t i = 0;
    for (; i + 16 <= n; i += 16) {
        s0 += AT(a + i) * AT(b + i);
        s1 += AT(a + i + 4) * AT(b + i + 4);
        s2 += AT(a + i + 8) * AT(b + i + 8);
        s3 += AT(a + i + 12) * AT(b + i + 12);
    }
    for (; i + 4 <= n; i += 4) s0 += AT(a + i) * AT(b + i);
    s0 += s1 + s2 + s3;
    double sum = s0[0] + s0[1] + s0[2] + s0[3];
    for (; i < n; i++) sum += a[i] * b[i];
    return sum;
}
DISPATCH(double, dot, (const double *a, const double *b, ptrdiff_t n), (a, b, n))

/* out = columns.T @ w */
KIQR_INLINE void combine_body(double *const *columns, const double *w, ptrdiff_t k,
                              double *restrict out, ptrdiff_t n) {
    ptrdiff_t a = 0;
    for (ptrdiff_t i = 0; i < n; i++) out[i] = 0;
    for (; a + 4 <= k; a += 4) {
        const double *p = columns[a], *q = columns[a + 1], *r = columns[a + 2], *s = columns[a + 3];
        const double wp = w[a], wq = w[a + 1], wr = w[a + 2], ws = w[a + 3];
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = out[i] + wp * p[i] + wq * q[i] + wr * r[i] + ws * s[i];
    }
    for (; a < k; a++) {
        const double *p = columns[a], wp = w[a];
        for (ptrdiff_t i = 0; i < n; i++) out[i] += wp * p[i];
    }
}
DISPATCH(void, combine,
         (double *const *columns, const double *w, ptrdiff_t k, double *out, ptrdiff_t n),
         (columns, w, k, out, n))

/* y += a * x */
KIQR_INLINE void add_scaled_body(double *restrict y, double a, const double *x, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
}
DISPATCH(void, add_scaled, (double *y, double a, const double *x, ptrdiff_t n), (y, a, x, n))

/* Write x as low + unit * (out + 127). Returns the sum of the rounding errors' sizes. */
KIQR_INLINE double round_to_bytes_body(const double *x, ptrdiff_t n, int8_t *restrict out,
                                       double *restrict errors, double *low, double *unit) {
    const four zero = {0};
    four lows = zero + x[0], highs = lows;
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        lows = CHOOSE(AT(x + i) < lows, AT(x + i), lows);
        highs = CHOOSE(AT(x + i) > highs, AT(x + i), highs);
    }
    double least = x[0], most = x[0];
    for (int lane = 0; lane < 4; lane++) {
        least = fmin(least, fmin(lows[lane], i + lane < n ? x[i + lane] : least));
        most = fmax(most, fmax(highs[lane], i + lane < n ? x[i + lane] : most));
    }
    const double step = most > least ? (most - least) / 254 : 1, per_step = 1 / step;
    for (i = 0; i < n; i++) {
        const int32_t steps = (int32_t)((x[i] - least) * per_step + 0.5);
        out[i] = (int8_t)(steps - 127);
        errors[i] = fabs(x[i] - least - step * steps);
    }
    four sums = zero;
    for (i = 0; i + 4 <= n; i += 4) sums += AT(errors + i);
    for (; i < n; i++) sums[0] += errors[i];
    *low = least, *unit = step;
    return sums[0] + sums[1] + sums[2] + sums[3];
}
DISPATCH(double, round_to_bytes,
         (const double *x, ptrdiff_t n, int8_t *out, double *errors, double *low, double *unit),
         (x, n, out, errors, low, unit))

/* List the places of the values in (low, high], and return their number. Few are expected. */
KIQR_INLINE ptrdiff_t find_between_body(const double *x, ptrdiff_t n, double low, double high,
                                        ptrdiff_t *found) {
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < n; i += 8) {
        if (i + 8 <= n) {
            const four a = AT(x + i), b = AT(x + i + 4);
            const four_flags any = ((a > low) & (a <= high)) | ((b > low) & (b <= high));
            if (!(any[0] | any[1] | any[2] | any[3])) continue;
        }
        for (ptrdiff_t j = i; j < i + 8 && j < n; j++) {
            found[count] = j;
            count += (x[j] > low) & (x[j] <= high);
        }
    }
    return count;
}
DISPATCH(ptrdiff_t, find_between,
         (const double *x, ptrdiff_t n, double low, double high, ptrdiff_t *found),
         (x, n, low, high, found))

/* out = |offset * total + unit * sums| * scale + slack - weights */
KIQR_INLINE void excess_bound_body(const double *offset, const double *unit, const double *slack,
                                   const double *sums, double total, double scale,
                                   const double *weights, double *restrict out, ptrdiff_t d) {
    for (ptrdiff_t j = 0; j < d; j++)
        out[j] = fabs(offset[j] * total + unit[j] * sums[j]) * scale + slack[j] - weights[j];
}
DISPATCH(void, excess_bound,
         (const double *offset, const double *unit, const double *slack, const double *sums,
          double total, double scale, const double *weights, double *out, ptrdiff_t d),
         (offset, unit, slack, sums, total, scale, weights, out, d))

/* For residuals r - t * u, the first t at which each enters or leaves the band [-gamma, gamma].
 * `earliest` keeps the least time of each lane. Returns the sum of u^2 inside the band.
 * n is a multiple of LANES. */
KIQR_INLINE double crossing_times_body(const double *r, const double *side, const double *u,
                                       double gamma, double *times, double *earliest,
                                       ptrdiff_t n) {
    const four zero = {0}, never = zero + INFINITY, width = zero + gamma;
    four squares = zero;
    for (ptrdiff_t i = 0; i < n; i += 4) {
        const four speed = AT(u + i), where = AT(side + i);
        const four_flags inside = where == zero;
        const four edge = CHOOSE(inside, CHOOSE(speed > zero, -width, width), where * width);
        const four_flags meets = (where * speed >= zero) & (speed != zero);
        const four time = CHOOSE(meets, (AT(r + i) - edge) / speed, never);
        const four least = AT(earliest + i % LANES);
        AT(times + i) = time;
        AT(earliest + i % LANES) = CHOOSE(time < least, time, least);
        squares += CHOOSE(inside, speed * speed, zero);
    }
    return squares[0] + squares[1] + squares[2] + squares[3];
}
DISPATCH(double, crossing_times,
         (const double *r, const double *side, const double *u, double gamma, double *times,
          double *earliest, ptrdiff_t n),
         (r, side, u, gamma, times, earliest, n))

/* Turn the factor U' D U into that of U' D U + weight * x x'; U is unit upper triangular.
 * Overwrites x. Returns 0 if a pivot falls to `floor`, which leaves the factor unusable. */
KIQR_INLINE int rank_one_body(double *upper, double *pivots, ptrdiff_t stride, ptrdiff_t k,
                              double *restrict x, double weight, double floor) {
    for (ptrdiff_t a = 0; a < k; a++) {
        double *restrict row = upper + a * stride;
        const double p = x[a], pivot = pivots[a] + weight * p * p;
        if (!(pivot > floor)) return 0;
        const double inverse = 1 / pivot, gain = weight * p * inverse, kept = pivots[a] * inverse;
        pivots[a] = pivot;
        weight *= kept;
        /* Two forms of one update (Fletcher and Powell, 1974): each cancels where the other holds. */
        if (kept < 0.25) {
            for (ptrdiff_t b = a + 1; b < k; b++) {
                const double old = x[b];
                x[b] -= p * row[b];
                row[b] = kept * row[b] + gain * old;
            }
        } else {
            for (ptrdiff_t b = a + 1; b < k; b++) {
                x[b] -= p * row[b];
                row[b] += gain * x[b];
            }
        }
    }
    return 1;
}
DISPATCH(int, rank_one,
         (double *upper, double *pivots, ptrdiff_t stride, ptrdiff_t k, double *x, double weight,
          double floor),
         (upper, pivots, stride, k, x, weight, floor))

/* x = solve(U', x) */
KIQR_INLINE void solve_lower_body(const double *upper, ptrdiff_t stride, ptrdiff_t k, double *x) {
    for (ptrdiff_t a = 0; a < k; a++)
        add_scaled_body(x + a + 1, -x[a], upper + a * stride + a + 1, k - a - 1);
}
DISPATCH(void, solve_lower, (const double *upper, ptrdiff_t stride, ptrdiff_t k, double *x),
         (upper, stride, k, x))

/* x = solve(U, x) */
KIQR_INLINE void solve_upper_body(const double *upper, ptrdiff_t stride, ptrdiff_t k, double *x) {
    for (ptrdiff_t a = k - 2; a >= 0; a--)
        x[a] -= dot_body(upper + a * stride + a + 1, x + a + 1, k - a - 1);
}
DISPATCH(void, solve_upper, (const double *upper, ptrdiff_t stride, ptrdiff_t k, double *x),
         (upper, stride, k, x))

#endif
