"""LD pruning of packed genotypes; the work is in _ld.h."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t


cdef extern from "_ld.h":
    ctypedef struct ld_variant:
        pass
    ctypedef struct ld_job:
        const uint8_t *packed
        int64_t rows, stride, people, starts, window, step
        double r2
        uint8_t *removed
        double *a1_freq
        int32_t *cleared
        uint64_t *planes
        ld_variant *variants
    int kiqr_way()
    int64_t ld_words(int64_t stride)
    void ld_prune(const ld_job *job, int way) nogil


def prune_windows(
    const uint8_t[:, ::1] packed,
    int64_t people,
    int64_t starts,
    int64_t window,
    int64_t step,
    double r2,
    uint8_t[::1] removed,
    double[::1] a1_freq,
    int32_t[::1] cleared,
):
    """Settle the windows that start in the first `starts` rows, filling `removed` and `a1_freq`.

    `removed` and `cleared` carry the state into the next call, for the rows that it shares.
    """
    cdef uint64_t[::1] planes = np.empty(3 * window * ld_words(packed.shape[1]), np.uint64)
    cdef uint64_t[::1] variants = np.empty(window * sizeof(ld_variant) // 8, np.uint64)
    cdef int way = kiqr_way()
    cdef ld_job job = ld_job(
        &packed[0, 0], packed.shape[0], packed.shape[1], people, starts, window, step, r2,
        &removed[0], &a1_freq[0], &cleared[0], &planes[0], <ld_variant *> &variants[0],
    )
    with nogil:
        ld_prune(&job, way)
