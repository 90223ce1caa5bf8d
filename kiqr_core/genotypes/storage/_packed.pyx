"""Copying and decoding rows of two-bit codes."""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from "_packed.h" nogil:
    enum: TWO_A1, MISSING, ONE_A1, NO_A1
    const uint8_t ALL_MISSING "(uint8_t)ALL_MISSING"
    bint kiqr_use_avx2()
    void __builtin_prefetch(const void*)
    void compact_portable(const uint8_t*, size_t, const uint64_t*, const uint8_t*, uint8_t*)
    void compact_bmi2(const uint8_t*, size_t, const uint64_t*, const uint8_t*, uint8_t*)

cdef enum:
    ROWS_AHEAD = 6
    LINES_AHEAD = 12

CODES = NO_A1, ONE_A1, TWO_A1, MISSING

cdef float[4] copies
copies[NO_A1], copies[ONE_A1], copies[TWO_A1], copies[MISSING] = 0, 1, 2, NAN
cdef float[256][4] DOSAGES_OF_BYTE
cdef int byte, slot
for byte in range(256):
    for slot in range(4):
        DOSAGES_OF_BYTE[byte][slot] = copies[byte >> 2 * slot & 3]


cdef inline void pad(uint8_t* row, Py_ssize_t n_samples, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t used = n_samples // 4
    cdef uint8_t kept = (1 << 2 * (n_samples % 4)) - 1
    if kept:
        row[used] = row[used] & kept | ALL_MISSING & ~kept
        used += 1
    memset(row + used, ALL_MISSING, stride - used)


cdef inline void prefetch(const uint8_t[:, ::1] source, const int64_t[::1] rows,
                          Py_ssize_t j) noexcept nogil:
    """The start of a later row: the processor foresees no read beyond a page or a gap."""
    cdef Py_ssize_t line
    if j + ROWS_AHEAD < rows.shape[0]:
        for line in range(min(source.shape[1] // 64 + 1, LINES_AHEAD)):
            __builtin_prefetch(&source[rows[j + ROWS_AHEAD], 0] + 64 * line)


def copy_rows(
    const uint8_t[:, ::1] source, const int64_t[::1] rows, Py_ssize_t n_samples,
    uint8_t[:, ::1] out,
):
    """Every sample."""
    cdef Py_ssize_t j
    with nogil:
        for j in range(rows.shape[0]):
            prefetch(source, rows, j)
            memcpy(&out[j, 0], &source[rows[j], 0], (n_samples + 3) // 4)
            pad(&out[j, 0], n_samples, out.shape[1])


def compact_rows(
    const uint8_t[:, ::1] source, const int64_t[::1] rows, const uint64_t[::1] masks,
    const uint8_t[::1] mask_bits, Py_ssize_t n_samples, uint8_t[:, ::1] out,
):
    """The samples under `masks`, in the file's order, 32 at a step."""
    cdef Py_ssize_t j, size = source.shape[1]
    cdef bint vector = kiqr_use_avx2()
    with nogil:
        for j in range(rows.shape[0]):
            prefetch(source, rows, j)
            if vector:
                compact_bmi2(&source[rows[j], 0], size, &masks[0], &mask_bits[0], &out[j, 0])
            else:
                compact_portable(&source[rows[j], 0], size, &masks[0], &mask_bits[0], &out[j, 0])
            pad(&out[j, 0], n_samples, out.shape[1])


def pick_rows(
    const uint8_t[:, ::1] source, const int64_t[::1] rows, const int64_t[::1] samples,
    uint8_t[:, ::1] out,
):
    """Any samples in any order, one at a step."""
    cdef Py_ssize_t i, j, first, n_samples = samples.shape[0]
    cdef const uint8_t* row
    cdef uint64_t word
    with nogil:
        for j in range(rows.shape[0]):
            prefetch(source, rows, j)
            row = &source[rows[j], 0]
            for first in range(0, n_samples, 32):
                word = 0
                for i in range(min(first + 32, n_samples) - 1, first - 1, -1):
                    word = word << 2 | row[samples[i] >> 2] >> 2 * (samples[i] & 3) & 3
                memcpy(&out[j, first // 4], &word, 8)
            pad(&out[j, 0], n_samples, out.shape[1])


def decode(const uint8_t[:, ::1] packed, float[:, ::1] out):
    """Copies of A1, with NaN for a missing call."""
    cdef Py_ssize_t i, j, n_samples = out.shape[1], whole = n_samples // 4
    with nogil:
        for j in range(out.shape[0]):
            for i in range(whole):
                memcpy(&out[j, 4 * i], DOSAGES_OF_BYTE[packed[j, i]], 4 * sizeof(float))
            for i in range(4 * whole, n_samples):
                out[j, i] = DOSAGES_OF_BYTE[packed[j, whole]][i % 4]


def decode_as(const uint8_t[:, ::1] packed, const float[:, ::1] levels, float[:, ::1] out):
    """out[j, i] = levels[j, the code of sample i], two samples at a step."""
    cdef Py_ssize_t i, j, n_samples = out.shape[1], whole = n_samples // 4
    cdef float[16][2] pairs
    with nogil:
        for j in range(out.shape[0]):
            for i in range(16):
                pairs[i][0], pairs[i][1] = levels[j, i & 3], levels[j, i >> 2]
            for i in range(whole):
                memcpy(&out[j, 4 * i], pairs[packed[j, i] & 15], 2 * sizeof(float))
                memcpy(&out[j, 4 * i + 2], pairs[packed[j, i] >> 4], 2 * sizeof(float))
            for i in range(4 * whole, n_samples):
                out[j, i] = levels[j, packed[j, whole] >> 2 * (i % 4) & 3]
