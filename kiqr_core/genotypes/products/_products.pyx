"""Products of a block of packed genotypes with dense vectors; the work is in _products.h."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "_products.h" nogil:
    enum: PRODUCT_LANES, PRODUCT_BLIND
    ctypedef struct product_block:
        const uint64_t *counts
        int64_t words, variants
        const int64_t *missing_starts
        const int32_t *missing_people
        const float *means
    int kiqr_use_avx2()
    void product(
        const product_block *block, int by_person, const float *vectors, float *out, int avx2
    )
    void product_arrange_avx2(
        const uint64_t*, int64_t, int64_t, int64_t, int64_t, uint64_t*, int64_t*
    )
    void product_arrange_portable(
        const uint64_t*, int64_t, int64_t, int64_t, int64_t, uint64_t*, int64_t*
    )
    void product_list_avx2(const uint64_t*, int64_t, int64_t, int64_t, int32_t*)
    void product_list_portable(const uint64_t*, int64_t, int64_t, int64_t, int32_t*)

LANES = PRODUCT_LANES


cdef class CountMatrix:
    """Copies of A1, (variants, people), with the variant's mean in place of a missing call."""

    cdef uint64_t[:, ::1] counts
    cdef int64_t[::1] missing_starts
    cdef int32_t[::1] missing_people
    cdef float[::1] means
    cdef int64_t variants, people

    def __init__(self, const uint8_t[:, ::1] packed, int64_t people, means):
        self.variants, self.people = packed.shape[0], people
        cdef int64_t words = (people + 31) // 32, padded = (self.variants + 31) // 32 * 32
        padded += 32 * (padded % 64 == 0)  # a power-of-two stride would crowd a few cache sets
        self.means = np.pad(np.asarray(means, np.float32), (0, padded - self.variants))
        self.counts = np.zeros((words, padded), np.uint64)
        self.missing_starts = np.zeros(padded + 1, np.int64)
        cdef const uint64_t *codes = <const uint64_t *> &packed[0, 0]
        cdef int64_t stride = packed.shape[1] // 8
        arrange = product_arrange_avx2 if kiqr_use_avx2() else product_arrange_portable
        list_missing = product_list_avx2 if kiqr_use_avx2() else product_list_portable
        with nogil:
            arrange(
                codes, stride, self.variants, people, padded, &self.counts[0, 0],
                &self.missing_starts[0],
            )
        self.missing_people = np.empty(self.missing_starts[padded] + PRODUCT_BLIND, np.int32)
        if self.missing_starts[padded]:
            with nogil:
                list_missing(codes, stride, self.variants, people, &self.missing_people[0])

    @property
    def nbytes(self):
        return self.counts.nbytes + self.missing_starts.nbytes + self.missing_people.nbytes

    def missing_by_person(self):
        count = self.missing_starts[self.variants]
        return np.bincount(np.asarray(self.missing_people)[:count], minlength=self.people)

    def by_variant(self, vectors):
        """counts @ vectors, for (people, k) vectors."""
        return self.multiply(vectors, False)[: self.variants]

    def by_person(self, vectors):
        """counts.T @ vectors, for (variants, k) vectors."""
        return self.multiply(vectors, True)[: self.people]

    cdef multiply(self, vectors, bint by_person):
        cdef product_block block = product_block(
            &self.counts[0, 0], self.counts.shape[0], self.counts.shape[1],
            &self.missing_starts[0], &self.missing_people[0], &self.means[0],
        )
        cdef int64_t people = 32 * block.words
        cdef int avx2 = kiqr_use_avx2()
        cdef float[:, ::1] source, target
        count, width = vectors.shape
        if count != (self.variants if by_person else self.people):
            raise ValueError("the vectors do not fit the genotypes")
        parts = []
        for first in range(0, width, LANES):
            lanes = min(LANES, width - first)
            given = _aligned_rows(block.variants if by_person else people)
            result = _aligned_rows(people if by_person else block.variants)
            given[:count, :lanes] = vectors[:, first : first + lanes]
            source, target = given, result
            with nogil:
                product(&block, by_person, &source[0, 0], &target[0, 0], avx2)
            parts.append(result[:, :lanes])
        return parts[0] if len(parts) == 1 else np.hstack(parts)


cdef _aligned_rows(int64_t count):
    """Zeroed rows, none of which straddles a cache line."""
    room = np.zeros((count + 1) * PRODUCT_LANES, np.float32)
    cdef float[::1] view = room
    cdef int64_t skip = (32 - <size_t> &view[0] % 32) % 32 // 4
    return room[skip : skip + count * PRODUCT_LANES].reshape(count, PRODUCT_LANES)
