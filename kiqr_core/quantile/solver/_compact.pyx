"""The design matrix as coordinate descent reads it: floats, and a byte an entry where coded."""

cimport cython
from libc.stdint cimport int8_t, uint8_t

import numpy as np

cdef enum:
    STEPS = 126  # even, so that three evenly spaced levels are held exactly


@cython.final
cdef class Compact:
    """Column j is `unit[j] * column(j) + offset[j]`. One more, the last, is the intercept's.

    A coded column is rounded to 1/126 of the range of its levels, and shifted by a whole number
    of steps to a mean near zero. Rows are padded with zeros to whole blocks.
    """

    def __init__(self, dense, const uint8_t[:, ::1] codes, levels):
        self.n_dense, self.n_rows = dense.shape
        self.n_columns = self.n_dense + codes.shape[0]
        self.padded = (self.n_rows + BLOCK - 1) // BLOCK * BLOCK
        floats = np.zeros((self.n_dense, self.padded), np.float32)
        floats[:, :self.n_rows] = dense
        self.floats = floats
        self.bytes = np.zeros((codes.shape[0] + 1, self.padded), np.int8)
        self.bytes[codes.shape[0], :self.n_rows] = 1

        least, spread = levels.min(axis=1), np.ptp(levels, axis=1)
        unit = np.where(spread > 0, spread / STEPS, 1.0)
        first = np.rint(least / unit)
        steps = np.rint((levels - least[:, None]) / unit[:, None]) + first[:, None]
        self.unit = np.concatenate([np.ones(self.n_dense), unit, [1.0]])
        self.offset = np.concatenate([np.zeros(self.n_dense), least - first * unit, [0.0]])

        cdef const int8_t[:, ::1] tables = np.ascontiguousarray(steps, np.int8)
        cdef const int8_t *table
        cdef const uint8_t *source
        cdef int8_t *target
        cdef Py_ssize_t i, j, n = self.n_rows
        with nogil:
            for j in range(codes.shape[0]):
                table, source, target = &tables[j, 0], &codes[j, 0], &self.bytes[j, 0]
                for i in range(n):
                    target[i] = table[source[i]]

    def combine(self, const Py_ssize_t[::1] index, const double[::1] coef):
        """X[:, index] @ coef"""
        total = np.zeros(self.padded, np.float32)
        cdef float[::1] out = total
        cdef double shift = 0
        cdef bint wide = kiqr_use_avx2()
        cdef Py_ssize_t a, j
        with nogil:
            for a in range(index.shape[0]):
                j = index[a]
                add_column(wide, self.column(j), coef[a] * self.unit[j], &out[0], self.padded)
                shift += coef[a] * self.offset[j]
        return total[:self.n_rows].astype(np.float64) + shift

    def products(self, const Py_ssize_t[::1] index, vector):
        """X[:, index].T @ vector"""
        products = np.empty(index.shape[0])
        cdef double[::1] out = products
        cdef float[::1] v = np.pad(vector.astype(np.float32), (0, self.padded - self.n_rows))
        cdef double total = vector.sum()
        cdef bint wide = kiqr_use_avx2()
        cdef Py_ssize_t a, j
        with nogil:
            for a in range(index.shape[0]):
                j = index[a]
                out[a] = self.unit[j] * moment(wide, self.column(j), False, &v[0], self.padded)
                out[a] += self.offset[j] * total
        return products

    def block(self, index, Py_ssize_t first, Py_ssize_t last):
        """X[first:last, index].T in single precision; `index` ascends."""
        rows, coded = slice(first, min(last, self.n_rows)), index >= self.n_dense
        values = np.concatenate([np.asarray(self.floats)[index[~coded], rows],
                                 np.asarray(self.bytes)[index[coded] - self.n_dense, rows]])
        values *= np.asarray(self.unit)[index, None].astype(np.float32)
        values += np.asarray(self.offset)[index, None].astype(np.float32)
        return values

    cdef Column column(self, Py_ssize_t j) noexcept nogil:
        if j < self.n_dense:
            return Column(NULL, &self.floats[j, 0])
        return Column(&self.bytes[j - self.n_dense, 0], NULL)
