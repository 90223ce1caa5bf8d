"""Products of a block of packed genotypes with dense vectors; the work is in _products.h."""

import numpy as np

from libc.stdint cimport uint8_t


cdef extern from "_products.h" nogil:
    enum: NARROW, BROAD
    ctypedef struct Narrow:
        pass
    int kiqr_way()
    void (*arrange[3])(const uint64_t*, int64_t, int64_t, int64_t, int64_t, uint64_t*, int64_t*)
    void (*list_missing[3])(const uint64_t*, int64_t, int64_t, const int64_t*, int32_t*)
    void (*sum_chosen[3])(const CountedCalls*, const uint64_t*, int64_t, int32_t*, double*, double*)
    void (*by_person[3])(const CountedCalls*, const float*, const Narrow*, Narrow*)
    void (*by_variant[3])(const CountedCalls*, const float*, int, const Narrow*, Narrow*)

LANES = NARROW


cdef class CountMatrix:
    """Copies of A1, (variants, people), with the variant's mean in place of a missing call."""

    def __init__(self, const uint8_t[:, ::1] packed, int64_t people, means=0):
        self.variants, self.people = packed.shape[0], people
        cdef int64_t words = (people + 31) // 32, padded = (self.variants + 31) // 32 * 32
        padded += 32 * (padded % 64 == 0)  # a power-of-two stride would crowd a few cache sets
        cdef uint64_t[:, ::1] counts = aligned((words, padded), np.uint64)
        counts[:, self.variants :] = 0
        cdef int64_t[::1] starts = np.zeros(padded + 1, np.int64)
        cdef const uint64_t *codes = <const uint64_t *> &packed[0, 0]
        cdef int64_t stride = packed.shape[1] // 8, variant
        cdef int way = kiqr_way()
        with nogil:
            arrange[way](codes, stride, self.variants, people, padded, &counts[0, 0], &starts[1])
            for variant in range(padded):
                starts[variant + 1] += starts[variant]
        cdef int32_t[::1] missing = np.empty(starts[padded] + 1, np.int32)
        with nogil:
            list_missing[way](codes, stride, self.variants, &starts[0], &missing[0])
        self.arrays = counts, starts, missing
        self.calls = CountedCalls(&counts[0, 0], words, padded, &starts[0], &missing[0])
        self._fill_with(means)

    def with_means(self, means):
        """The same calls, which are shared, with other counts in place of the missing ones."""
        cdef CountMatrix other = CountMatrix.__new__(CountMatrix)
        other.calls, other.arrays = self.calls, self.arrays
        other.variants, other.people = self.variants, self.people
        other._fill_with(means)
        return other

    def _fill_with(self, means):
        filled = np.zeros(self.calls.variants, np.float32)
        filled[: self.variants] = means
        self.means = filled

    def sums(self, const uint64_t[::1] mask):
        """Over the people under a mask: missing calls, copies of A1 and their squares."""
        if mask.shape[0] < self.calls.words:
            raise ValueError("the mask does not fit the genotypes")
        cdef int32_t[::1] missing = np.empty(self.variants, np.int32)
        cdef double[::1] copies = np.empty(self.variants), squares = np.empty(self.variants)
        cdef int way = kiqr_way()
        with nogil:
            sum_chosen[way](&self.calls, &mask[0], self.variants, &missing[0], &copies[0],
                            &squares[0])
        return missing.base, copies.base, squares.base

    def missing_by_person(self):
        listed = np.asarray(self.arrays[2])[: self.calls.missing_starts[self.variants]]
        return np.bincount(listed, minlength=self.people)

    def by_variant(self, vectors):
        """counts @ vectors, for (people, k) vectors."""
        cdef float[:, ::1] given, out
        cdef int way = kiqr_way(), lanes
        parts = []
        for given in _panels(vectors, self.people, 32 * self.calls.words, BROAD):
            lanes = given.shape[1]
            out = _zeros(self.calls.variants, lanes)
            with nogil:
                by_variant[way](&self.calls, &self.means[0], lanes, <Narrow *> &given[0, 0],
                           <Narrow *> &out[0, 0])
            parts.append(out.base)
        return _joined(parts)[: self.variants, : vectors.shape[1]]

    def by_person(self, vectors):
        """counts.T @ vectors, for (variants, k) vectors."""
        cdef float[:, ::1] given, out
        cdef int way = kiqr_way()
        parts = []
        for given in _panels(vectors, self.variants, self.calls.variants, NARROW):
            out = _zeros(32 * self.calls.words, NARROW)
            with nogil:
                by_person[way](&self.calls, &self.means[0], <Narrow *> &given[0, 0],
                          <Narrow *> &out[0, 0])
            parts.append(out.base)
        return _joined(parts)[: self.people, : vectors.shape[1]]


def aligned(shape, dtype):
    """An empty array that starts on a cache line."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    cdef uint8_t[::1] room = np.empty(size + 64, np.uint8)
    return room.base[(64 - <size_t> &room[0] % 64) % 64 :][:size].view(dtype).reshape(shape)


cdef _zeros(int64_t rows, int lanes):
    zeros = aligned((rows, lanes), np.float32)
    zeros.fill(0)
    return zeros


def _panels(vectors, int64_t count, int64_t padded, int most):
    """The columns, up to `most` at a time, in rows filled up with zeros."""
    if len(vectors) != count:
        raise ValueError("the vectors do not fit the genotypes")
    for first in range(0, vectors.shape[1], most):
        columns = vectors[:, first : first + most]
        panel = _zeros(padded, NARROW if columns.shape[1] <= NARROW else BROAD)
        panel[:count, : columns.shape[1]] = columns
        yield panel


cdef _joined(list parts):
    return parts[0] if len(parts) == 1 else np.hstack(parts)
