"""The decoder of .pgen records; the work is in _pgen.h."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

import numpy as np

cdef extern from "_pgen.h" nogil:
    enum: OVERREAD, DOSAGE, OTHER_ALTS
    ctypedef struct Reader:
        int file
        const uint8_t *types
        const int64_t *offsets
        int64_t samples, count
        const int64_t *records
        const uint8_t *alts
        const uint8_t *alt
        uint8_t *buffer
        int64_t capacity, start, stop
        uint64_t *base
        uint64_t *calls
        uint64_t *allele
        int64_t base_record
        uint32_t *listed
        uint16_t *row
    ctypedef struct Choice:
        const uint8_t *bits
        const int64_t *order
        int64_t count
    int kiqr_way()
    void fill_dosage_tables()
    void (*read_calls[3])(Reader*, uint64_t *out, int64_t stride, int64_t *done)
    void (*read_dosages[3])(Reader*, Choice, uint16_t *out, int64_t stride, int64_t *done)

cdef enum:
    READ_AHEAD = 128 << 10  # bytes, which stay in the cache until they are decoded

DOSAGE_BITS, OTHER_ALTS_BIT = DOSAGE, OTHER_ALTS
fill_dosage_tables()


@cython.final
cdef class Rows:
    """Wanted rows of an open file: row j is ALT number `alt[j]` of the `alts[j]` in `records[j]`.

    Reading them returns how many were read, which is short if the next one is damaged.
    """

    cdef Reader reader
    cdef object arrays

    def __init__(
        self, int file, index, const int64_t[::1] records, const uint8_t[::1] alts,
        const uint8_t[::1] alt,
    ):
        cdef const uint8_t[::1] types = index.types
        cdef const int64_t[::1] offsets = index.offsets
        cdef int64_t samples = index.n_samples, words = (samples + 31) // 32
        cdef int64_t capacity = max(READ_AHEAD, index.longest)
        cdef uint8_t[::1] buffer = np.empty(capacity + OVERREAD, np.uint8)
        cdef uint64_t[:, ::1] calls = np.empty((3, words), np.uint64)
        cdef uint32_t[::1] listed = np.empty(samples, np.uint32)
        cdef uint16_t[::1] row = np.empty(32 * words, np.uint16)
        self.arrays = index, records, alts, alt, buffer, calls, listed, row
        self.reader = Reader(
            file, &types[0], &offsets[0], samples, records.shape[0], &records[0], &alts[0], &alt[0],
            &buffer[0], capacity, 0, 0, &calls[0, 0], &calls[1, 0], &calls[2, 0], -1, &listed[0],
            &row[0],
        )

    def calls(self, uint64_t[:, ::1] out):
        """The two-bit codes of every sample."""
        cdef int way = kiqr_way()
        cdef int64_t done = 0
        self.check_fit(out.shape[0], 32 * out.shape[1], self.reader.samples)
        with nogil:
            read_calls[way](&self.reader, &out[0, 0], out.shape[1], &done)
        return done

    def dosages(self, samples, uint16_t[:, ::1] out):
        """Padded rows of dosages, for a SampleChoice."""
        cdef const int64_t[::1] order = samples.order
        cdef const uint8_t[::1] bits = samples.bits
        cdef Choice choice = Choice(NULL, NULL, order.shape[0])
        if not samples.in_order:
            choice.order = &order[0]
        elif choice.count < self.reader.samples:
            choice.bits = &bits[0]
        cdef int way = kiqr_way()
        cdef int64_t done = 0
        self.check_fit(out.shape[0], out.shape[1] // 32 * 32, choice.count)
        with nogil:
            read_dosages[way](&self.reader, choice, &out[0, 0], out.shape[1], &done)
        return done

    cdef check_fit(self, int64_t rows, int64_t room, int64_t samples):
        if rows != self.reader.count or room < samples:
            raise ValueError("out does not fit the rows")
