"""Anderson (1965) acceleration: the mixture of the last sweeps whose moves most nearly cancel.

Bertrand and Massias (2021) apply it to coordinate descent. Residuals are linear in the
coefficients, so the same mixture of them saves a pass over the columns.
"""

cimport cython
from libc.string cimport memcpy

from kiqr_core.quantile.solver._loops cimport add_scaled, dot, kiqr_use_avx2

import numpy as np

cdef double RIDGE = 1e-4  # keeps the shares small, as they multiply the residuals' rounding


@cython.final
cdef class Anderson:
    def __init__(self, Py_ssize_t most_coefficients, Py_ssize_t n_rows):
        self.wide, self.seen = kiqr_use_avx2(), 0
        self.results, self.moves = np.empty((2, MEMORY, most_coefficients))
        self.residuals = np.empty((MEMORY, n_rows), np.float32)

    cdef void record(self, const double *before, const double *after, Py_ssize_t size,
                     const float *u) noexcept nogil:
        """Remember a sweep, in place of the oldest."""
        cdef Py_ssize_t a, slot = self.seen % MEMORY
        self.seen += 1
        for a in range(size):
            self.results[slot, a], self.moves[slot, a] = after[a], after[a] - before[a]
        memcpy(&self.residuals[slot, 0], u, self.residuals.shape[1] * sizeof(float))
        for a in range(min(self.seen, MEMORY)):
            self.gram[a][slot] = dot(self.wide, &self.moves[a, 0], &self.moves[slot, 0], size)
            self.gram[slot][a] = self.gram[a][slot]

    cdef bint extrapolate(self, double *coef, Py_ssize_t size, float *u) noexcept nogil:
        """Turn the last sweep's coefficients and residuals into the mixture, if there is one."""
        cdef Py_ssize_t a, i, count = min(self.seen, MEMORY), last = (self.seen - 1) % MEMORY
        cdef double shares[MEMORY]
        cdef const float *newest = &self.residuals[last, 0]
        cdef const float *older
        cdef float share
        if count < 2 or not self._mixture(shares, count):
            return False
        for a in range(count):
            if a == last:
                continue
            for i in range(size):
                coef[i] += shares[a] * (self.results[a, i] - self.results[last, i])
            share, older = shares[a], &self.residuals[a, 0]
            for i in range(self.residuals.shape[1]):
                u[i] += share * (older[i] - newest[i])
        return True

    cdef bint _mixture(self, double *shares, Py_ssize_t count) noexcept nogil:
        """shares = solve(gram, 1), scaled to a sum of 1."""
        cdef double system[MEMORY][MEMORY]
        cdef double ratio, total = 0
        cdef Py_ssize_t a, b
        memcpy(system, self.gram, sizeof(system))
        for a in range(count):
            system[a][a] *= 1 + RIDGE
            shares[a] = 1
        for a in range(count):
            if not system[a][a] > 0:
                return False
            for b in range(count):
                if b != a:
                    ratio = system[b][a] / system[a][a]
                    add_scaled(False, system[b], -ratio, system[a], count)
                    shares[b] -= ratio * shares[a]
        for a in range(count):
            shares[a] /= system[a][a]
            total += shares[a]
        for a in range(count):
            shares[a] /= total
        return total > 0
