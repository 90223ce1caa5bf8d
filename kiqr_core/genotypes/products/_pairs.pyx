"""Sums over variants for every pair of people; the work is in _pairs.h."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "_pairs.h" nogil:
    enum: PAIRS_DEPTH, PAIRS_PANEL, PAIRS_ROWS
    ctypedef struct pairs_batch:
        const uint8_t *left
        const uint8_t *right
        int64_t left_stride, right_stride, variants
        float weight
        float *out
        int64_t n_rows, n_columns
        uint8_t *rows
        uint8_t *panels
    int kiqr_way()
    void pairs_add_batch(const pairs_batch *batch, const uint8_t *score, int way)
    void pairs_add_rows(
        const uint8_t *packed, int64_t stride, const float *values, const int32_t *variants,
        int64_t count, float *out, int64_t people, int way,
    )
    uint64_t MISSING_BITS(uint64_t codes)
    int __builtin_ctzll(uint64_t bits)

BATCH_VARIANTS = 2 * PAIRS_DEPTH


def pair_matrix(int64_t rows, int64_t columns):
    """Zeros for the pairs of so many people, rounded up to the sizes that the kernels work in."""
    rows, columns = rows + PAIRS_ROWS - 1, columns + 2 * PAIRS_PANEL - 1
    return np.zeros((rows - rows % PAIRS_ROWS, columns - columns % (2 * PAIRS_PANEL)), np.float32)


def add_pair_sums(
    float[:, ::1] out,
    const uint8_t[:, ::1] score,
    const uint8_t[:, ::1] left,
    const uint8_t[:, ::1] right=None,
    float weight=1,
):
    """out[i, j] += weight * sum over variants of score[code of left's i, code of right's j].

    `out` comes from `pair_matrix`. Up to two variants that are missing in everybody may be
    added to them. Without `right`, `left` meets itself at half the cost: `score` must be
    symmetric, and the sums are `out + out.T`.
    """
    cdef bint half = right is None
    if half:
        right = left
    _check_fit(out, left, right)
    cdef uint8_t[::1] rows = _batch_room(out.shape[0])
    cdef uint8_t[::1] panels = _batch_room(4 * max(left.shape[1], right.shape[1]))
    cdef pairs_batch batch = pairs_batch(
        NULL, NULL, left.shape[1], right.shape[1], 0, weight, &out[0, 0], out.shape[0],
        out.shape[1], &rows[0], &panels[0],
    )
    cdef int way = kiqr_way()
    cdef int64_t start = 0
    with nogil:
        while start < left.shape[0]:
            batch.variants = min(2 * PAIRS_DEPTH, left.shape[0] - start)
            batch.left = &left[start, 0]
            if not half:
                batch.right = &right[start, 0]
            pairs_add_batch(&batch, &score[0, 0], way)
            start += batch.variants


def add_where_missing(
    float[:, ::1] out, const float[:, ::1] values, const uint8_t[:, ::1] packed, int64_t people
):
    """out[i, j] += values[variant, code of j], over the variants at which i has no call.

    Returns the number of those variants for each person.
    """
    _check_fit(out, packed, packed)
    cdef int64_t[::1] counts = np.zeros(4 * packed.shape[1], np.int64)
    cdef int32_t[:, ::1] listed = np.empty((32, packed.shape[0]), np.int32)
    cdef int way = kiqr_way()
    cdef int64_t word, slot, person
    cdef int32_t variant
    cdef uint64_t missing
    with nogil:
        for word in range((people + 31) // 32):
            for variant in range(packed.shape[0]):
                missing = (<const uint64_t *> &packed[variant, 0])[word]
                missing = MISSING_BITS(missing)
                while missing:
                    slot = __builtin_ctzll(missing) // 2
                    listed[slot, counts[32 * word + slot]] = variant
                    counts[32 * word + slot] += 1
                    missing &= missing - 1
            for person in range(32 * word, min(32 * word + 32, people)):
                if counts[person]:
                    pairs_add_rows(
                        &packed[0, 0], packed.shape[1], &values[0, 0], &listed[person % 32, 0],
                        counts[person], &out[person, 0], out.shape[1], way,
                    )
    return np.asarray(counts)[:people]


cdef _check_fit(float[:, ::1] out, const uint8_t[:, ::1] left, const uint8_t[:, ::1] right):
    whole = out.shape[0] % PAIRS_ROWS == 0 and out.shape[1] % (2 * PAIRS_PANEL) == 0
    if not whole or out.shape[0] > 4 * left.shape[1] or out.shape[1] > 4 * right.shape[1]:
        raise ValueError("out does not fit the packed rows")


cdef _batch_room(int64_t people):
    """Room for one batch, starting on a cache line."""
    room = np.empty(people * PAIRS_DEPTH + 64, np.uint8)
    cdef uint8_t[::1] view = room
    return room[(64 - <size_t> &view[0] % 64) % 64 :]
