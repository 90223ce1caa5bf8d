cimport cython

from kiqr_core.quantile.solver._compact cimport Rows


@cython.final
cdef class SmoothedLoss:
    cdef Rows rows
    cdef double band, count
    cdef float[::1] start, whole_gap, u, gap, held_out, scores, slopes

    cdef void pull_in_outliers(self) noexcept nogil
    cdef double rounding(self) noexcept nogil
    cdef void update_scores(self) noexcept nogil
    cdef double update_slopes(self) noexcept nogil
