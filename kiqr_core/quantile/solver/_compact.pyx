"""The design matrix as coordinate descent reads it: floats, and a byte an entry where coded."""

cimport cython
from libc.math cimport sqrt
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
        self.wide = kiqr_use_avx2()
        self.pairs = np.full((self.n_columns, REACH), np.nan, np.float32)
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
        if index.shape[0]:
            with nogil:
                self.add(&index[0], &coef[0], index.shape[0], 1, &out[0])
        return total[:self.n_rows].astype(np.float64) + np.asarray(self.offset)[index] @ coef

    def products(self, const Py_ssize_t[::1] index, vector):
        """X[:, index].T @ vector"""
        products = np.empty(index.shape[0])
        cdef double[::1] out = products
        cdef float[::1] v = np.pad(vector.astype(np.float32), (0, self.padded - self.n_rows))
        cdef Rows rows = Rows(&v[0], NULL, 0, 0, 0, self.padded)
        if index.shape[0]:
            with nogil:
                self.multiply(PLAIN, &rows, &index[0], index.shape[0], &out[0])
        return products + np.asarray(self.offset)[index] * vector.sum()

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

    cdef bint are_near(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Whether `correlation` takes j and the later k."""
        return k - j < REACH and k < self.n_columns and (j < self.n_dense) == (k < self.n_dense)

    cdef float correlation(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        return self._pair(j, k) / sqrt(max(self._pair(j, j) * self._pair(k, k), 1e-30))

    cdef double _pair(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Threads share these. Two that find one missing both write the same value."""
        if self.pairs[j, k - j] != self.pairs[j, k - j]:
            self.pairs[j, k - j] = pair_product(self.wide, self.column(j), self.column(k),
                                                self.padded)
        return self.pairs[j, k - j]

    cdef void multiply(self, int mode, const Rows *rows, const Py_ssize_t *index, Py_ssize_t count,
                       double *out) noexcept nogil:
        """The product of each column at `index`, without its offset, and the rows."""
        cdef Column batch[BATCH]
        cdef double sums[BATCH]
        cdef Py_ssize_t a, k, size = 0
        cdef double unit
        for a in range(count):
            batch[size] = self.column(index[a])
            size += 1
            if (size < BATCH and a + 1 < count
                    and (index[a] < self.n_dense) == (index[a + 1] < self.n_dense)):
                continue
            batch_products(self.wide, mode, rows, batch, size, sums)
            for k in range(size):
                unit = self.unit[index[a + 1 - size + k]]
                out[a + 1 - size + k] = sums[k] * unit * (unit if mode == SQUARED else 1)
            size = 0

    cdef void add(self, const Py_ssize_t *index, const double *coef, Py_ssize_t count,
                  double factor, float *v) noexcept nogil:
        """v += factor * X[:, index] @ coef, without the offsets."""
        cdef Column batch[BATCH]
        cdef float steps[BATCH]
        cdef Py_ssize_t a, size = 0
        for a in range(count):
            if coef[a] == 0:
                continue
            if size == BATCH or (size and (batch[0].bytes == NULL) != (index[a] < self.n_dense)):
                batch_add(self.wide, batch, steps, size, v, self.padded)
                size = 0
            batch[size], steps[size] = self.column(index[a]), factor * coef[a] * self.unit[index[a]]
            size += 1
        if size:
            batch_add(self.wide, batch, steps, size, v, self.padded)
