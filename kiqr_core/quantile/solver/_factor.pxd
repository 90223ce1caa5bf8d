cimport cython


@cython.final
cdef class Factor:
    cdef bint wide
    cdef Py_ssize_t size, capacity
    cdef double[:, ::1] upper
    cdef double[::1] pivots, scratch

    cdef int _grow(self) except -1
    cdef int assign(self, hessian) except -1
    cdef int widen(self) except -1
    cdef void reset(self) noexcept nogil
    cdef bint add_row(self, double *row, double weight) noexcept nogil
    cdef int append(self, double *products) except -1 nogil
    cdef void remove(self, Py_ssize_t position) noexcept nogil
    cdef void solve(self, double *x) noexcept nogil


cdef double ridge() noexcept nogil
