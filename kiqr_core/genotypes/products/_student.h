/* The two-sided tail of Student's t, in logs, so that it holds below the range of a double. */
#include <math.h>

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

static inline double student_neg_log10_p(double t_squared, double df) {
    if (t_squared == 0) return 0;
    double log_x = -log1p(t_squared / df); /* P is the incomplete beta I_x(df / 2, 1 / 2) */
    if (df >= 100 && t_squared < 16) {
        /* Nearly every SNP comes here: the normal deviate of Hill (1970) needs no iteration. */
        double a = df - 0.5, b = 48 * a * a, y = -a * log_x;
        double tail = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + 100 + b);
        double z = (1 + (y + 3 - tail) / b) * sqrt(y);
        return fabs(log(erfc(z * M_SQRT1_2))) * M_LOG10E;
    }
    double a = df / 2, x = df / (df + t_squared), rest = t_squared / (df + t_squared);
    double log_front = a * log_x + 0.5 * log(rest / M_PI) + lgamma(a + 0.5) - lgamma(a);
    if (x < (a + 1) / (a + 2.5)) return -(log_front + log(beta_fraction(a, 0.5, x) / a)) * M_LOG10E;
    return -log1p(-2 * exp(log_front) * beta_fraction(0.5, a, rest)) * M_LOG10E;
}
