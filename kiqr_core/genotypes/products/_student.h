/* The two-sided tail of Student's t, in logs, so that it holds below the range of a double. */
#include <math.h>

#include "cpu.h"

/* The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method. */
static double beta_fraction(double a, double b, double x) {
    double value = 1, numerators = 1, denominators = 0;
    for (int step = 1; step < 10000; step++) {
        int m = step / 2;
        double top = step % 2 ? -(a + m) * (a + b + m) : m * (b - m);
        double term = top * x / ((a + step - 1) * (a + step));
        denominators = 1 / (1 + term * denominators);
        numerators = 1 + term / numerators;
        value *= numerators * denominators;
        if (step % 2 && fabs(numerators * denominators - 1) < 1e-14) break;
    }
    return 1 / value;
}

static double student_by_fraction(double t_squared, double df) {
    if (t_squared == 0) return 0;
    double log_x = -log1p(t_squared / df); /* P is the incomplete beta I_x(df / 2, 1 / 2) */
    double a = df / 2, x = df / (df + t_squared), rest = t_squared / (df + t_squared);
    double log_front = a * log_x + 0.5 * log(rest / M_PI) + lgamma(a + 0.5) - lgamma(a);
    if (x < (a + 1) / (a + 2.5)) return -(log_front + log(beta_fraction(a, 0.5, x) / a)) * M_LOG10E;
    return -log1p(-2 * exp(log_front) * beta_fraction(0.5, a, rest)) * M_LOG10E;
}

/* Nearly every SNP has a small t and many degrees of freedom, and then needs no iteration. */
enum { SMALL_T = 4, MANY_DF = 100, TERMS = 22, T_AT_ONCE = 32 };

/* Chebyshev's series for -log10 P / z of a normal deviate z from 0 to SMALL_T, right to 1e-14. */
static double NORMAL_SERIES[TERMS];

static void fill_normal_series(void) {
    for (int node = 0; node < TERMS; node++) {
        double angle = M_PI * (node + 0.5) / TERMS, z = SMALL_T * (1 + cos(angle)) / 2;
        double value = -log10(erfc(z * M_SQRT1_2)) / z;
        for (int k = 0; k < TERMS; k++)
            NORMAL_SERIES[k] += (k ? 2 : 1) * value * cos(k * angle) / TERMS;
    }
}

/* -log10 P for T_AT_ONCE tests, in loops that the compiler turns into vector code. */
KIQR_INLINE void student_tails(const double *restrict t_squared, const double *restrict df,
                               double *restrict out) {
    double z[T_AT_ONCE], x[T_AT_ONCE], last[T_AT_ONCE] = {0}, before[T_AT_ONCE] = {0};
    for (int i = 0; i < T_AT_ONCE; i++) { /* the normal deviate of Hill (1970) */
        double s = t_squared[i] / (2 * df[i] + t_squared[i]), series = 0;
#pragma GCC unroll 7
        for (int odd = 13; odd > 0; odd -= 2) series = series * (s * s) + 2.0 / odd;
        double a = df[i] - 0.5, b = 48 * a * a, y = a * s * series; /* a log(1 + t² / df) */
        double tail = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + 100 + b);
        z[i] = (1 + (y + 3 - tail) / b) * sqrt(y);
        x[i] = z[i] * (4.0 / SMALL_T) - 2;
    }
    for (int k = TERMS - 1; k > 0; k--)
        for (int i = 0; i < T_AT_ONCE; i++) {
            double next = x[i] * last[i] + (NORMAL_SERIES[k] - before[i]);
            before[i] = last[i];
            last[i] = next;
        }
    for (int i = 0; i < T_AT_ONCE; i++)
        out[i] = z[i] * (x[i] / 2 * last[i] + (NORMAL_SERIES[0] - before[i]));
    for (int i = 0; i < T_AT_ONCE; i++)
        if (t_squared[i] >= SMALL_T * SMALL_T || (df[i] < MANY_DF && t_squared[i] >= 0))
            out[i] = student_by_fraction(t_squared[i], df[i]);
}

static double student_neg_log10_p(double t_squared, double df) {
    double squares[T_AT_ONCE] = {t_squared}, degrees[T_AT_ONCE] = {df}, out[T_AT_ONCE];
    student_tails(squares, degrees, out);
    return out[0];
}
