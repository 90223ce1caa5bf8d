"""A square matrix times a few vectors; the work is in _narrow.h."""

import numpy as np

from libc.stdint cimport int64_t


cdef extern from "_narrow.h" nogil:
    enum: NARROW_WIDTH
    int kiqr_use_avx2()
    void narrow_product(const float *matrix, int64_t size, const float *panel, float *out, int avx2)


def narrow_times(const float[:, ::1] matrix, vectors):
    """vectors @ matrix.T, in single precision."""
    cdef int64_t size = matrix.shape[0]
    if not 0 < size == matrix.shape[1] == vectors.shape[1]:
        raise ValueError("the matrix must be square, and as wide as the vectors are long")
    products = np.empty(vectors.shape, np.float32)
    given, result = np.zeros((2, size, NARROW_WIDTH), np.float32)
    cdef float[:, ::1] panel = given, out = result
    cdef int avx2 = kiqr_use_avx2()
    for first in range(0, len(vectors), NARROW_WIDTH):
        part = vectors[first : first + NARROW_WIDTH]
        given[:, : len(part)] = part.T
        with nogil:
            narrow_product(&matrix[0, 0], size, &panel[0, 0], &out[0, 0], avx2)
        products[first : first + NARROW_WIDTH] = result[:, : len(part)].T
    return products
