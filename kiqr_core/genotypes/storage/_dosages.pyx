"""Converting and counting padded rows of dosages."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t

import numpy as np

cdef extern from "_dosages.h" nogil:
    enum: ONE_COPY, NO_DOSAGE, DOSAGE_ALIGNMENT
    const uint64_t ALL_MISSING
    ctypedef struct DosageSums:
        int64_t[3] calls
        int64_t present
        double copies, squares
    bint kiqr_use_avx2()
    int kiqr_way()
    void to_floats_avx2(const uint16_t*, int64_t, float*)
    void to_floats_portable(const uint16_t*, int64_t, float*)
    void to_calls_avx2(const uint16_t*, int64_t, uint8_t*, uint64_t*)
    void to_calls_portable(const uint16_t*, int64_t, uint8_t*, uint64_t*)
    void (*sum_row[3])(const uint16_t*, const uint16_t*, int64_t, DosageSums*)
    void add_missing_avx2(const uint16_t*, int64_t, uint16_t*)
    void add_missing_portable(const uint16_t*, int64_t, uint16_t*)

LAYOUT = ONE_COPY, NO_DOSAGE, DOSAGE_ALIGNMENT


def to_floats(const uint16_t[:, ::1] rows, float[:, ::1] out):
    """Copies of A1, and NaN where there is no dosage."""
    convert = to_floats_avx2 if kiqr_use_avx2() else to_floats_portable
    cdef Py_ssize_t j
    with nogil:
        for j in range(rows.shape[0]):
            convert(&rows[j, 0], out.shape[1], &out[j, 0])


def to_calls(const uint16_t[:, ::1] rows, uint64_t[:, ::1] out):
    """Padded rows of two-bit codes, for the nearest whole numbers."""
    convert = to_calls_avx2 if kiqr_use_avx2() else to_calls_portable
    cdef uint8_t[::1] nearest = np.empty(rows.shape[1], np.uint8)
    cdef Py_ssize_t j, word
    with nogil:
        for j in range(rows.shape[0]):
            convert(&rows[j, 0], rows.shape[1], &nearest[0], &out[j, 0])
            for word in range(rows.shape[1] // 32, out.shape[1]):
                out[j, word] = ALL_MISSING


def sum_rows(
    const uint16_t[:, ::1] rows, const uint16_t[::1] hidden, int32_t[:, ::1] calls,
    int32_t[::1] present, double[::1] copies, double[::1] squares,
):
    """Sums over each row, less the samples that have no dosage in `hidden`, if it is given."""
    add = sum_row[kiqr_way()]
    cdef const uint16_t *mask = NULL
    cdef DosageSums sums
    cdef Py_ssize_t j, k
    if hidden is not None:
        mask = &hidden[0]
    with nogil:
        for j in range(rows.shape[0]):
            add(&rows[j, 0], mask, rows.shape[1], &sums)
            present[j], copies[j], squares[j] = sums.present, sums.copies, sums.squares
            for k in range(3):
                calls[j, k] = sums.calls[k]


def missing_by_sample(const uint16_t[:, ::1] rows):
    """The missing dosages of each sample, the padding included."""
    if rows.shape[0] >= 1 << 16:
        raise ValueError("too many rows for 16-bit counts")
    add = add_missing_avx2 if kiqr_use_avx2() else add_missing_portable
    result = np.zeros(rows.shape[1], np.uint16)
    cdef uint16_t[::1] counts = result
    cdef Py_ssize_t j
    with nogil:
        for j in range(rows.shape[0]):
            add(&rows[j, 0], rows.shape[1], &counts[0])
    return result
