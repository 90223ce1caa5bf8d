"""Both terms of the smoothed check loss, row by row, in the form that descent's loops read."""

cimport cython
from libc.float cimport FLT_EPSILON
from libc.math cimport fabs, sqrt

from kiqr_core.quantile.solver._compact cimport clip, row_score

import numpy as np

cdef float FAR = 1e20  # no step changes a float this large
cdef float OUTLYING = 100  # in widths of the band


@cython.final
cdef class SmoothedLoss:
    """A residual r is held as u = r / (2 gamma) + tau - 1/2; its score is u cut to [tau - 1, tau].

    With two terms u is the prior's, and y's is `u + gap`, so that an outlying y costs no digits.
    Rows outside `train` stay far above the band: their score is always tau, which is taken off.
    """

    def __init__(self, y, y_prior, double zeta, double tau, double gamma, train, Py_ssize_t padded):
        self.band, self.count = 2 * gamma, len(train)
        start, gap, held_out = np.zeros((3, padded), np.float32)
        start[:], held_out[:] = FAR, 1
        target = y_prior if zeta else y
        start[train] = np.clip(target[train] / self.band + tau - 0.5, -FAR, FAR)
        gap[train] = np.clip((y - target)[train] / self.band, -FAR, FAR)
        held_out[train] = 0
        self.start, self.whole_gap, self.held_out = start, gap, held_out
        self.u, self.gap, self.scores, self.slopes = np.zeros((4, padded), np.float32)
        self.rows.u, self.rows.gap, self.rows.n = &self.u[0], NULL, padded
        self.rows.low, self.rows.high, self.rows.share = tau - 1, tau, 1 - zeta
        if zeta:
            self.rows.gap = &self.gap[0]

    cdef void pull_in_outliers(self) noexcept nogil:
        """Their scores stay the same, and their rounding no longer hides the others' progress."""
        cdef float *u = &self.u[0]
        cdef float *gap = &self.gap[0]
        cdef const float *whole_gap = &self.whole_gap[0]
        cdef const float *held_out = &self.held_out[0]
        cdef float near
        cdef Py_ssize_t i
        for i in range(self.rows.n):
            near = clip(u[i], -OUTLYING, OUTLYING)
            gap[i] = clip(u[i] + whole_gap[i], -OUTLYING, OUTLYING) - near
            u[i] = near + FAR * held_out[i]

    cdef double rounding(self) noexcept nogil:
        """About how much rounding each residual once changes the mean loss."""
        cdef double size, squares = 0
        cdef Py_ssize_t i
        for i in range(self.rows.n):
            size = fabs(self.u[i] * (1 - self.held_out[i])) + fabs(self.gap[i])
            squares += size * size
        return FLT_EPSILON * sqrt(squares) * self.band / self.count

    cdef void update_scores(self) noexcept nogil:
        cdef Rows rows = self.rows
        cdef float *scores = &self.scores[0]
        cdef const float *held_out = &self.held_out[0]
        cdef Py_ssize_t i
        for i in range(rows.n):
            scores[i] = row_score(&rows, i) - rows.high * held_out[i]

    cdef double update_slopes(self) noexcept nogil:
        """The derivative of each row's score in u, and their sum."""
        cdef Rows rows = self.rows
        cdef float *slopes = &self.slopes[0]
        cdef float u, share = rows.share if rows.gap else 0
        cdef int first, second, in_first = 0, in_second = 0
        cdef const float *gap = &self.gap[0]
        cdef Py_ssize_t i
        for i in range(rows.n):
            u = rows.u[i]
            first = (u > rows.low) & (u < rows.high)
            second = (u + gap[i] > rows.low) & (u + gap[i] < rows.high)
            slopes[i] = first + share * (second - first)
            in_first, in_second = in_first + first, in_second + second
        return in_first + share * (in_second - in_first)
