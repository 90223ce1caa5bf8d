"""Counts over a block of packed genotypes, by variant and by sample."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

import numpy as np

cdef extern from "_counts.h" nogil:
    enum: MISSING, ONE_A1, NO_A1
    bint kiqr_use_avx2()
    void count_codes_portable(const uint8_t*, const uint8_t*, size_t, int32_t*)
    void count_codes_avx2(const uint8_t*, const uint8_t*, size_t, int32_t*)
    void add_missing_portable(const uint8_t*, size_t, size_t, uint8_t*)
    void add_missing_avx2(const uint8_t*, size_t, size_t, uint8_t*)

cdef enum:
    HALF_BYTE_MAX = 15
    BYTE_MAX = 17 * HALF_BYTE_MAX


def count_calls(
    const uint8_t[:, ::1] packed, const uint8_t[::1] mask, int n_chosen, int32_t[:, ::1] calls,
    int32_t[::1] present, double[::1] copies, double[::1] squares,
):
    """Sums over each row, of the `n_chosen` samples under `mask`."""
    cdef Py_ssize_t j
    cdef int32_t[4] found
    cdef bint vector = kiqr_use_avx2()
    with nogil:
        for j in range(packed.shape[0]):
            if vector:
                count_codes_avx2(&packed[j, 0], &mask[0], packed.shape[1], found)
            else:
                count_codes_portable(&packed[j, 0], &mask[0], packed.shape[1], found)
            present[j] = n_chosen - found[MISSING]
            calls[j, 0], calls[j, 1] = found[NO_A1], found[ONE_A1]
            calls[j, 2] = present[j] - found[NO_A1] - found[ONE_A1]
            copies[j] = calls[j, 1] + 2.0 * calls[j, 2]
            squares[j] = calls[j, 1] + 4.0 * calls[j, 2]


def missing_by_sample(const uint8_t[:, ::1] packed):
    """The missing calls of each sample, the padding included."""
    cdef Py_ssize_t i, place, n_rows, j = 0, size = packed.shape[1]
    cdef bint vector = kiqr_use_avx2()
    cdef uint8_t[:, ::1] planes = np.zeros((4, size), np.uint8)
    result = np.zeros(4 * size, np.int32)
    cdef int32_t[::1] totals = result
    with nogil:
        while j < packed.shape[0]:
            n_rows = min(HALF_BYTE_MAX, packed.shape[0] - j)
            if vector:
                add_missing_avx2(&packed[j, 0], n_rows, size, &planes[0, 0])
            else:
                add_missing_portable(&packed[j, 0], n_rows, size, &planes[0, 0])
            j += n_rows
            if j % BYTE_MAX == 0 or j == packed.shape[0]:
                for i in range(size):
                    for place in range(4):
                        totals[4 * i + place] += planes[place, i]
                memset(&planes[0, 0], 0, 4 * size)
    return result
