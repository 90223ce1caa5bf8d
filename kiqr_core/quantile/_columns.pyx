"""The design matrix as the solver reads it, and a cheap, safe bound on every column's gradient."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int8_t, uint8_t

from kiqr_core.quantile._loops cimport ROW_BATCH, add_rows, dot, kiqr_use_avx2

import numpy as np

cdef enum:
    SCORE_STEPS = 8192  # scores span an interval of length 1, rounded to this many steps
    TILE = 64


@cython.final
cdef class Store:
    """Columns of mean square at most 1: `dense` ones, then those given as `levels[j, codes[j]]`.

    A second copy, row by row and rounded to a byte, serves the sieve.
    """

    def __init__(self, const double[:, ::1] dense, const uint8_t[:, ::1] codes,
                 const double[:, ::1] levels):
        self.dense, self.codes, self.levels = dense, codes, levels
        self.n_rows, self.n_dense = dense.shape[1], dense.shape[0]
        self.n_columns = self.n_dense + codes.shape[0]
        self.coarse = np.empty((self.n_rows, self.n_columns), np.int8)
        self.offset, self.unit, self.slack = np.empty((3, self.n_columns))

        cdef double[::1] buffer = np.empty(self.n_rows)
        cdef int8_t[:, ::1] tile = np.empty((TILE, self.n_rows), np.int8)
        cdef Py_ssize_t first = 0, count, i, j
        cdef int8_t *row
        with nogil:
            while first < self.n_columns:
                count = min(<Py_ssize_t> TILE, self.n_columns - first)
                for j in range(count):
                    self._round_column(first + j, self.column(first + j, &buffer[0]), &tile[j, 0])
                for i in range(self.n_rows):
                    row = &self.coarse[i, first]
                    for j in range(count):
                        row[j] = tile[j, i]
                first += count

    def products(self, const double[::1] vector):
        """X'vector, exactly."""
        products = np.empty(self.n_columns)
        cdef double[::1] out = products, buffer = np.empty(self.n_rows)
        cdef bint wide = kiqr_use_avx2()
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n_columns):
                out[j] = dot(wide, self.column(j, &buffer[0]), &vector[0], self.n_rows)
        return products

    cdef const double *column(self, Py_ssize_t j, double *buffer) noexcept nogil:
        """Column j, decoded into `buffer` if it is coded."""
        if j < self.n_dense:
            return &self.dense[j, 0]
        cdef const uint8_t *codes = &self.codes[j - self.n_dense, 0]
        cdef const double *levels = &self.levels[j - self.n_dense, 0]
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            buffer[i] = levels[codes[i]]
        return buffer

    cdef void _round_column(self, Py_ssize_t j, const double *x, int8_t *out) noexcept nogil:
        """Write x as offset + unit * out, and bound what rounding can do to its gradient."""
        cdef Py_ssize_t i, n = self.n_rows
        cdef double low = x[0], high = x[0], error = 0
        cdef int step
        for i in range(n):
            low = min(low, x[i])
            high = max(high, x[i])
        cdef double unit = (high - low) / 254 if high > low else 1.0
        cdef double per_unit = 1 / unit
        for i in range(n):
            step = <int> ((x[i] - low) * per_unit + 0.5)
            out[i] = step - 127
            error += fabs(x[i] - low - unit * step)
        self.offset[j], self.unit[j] = low + 127 * unit, unit
        # Scores lie in [-1, 1], and mean |x| is at most 1.
        self.slack[j] = error / n + 1.0 / SCORE_STEPS


@cython.final
cdef class Sieve:
    """Tracks X'scores / n to within a known slack, reading only the rows whose score changed."""

    def __init__(self, Store store):
        self.wide = kiqr_use_avx2()
        self.store = store
        self.rounded_scores = np.zeros(store.n_rows, np.intc)
        self.sums = np.zeros(store.n_columns)
        self.total = 0

    cdef void update(self, const double *scores) noexcept nogil:
        cdef const int8_t *rows[ROW_BATCH]
        cdef float changes[ROW_BATCH]
        cdef Py_ssize_t i, held = 0
        cdef int change
        for i in range(self.store.n_rows):
            change = <int> ((scores[i] + 1) * SCORE_STEPS + 0.5) - SCORE_STEPS
            change -= self.rounded_scores[i]
            if change == 0:
                continue
            self.rounded_scores[i] += change
            self.total += change
            rows[held], changes[held] = &self.store.coarse[i, 0], change
            held += 1
            if held == ROW_BATCH:
                add_rows(self.wide, &self.sums[0], rows, changes, self.store.n_columns)
                held = 0
        if held:
            for i in range(held, ROW_BATCH):
                rows[i], changes[i] = rows[0], 0
            add_rows(self.wide, &self.sums[0], rows, changes, self.store.n_columns)

    cdef Py_ssize_t suspects(self, const double *weights, Py_ssize_t *found) noexcept nogil:
        """List the columns whose gradient may exceed their weight. No other column's does."""
        cdef const double *offset = &self.store.offset[0]
        cdef const double *unit = &self.store.unit[0]
        cdef const double *slack = &self.store.slack[0]
        cdef const double *sums = &self.sums[0]
        cdef double scale = 1.0 / SCORE_STEPS / self.store.n_rows, total = self.total
        cdef Py_ssize_t j, count = 0
        for j in range(self.store.n_columns):
            if fabs(offset[j] * total + unit[j] * sums[j]) * scale + slack[j] > weights[j]:
                found[count] = j
                count += 1
        return count
