cimport cython
from libc.stdint cimport int8_t

cdef extern from "_compact.h" nogil:
    enum:
        BLOCK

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
    float moment(bint wide, Column x, bint squared, const float *v, Py_ssize_t n)
    void add_column(bint wide, Column x, float a, float *v, Py_ssize_t n)
    float move_and_pull(bint wide, const Rows *rows, Column last, float a, Column x)
    float loss_since(bint wide, const Rows *rows, const float *start)


@cython.final
cdef class Compact:
    cdef readonly Py_ssize_t n_rows, n_columns, padded
    cdef Py_ssize_t n_dense
    cdef float[:, ::1] floats
    cdef int8_t[:, ::1] bytes
    cdef double[::1] unit, offset

    cdef Column column(self, Py_ssize_t j) noexcept nogil
