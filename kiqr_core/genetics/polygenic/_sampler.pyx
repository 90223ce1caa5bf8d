"""Gibbs sweeps over the effects behind a study's z-scores; the work is in _sampler.h."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint64_t


cdef extern from "_sampler.h" nogil:
    enum: SAMPLER_KINDS, SAMPLER_LEVELS, SAMPLER_BINS
    ctypedef struct sampler_band:
        const int64_t *starts
        const int64_t *stops
        const int64_t *offsets
        const int16_t *values
        int64_t size
        float unit
    ctypedef struct sampler_beliefs:
        const float *bins_in_one
        const float *below
        const float *shrink
        const float *kept
        const float *spread
        float far_error, near_error, leeway
    ctypedef struct sampler_chain:
        const float *z
        const float *base
        const float *sites
        float *effects
        float *linked
        float *noise
        float *totals
        int64_t *counts
        uint64_t seed
    int kiqr_use_avx2()
    void sampler_sweep_avx2(sampler_band, sampler_beliefs, sampler_chain, int sweeps)
    void sampler_sweep_portable(sampler_band, sampler_beliefs, sampler_chain, int sweeps)

KINDS, LEVELS, BINS = SAMPLER_KINDS, SAMPLER_LEVELS, SAMPLER_BINS


def sweep(
    band,
    float unit,
    tables,
    float far_error,
    float near_error,
    float leeway,
    const float[:, ::1] given,
    float[:, ::1] state,
    uint64_t seed,
    int sweeps,
):
    """Returns how often each level of noise met each bin of z.

    `given` has the rows z, base and sites, and `state` has effects, linked, noise and totals.
    """
    cdef const int64_t[::1] starts = band.starts, stops = band.stops, offsets = band.offsets
    cdef const int16_t[::1] values = band.values
    cdef const float[::1] bins_in_one, below, shrink, kept, spread
    bins_in_one, below, shrink, kept, spread = tables
    if not given.shape[1] == state.shape[1] == band.size:
        raise ValueError("the chain does not fit the band")
    cdef int64_t[:, ::1] counts = np.zeros((SAMPLER_LEVELS, SAMPLER_BINS), np.int64)
    cdef sampler_band ld = sampler_band(
        &starts[0], &stops[0], &offsets[0], &values[0], given.shape[1], unit
    )
    cdef sampler_beliefs beliefs = sampler_beliefs(
        &bins_in_one[0], &below[0], &shrink[0], &kept[0], &spread[0], far_error, near_error, leeway
    )
    cdef sampler_chain chain = sampler_chain(
        &given[0, 0], &given[1, 0], &given[2, 0],
        &state[0, 0], &state[1, 0], &state[2, 0], &state[3, 0], &counts[0, 0], seed,
    )
    cdef int avx2 = kiqr_use_avx2()
    with nogil:
        (sampler_sweep_avx2 if avx2 else sampler_sweep_portable)(ld, beliefs, chain, sweeps)
    return np.asarray(counts)
