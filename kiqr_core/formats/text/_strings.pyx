"""Selection from strings that are stored end to end, as Arrow stores them."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    SHORT = 16  # a copy of fixed size is one instruction, and most IDs and alleles fit in it


def gather_strings(const int32_t[::1] offsets, const uint8_t[::1] data, const int64_t[::1] index):
    cdef Py_ssize_t i, start, size, count = index.shape[0]
    new_offsets = np.zeros(count + 1, np.int64)
    cdef int64_t[::1] ends = new_offsets
    with nogil:
        for i in range(count):
            ends[i + 1] = ends[i] + offsets[index[i] + 1] - offsets[index[i]]
    new_data = np.empty(ends[count] + SHORT, np.uint8)
    cdef uint8_t[::1] out = new_data
    with nogil:
        for i in range(count):
            start = offsets[index[i]]
            size = ends[i + 1] - ends[i]
            if size <= SHORT and start + SHORT <= data.shape[0]:
                memcpy(&out[ends[i]], &data[start], SHORT)
            elif size:
                memcpy(&out[ends[i]], &data[start], size)
    return new_offsets, new_data[: ends[count]]
