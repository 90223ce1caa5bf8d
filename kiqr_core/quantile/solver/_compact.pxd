cimport cython
from libc.stdint cimport int8_t

cdef extern from "_compact.h" nogil:
    enum:
        BLOCK, BATCH, PLAIN, SQUARED, SCORES

    ctypedef struct Column:
        const int8_t *bytes
        const float *floats

    ctypedef struct Rows:
        float *u
        const float *gap
        float low, high, share
        Py_ssize_t n

    bint kiqr_use_avx2()
    float clip(float u, float low, float high)
    float row_score(const Rows *rows, Py_ssize_t i)
    void batch_products(bint wide, int mode, const Rows *rows, const Column *x, int count,
                        double *out)
    void batch_add(bint wide, const Column *x, const float *a, int count, float *v, Py_ssize_t n)
    double pair_product(bint wide, Column x, Column y, Py_ssize_t n)
    float loss_since(bint wide, const Rows *rows, const float *start)

cdef enum:
    REACH = 64  # columns nearer to each other than this have their correlation kept


@cython.final
cdef class Compact:
    cdef readonly Py_ssize_t n_rows, n_columns, padded
    cdef Py_ssize_t n_dense
    cdef bint wide
    cdef float[:, ::1] floats, pairs
    cdef int8_t[:, ::1] bytes
    cdef double[::1] unit, offset

    cdef Column column(self, Py_ssize_t j) noexcept nogil
    cdef bint are_near(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil
    cdef float correlation(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil
    cdef double _pair(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil
    cdef void multiply(self, int mode, const Rows *rows, const Py_ssize_t *index, Py_ssize_t count,
                       double *out) noexcept nogil
    cdef void add(self, const Py_ssize_t *index, const double *coef, Py_ssize_t count,
                  double factor, float *v) noexcept nogil
