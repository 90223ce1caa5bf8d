"""The SCAD penalty of Fan and Li (2001), with a = 3.7, relative to the lasso's weight."""

from libc.math cimport fabs


cdef inline double relative_slope(double coef, double lam) noexcept nogil:
    """1 up to |coef| = lam, falling to 0 at 3.7 lam."""
    return min(max((3.7 - fabs(coef) / lam) / 2.7, 0.0), 1.0)


cdef inline double relative_penalty(double coef, double lam) noexcept nogil:
    """The integral of that slope."""
    cdef double size = min(fabs(coef), 3.7 * lam), beyond = max(size - lam, 0.0)
    return size - beyond * beyond / (2 * 2.7 * lam)
