from libc.stdint cimport int8_t

cdef extern from "_loops.h" nogil:
    enum:
        LANES

    bint kiqr_use_avx2()
    double dot(bint wide, const double *a, const double *b, Py_ssize_t n)
    void combine(bint wide, double **columns, const double *w, Py_ssize_t k, double *out,
                 Py_ssize_t n)
    void add_scaled(bint wide, double *y, double a, const double *x, Py_ssize_t n)
    double round_to_bytes(bint wide, const double *x, Py_ssize_t n, int8_t *out, double *errors,
                          double *low, double *unit)
    Py_ssize_t find_between(bint wide, const double *x, Py_ssize_t n, double low, double high,
                            Py_ssize_t *found)
    void excess_bound(bint wide, const double *offset, const double *unit, const double *slack,
                      const double *sums, double total, double scale, const double *weights,
                      double *out, Py_ssize_t d)
    double crossing_times(bint wide, const double *r, const double *side, const double *u,
                          double gamma, double *times, double *earliest, Py_ssize_t n)
    bint rank_one(bint wide, double *upper, double *pivots, Py_ssize_t stride, Py_ssize_t k,
                  double *x, double weight, double floor)
    void solve_lower(bint wide, const double *upper, Py_ssize_t stride, Py_ssize_t k, double *x)
    void solve_upper(bint wide, const double *upper, Py_ssize_t stride, Py_ssize_t k, double *x)
