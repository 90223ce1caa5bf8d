cimport cython


cdef struct Event:
    double time
    Py_ssize_t owner


cdef struct Kinks:
    # Where coefficients cross zero along a direction, and how much the slope jumps there.
    Py_ssize_t count
    const double *times
    const double *jumps


@cython.final
cdef class Residuals:
    cdef bint wide
    cdef Py_ssize_t n, padded, terms, in_band, n_moved, n_events, stopped_at
    cdef double tau, gamma
    cdef double shares[2]
    cdef double[:, ::1] targets
    cdef double[::1] values, side, speed, times, former_side
    cdef Py_ssize_t[::1] moved, due
    cdef Event *events

    cdef void assign(self, const double *fitted) noexcept nogil
    cdef double share(self, Py_ssize_t row) noexcept nogil
    cdef double score_on(self, double side, double residual) noexcept nogil
    cdef void scores(self, double *out) noexcept nogil
    cdef void mask(self, const double *x, double *out) noexcept nogil
    cdef double line_search(self, double slope, Kinks kinks) noexcept nogil
    cdef double _cross(self, Py_ssize_t row) noexcept nogil
    cdef void _push(self, double time, Py_ssize_t owner) noexcept nogil
    cdef Event _pop(self) noexcept nogil
