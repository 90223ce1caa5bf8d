"""Per-SNP least squares on packed genotypes; the method is described in _association.h."""

from libc.stdint cimport int64_t, uint16_t, uint64_t

from kiqr_core.genotypes.products._products cimport CountedCalls, CountMatrix

import numpy as np

from kiqr_core.genotypes.products._products import aligned
from kiqr_core.genotypes.storage.dosages import dosage_stride, hiding
from kiqr_core.genotypes.storage.packed import sample_mask


cdef extern from "_association.h":
    enum: LANES
    ctypedef struct Vector:
        pass
    ctypedef struct Regression:
        const CountedCalls *calls
        const uint16_t *dosages
        int64_t n_snps, stride
        const Vector *basis
        int64_t panels, n_covariates, n_people
        const uint64_t *chosen
        const uint16_t *hidden
        double unit
        double *a1_freq
        double *obs_ct
        double *beta
        double *se
        double *log10p

    int kiqr_way()
    int regress_snps(const Regression *regression, int way) nogil
    void fill_normal_series()
    double student_neg_log10_p(double t_squared, double df)

fill_normal_series()


cdef class Regressor:
    """One trait's regressions, among the `chosen` of the people in a block.

    `basis` has a row for each of those. Its columns are centred and orthonormal: the covariates,
    then what they leave of the trait, whose length was `unit`.
    """

    cdef Regression regression
    cdef object arrays
    cdef int64_t everyone

    def __init__(self, chosen, basis, double unit):
        people, columns = basis.shape
        self.everyone = len(chosen)
        padded = aligned((dosage_stride(len(chosen)), columns + -columns % LANES), np.float64)
        padded.fill(0)
        padded[np.flatnonzero(chosen), :columns] = basis
        cdef const double[:, ::1] rows = padded
        cdef const uint64_t[::1] mask = sample_mask(chosen).view(np.uint64)
        cdef const uint16_t[::1] hidden = hiding(~chosen)
        self.arrays = rows, mask, hidden
        cdef Regression *r = &self.regression
        r.basis, r.panels, r.unit = <const Vector *> &rows[0, 0], rows.shape[1] // LANES, unit
        r.n_covariates, r.n_people, r.chosen = columns - 1, people, &mask[0]
        r.hidden = &hidden[0] if people < self.everyone else NULL

    @property
    def n_covariates(self):
        return self.regression.n_covariates

    def regress(self, block, double[:, :] out):
        """Fill the rows of A1 frequency, people called, slope, standard error and -log10 P.

        `block` is a CountMatrix, or padded rows of dosages.
        """
        cdef Regression r = self.regression
        cdef const uint16_t[:, ::1] dosages
        cdef CountMatrix calls
        if isinstance(block, CountMatrix):
            calls = block
            r.calls, r.n_snps, fits = &calls.calls, calls.variants, calls.people == self.everyone
        else:
            dosages = block
            r.dosages, r.n_snps, r.stride = &dosages[0, 0], dosages.shape[0], dosages.shape[1]
            fits = r.stride == dosage_stride(self.everyone)
        if not fits or (out.shape[0], out.shape[1], out.strides[1]) != (5, r.n_snps, 8):
            raise ValueError("the block does not fit the people, or `out` the block")
        r.a1_freq, r.obs_ct, r.beta, r.se = &out[0, 0], &out[1, 0], &out[2, 0], &out[3, 0]
        r.log10p = &out[4, 0]
        cdef int way = kiqr_way(), failed
        with nogil:
            failed = regress_snps(&r, way)
        if failed:
            raise MemoryError


def neg_log10_p(double t, double df):
    """-log10 of the two-sided P value of Student's t."""
    return student_neg_log10_p(t * t, df)
