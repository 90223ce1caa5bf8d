"""The Hessian on the active set as U'DU, updated as rows and columns come and go."""

cimport cython
from libc.string cimport memcpy, memmove, memset

from kiqr_core.quantile.solver._loops cimport kiqr_use_avx2, rank_one, solve_lower, solve_upper

import numpy as np

# With fewer rows in the band than columns, the Hessian is singular. This ridge then turns the
# Newton direction into the steepest one that leaves the band's residuals where they are.
cdef double RIDGE = 1e-8


@cython.final
cdef class Factor:
    def __init__(self):
        self.wide = kiqr_use_avx2()
        self.size = self.capacity = 0
        self._grow()

    cdef int _grow(self) except -1:
        self.capacity = 2 * self.capacity + 40
        upper, pivots = np.zeros((self.capacity, self.capacity)), np.zeros(self.capacity)
        if self.size:
            upper[: self.size, : self.size] = self.upper
            pivots[: self.size] = self.pivots
        self.upper, self.pivots, self.scratch = upper, pivots, np.zeros(self.capacity)
        return 0

    cdef int assign(self, hessian) except -1:
        """Factor a whole Hessian at once. Raises LinAlgError if rounding outweighs the ridge."""
        root = np.linalg.cholesky(hessian + RIDGE * np.eye(self.size)).T
        np.asarray(self.upper)[: self.size, : self.size] = root / root.diagonal()[:, None]
        np.asarray(self.pivots)[: self.size] = root.diagonal() ** 2
        return 0

    cdef int widen(self) except -1:
        """Room for one more column, whose entries `assign` or `reset` must then give."""
        if self.size == self.capacity:
            self._grow()
        self.size += 1
        return 0

    cdef void reset(self) noexcept nogil:
        """Forget every row."""
        cdef Py_ssize_t a
        for a in range(self.size):
            memset(&self.upper[a, 0], 0, self.size * sizeof(double))
            self.pivots[a] = RIDGE

    cdef bint add_row(self, double *row, double weight) noexcept nogil:
        """Add weight * outer(row, row), overwriting `row`. False: rounding spoilt the factor."""
        return rank_one(self.wide, &self.upper[0, 0], &self.pivots[0], self.capacity, self.size,
                        row, weight, RIDGE / 2)

    cdef int append(self, double *products) except -1 nogil:
        """Add a column, given its products with the others and then with itself."""
        cdef Py_ssize_t a, last = self.size
        cdef double pivot = products[last]
        if last == self.capacity:
            with gil:
                self._grow()
        solve_lower(self.wide, &self.upper[0, 0], self.capacity, last, products)
        for a in range(last):
            self.upper[a, last] = products[a] / self.pivots[a]
            pivot -= products[a] * self.upper[a, last]
        self.pivots[last] = max(pivot, 0.0) + RIDGE
        self.size += 1
        return 0

    cdef void remove(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t a, after = self.size - position - 1
        cdef double weight = self.pivots[position]
        cdef double *corner = &self.upper[position, position]
        memcpy(&self.scratch[0], corner + 1, after * sizeof(double))
        self.size -= 1
        for a in range(position):
            memmove(&self.upper[a, position], &self.upper[a, position] + 1, after * sizeof(double))
        for a in range(position, self.size):
            memcpy(&self.upper[a, a], &self.upper[a + 1, a + 1], (self.size - a) * sizeof(double))
            self.pivots[a] = self.pivots[a + 1]
        rank_one(self.wide, corner, &self.pivots[position], self.capacity, after,
                 &self.scratch[0], weight, 0.0)

    cdef void solve(self, double *x) noexcept nogil:
        """Overwrite x with the solution of (Hessian + ridge) z = x."""
        cdef Py_ssize_t a
        solve_lower(self.wide, &self.upper[0, 0], self.capacity, self.size, x)
        for a in range(self.size):
            x[a] /= self.pivots[a]
        solve_upper(self.wide, &self.upper[0, 0], self.capacity, self.size, x)


cdef double ridge() noexcept nogil:
    return RIDGE
