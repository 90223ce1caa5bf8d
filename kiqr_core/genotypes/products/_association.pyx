"""Per-SNP least squares on packed genotypes; the method is described in _association.h."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np


cdef extern from "_association.h":
    enum:
        PANEL
        WORD

    ctypedef struct Regression:
        const uint8_t *packed
        int dosages
        const double *basis
        int64_t n_snps, stride, n_people, n_covariates, width
        double *a1_freq
        double *obs_ct
        double *beta
        double *se
        double *log10p

    int kiqr_use_avx2()
    int regress_snps(const Regression *regression, int avx2) nogil
    double student_neg_log10_p(double t_squared, double df)


cdef class Regressor:
    """Centred, orthonormal columns (the covariates, then the trait) in the kernel's layout."""

    cdef const double[:, ::1] basis
    cdef int64_t n_people, n_covariates

    def __init__(self, basis):
        people, columns = basis.shape
        padded = np.zeros((people + WORD - people % WORD, columns + -columns % PANEL))
        padded[:people, :columns] = basis
        self.basis = padded
        self.n_people = people
        self.n_covariates = columns - 1

    def regress(self, const uint8_t[:, ::1] packed, bint dosages):
        """Rows of A1 frequency, people called, slope, standard error and -log10 P."""
        multiple, bits = (2 * WORD, 16) if dosages else (16, 2)
        if packed.shape[1] % multiple or 8 * packed.shape[1] < bits * self.n_people:
            raise ValueError("the rows must be padded, and hold every person")
        result = np.empty((5, packed.shape[0]))
        if not packed.shape[0]:
            return result
        cdef double[:, ::1] out = result
        cdef Regression regression = Regression(
            packed=&packed[0, 0],
            dosages=dosages,
            basis=&self.basis[0, 0],
            n_snps=packed.shape[0],
            stride=packed.shape[1],
            n_people=self.n_people,
            n_covariates=self.n_covariates,
            width=self.basis.shape[1],
            a1_freq=&out[0, 0],
            obs_ct=&out[1, 0],
            beta=&out[2, 0],
            se=&out[3, 0],
            log10p=&out[4, 0],
        )
        cdef int avx2 = kiqr_use_avx2(), failed
        with nogil:
            failed = regress_snps(&regression, avx2)
        if failed:
            raise MemoryError
        return result


def neg_log10_p(double t, double df):
    """-log10 of the two-sided P value of Student's t."""
    return student_neg_log10_p(t * t, df)
