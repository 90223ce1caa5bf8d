"""The design matrix as the solver reads it, and a cheap, safe bound on every column's gradient."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int16_t, uint8_t
from libc.string cimport memset

from kiqr_core.quantile.solver._loops cimport (
    dot, excess_bound, find_between, kiqr_use_avx2, round_to_bytes,
)

import numpy as np

cdef extern from "_row_sums.h" nogil:
    enum: ROW_BATCH
    void add_rows(bint wide, double *sums, const int8_t **rows, const int16_t *w, Py_ssize_t d)

cdef enum:
    SCORE_STEPS = 8192  # scores span an interval of length 1, rounded to this many steps
    TILE = 64


def level_counts(const uint8_t[:, ::1] codes, Py_ssize_t n_levels):
    """How often each code occurs in each row of `codes`."""
    counts = np.zeros((codes.shape[0], n_levels), np.intp)
    cdef Py_ssize_t[:, ::1] out = counts
    cdef int tallies[4][256]  # four, so that a run of one code does not wait on one counter
    cdef Py_ssize_t i, j, n = codes.shape[1]
    with nogil:
        for j in range(codes.shape[0]):
            memset(tallies, 0, sizeof(tallies))
            for i in range(n):
                tallies[i & 3][codes[j, i]] += 1
            for i in range(n_levels):
                out[j, i] = tallies[0][i] + tallies[1][i] + tallies[2][i] + tallies[3][i]
    return counts


@cython.final
cdef class Store:
    """Columns of mean square about 1: `dense` ones, then those given as `levels[j, codes[j]]`.

    A second copy, row by row and rounded to a byte, is made when a sieve first needs it.
    """

    def __init__(self, const double[:, ::1] dense, const uint8_t[:, ::1] codes,
                 const double[:, ::1] levels):
        self.dense, self.codes, self.levels = dense, codes, levels
        self.n_rows, self.n_dense = dense.shape[1], dense.shape[0]
        self.n_columns = self.n_dense + codes.shape[0]
        self.coarse = None

    cdef int coarsen(self) except -1:
        """Holds the GIL throughout, so that solvers on other threads find the copy whole."""
        if self.coarse is not None:
            return 0
        cdef double[::1] buffer = np.empty(self.n_rows), errors = np.empty(self.n_rows)
        cdef double[:, ::1] rounding = np.empty((3, self.n_columns))
        cdef int8_t[:, ::1] coarse = np.empty((self.n_rows, self.n_columns), np.int8)
        cdef int8_t[:, ::1] tile = np.empty((TILE, self.n_rows), np.int8)
        cdef double error, low = 0, unit = 0
        cdef bint wide = kiqr_use_avx2()
        cdef Py_ssize_t first = 0, count, i, j
        cdef int8_t *row
        while first < self.n_columns:
            count = min(<Py_ssize_t> TILE, self.n_columns - first)
            for j in range(count):
                error = round_to_bytes(wide, self.column(first + j, &buffer[0]), self.n_rows,
                                       &tile[j, 0], &errors[0], &low, &unit)
                rounding[0, first + j], rounding[1, first + j] = low + 127 * unit, unit
                # What rounding can do to a gradient: no score exceeds 1, and no mean |x| 2.
                rounding[2, first + j] = error / self.n_rows + 1.0 / SCORE_STEPS
            for i in range(self.n_rows):
                row = &coarse[i, first]
                for j in range(count):
                    row[j] = tile[j, i]
            first += count
        self.offset, self.unit, self.slack = rounding[0], rounding[1], rounding[2]
        self.coarse = coarse
        return 0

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
        store.coarsen()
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
