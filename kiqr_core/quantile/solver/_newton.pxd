cimport cython

from kiqr_core.quantile.solver._columns cimport Sieve, Store
from kiqr_core.quantile.solver._factor cimport Factor
from kiqr_core.quantile.solver._residuals cimport Residuals


@cython.final
cdef class Solver:
    cdef bint wide
    cdef Py_ssize_t n, size
    cdef Store store
    cdef Sieve sieve
    cdef Factor factor
    cdef Residuals residuals
    # One entry for each member of the active set; the intercept is the first.
    cdef Py_ssize_t[::1] member
    cdef double[::1] coef, sign, weight, gradient, direction, row, kink_times, kink_jumps
    cdef double **vectors
    cdef double **buffers
    # One entry for each column; members of the active set have an infinite weight to pass.
    cdef double[::1] weight_to_pass, pull
    cdef Py_ssize_t[::1] suspects
    cdef double[::1] ones, scores, scratch, masked
    cdef readonly double violation
    cdef readonly long long steps

    cdef int descend(self, const double[::1] weights, double tolerance,
                     long long max_steps) except -1 nogil
    cdef double _gradient_of(self, const double *x) noexcept nogil
    cdef void _refresh_gradient(self) noexcept nogil
    cdef double _slope(self, Py_ssize_t a) noexcept nogil
    cdef double _worst(self) noexcept nogil
    cdef int _admit_violators(self, double tolerance, bint may_join) except -1 nogil
    cdef int _enlist(self, Py_ssize_t j, double weight, double gradient) except -1 nogil
    cdef int _join(self, Py_ssize_t j, double weight, double gradient) except -1 nogil
    cdef void _leave(self, Py_ssize_t position) noexcept nogil
    cdef double *_gather(self, Py_ssize_t row) noexcept nogil
    cdef void _refactor(self) noexcept nogil
    cdef void _newton_step(self, double tolerance) noexcept nogil
    cdef void _follow_moved_rows(self) noexcept nogil
