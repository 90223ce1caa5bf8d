cimport cython

cdef enum:
    MEMORY = 8


@cython.final
cdef class Anderson:
    cdef bint wide
    cdef Py_ssize_t seen
    cdef double[:, ::1] results, moves
    cdef float[:, ::1] residuals
    cdef double gram[MEMORY][MEMORY]

    cdef void record(self, const double *before, const double *after, Py_ssize_t size,
                     const float *u) noexcept nogil
    cdef bint extrapolate(self, double *coef, Py_ssize_t size, float *u) noexcept nogil
    cdef bint _mixture(self, double *shares, Py_ssize_t count) noexcept nogil
