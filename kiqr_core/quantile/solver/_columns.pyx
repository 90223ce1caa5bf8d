"""The design matrix as the solver reads it, and a cheap, safe bound on every column's gradient."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int16_t, uint8_t

from kiqr_core.quantile.solver._loops cimport (
    ROW_BATCH, add_rows, dot, excess_bound, find_between, kiqr_use_avx2, round_to_bytes,
)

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

        cdef double[::1] buffer = np.empty(self.n_rows), errors = np.empty(self.n_rows)
        cdef double error, low = 0, unit = 0
        cdef bint wide = kiqr_use_avx2()
        cdef int8_t[:, ::1] tile = np.empty((TILE, self.n_rows), np.int8)
        cdef Py_ssize_t first = 0, count, i, j
        cdef int8_t *row
        with nogil:
            while first < self.n_columns:
                count = min(<Py_ssize_t> TILE, self.n_columns - first)
                for j in range(count):
                    error = round_to_bytes(wide, self.column(first + j, &buffer[0]), self.n_rows,
                                           &tile[j, 0], &errors[0], &low, &unit)
                    self.offset[first + j], self.unit[first + j] = low + 127 * unit, unit
                    # What rounding can do to a gradient, as no score and no mean |x| exceeds 1.
                    self.slack[first + j] = error / self.n_rows + 1.0 / SCORE_STEPS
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


@cython.final
cdef class Sieve:
    """Tracks X'scores / n to within a known slack, reading only the rows whose score changed."""

    def __init__(self, Store store):
        self.wide = kiqr_use_avx2()
        self.store = store
        self.rounded_scores = np.zeros(store.n_rows, np.intc)
        self.sums, self.excess = np.zeros((2, store.n_columns))
        self.total = 0

    cdef void update(self, const double *scores) noexcept nogil:
        cdef const int8_t *rows[ROW_BATCH]
        cdef int16_t changes[ROW_BATCH]
        cdef Py_ssize_t i, held = 0
        cdef int change
        if self.store.n_columns == 0:
            return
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
        if self.store.n_columns == 0:
            return 0
        excess_bound(self.wide, &self.store.offset[0], &self.store.unit[0], &self.store.slack[0],
                     &self.sums[0], self.total, 1.0 / SCORE_STEPS / self.store.n_rows, weights,
                     &self.excess[0], self.store.n_columns)
        return find_between(self.wide, &self.excess[0], self.store.n_columns, 0, INFINITY, found)
