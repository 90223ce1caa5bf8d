cimport cython
from libc.stdint cimport int8_t, uint8_t


@cython.final
cdef class Store:
    cdef readonly Py_ssize_t n_rows, n_columns, n_dense
    cdef const double[:, ::1] dense, levels
    cdef const uint8_t[:, ::1] codes
    cdef int8_t[:, ::1] coarse
    cdef double[::1] offset, unit, slack

    cdef int coarsen(self) except -1
    cdef const double *column(self, Py_ssize_t j, double *buffer) noexcept nogil


@cython.final
cdef class Sieve:
    cdef bint wide
    cdef Store store
    cdef int[::1] rounded_scores
    cdef double[::1] sums, excess
    cdef double total

    cdef void update(self, const double *scores) noexcept nogil
    cdef Py_ssize_t suspects(self, const double *weights, Py_ssize_t *found) noexcept nogil
