"""The runs of neighbouring columns that descent steps together, and their correlations."""

cimport cython
from libc.math cimport fabs

from kiqr_core.quantile.solver._compact cimport REACH

import numpy as np


@cython.final
cdef class Groups:
    def __init__(self, Compact x):
        self.x, self.end = x, np.zeros(x.n_columns + 1, np.intp)
        self.correlations = np.empty((x.n_columns + 1, REACH), np.float32)

    cdef void form(self, const Py_ssize_t *member, Py_ssize_t size) noexcept nogil:
        """The first member is the intercept, which stays alone. The others ascend."""
        cdef Py_ssize_t a, b, first = 0, end = 1
        cdef float r
        while first < size:
            if first:
                end = self._cut(member, first, size)
            for a in range(first, end):
                self.correlations[a, a - first] = 1
                for b in range(a + 1, end):
                    r = self.x.correlation(member[a], member[b])
                    self.correlations[a, b - first] = self.correlations[b, a - first] = r
            self.end[first], first = end, end

    cdef Py_ssize_t _cut(self, const Py_ssize_t *member, Py_ssize_t first,
                         Py_ssize_t size) noexcept nogil:
        """A run that could go on beyond the reach ends where two neighbours are least alike."""
        cdef Py_ssize_t a, end = first + 1, cut
        cdef float r, least = 2
        while end < size and self.x.are_near(member[first], member[end]):
            end += 1
        cut = end
        if end < size and self.x.are_near(member[end - 1], member[end]):
            for a in range((first + end) // 2 + 1, end + 1):
                r = fabs(self.x.correlation(member[a - 1], member[a]))
                if r <= least:
                    least, cut = r, a
        return cut
