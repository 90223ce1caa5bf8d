"""Products of a block of dosages with dense vectors; the work is in _dosage_products.h."""

from libc.stdint cimport int64_t, uint16_t

import numpy as np

cdef extern from "_dosage_products.h" nogil:
    enum: COLUMNS, GROUP, ONE_COPY
    ctypedef struct DosageRows:
        const uint16_t *dosages
        const float *centre
        int64_t variants, groups
    int kiqr_use_avx2()
    void multiply(const DosageRows *rows, int by_person, const float *given, float *out, int avx2)


cdef class DosageMatrix:
    """Dosages less each variant's centre, (variants, people), with 0 for a missing one."""

    cdef const uint16_t[:, ::1] dosages
    cdef const float[::1] centre
    cdef int64_t people

    def __init__(self, const uint16_t[:, ::1] dosages, int64_t people, centre):
        self.dosages, self.people = dosages, people
        self.centre = (centre * ONE_COPY).astype(np.float32)

    def by_variant(self, vectors):
        """matrix @ vectors, for (people, k) vectors."""
        parts = []
        for given in _panels(vectors, self.people, self.dosages.shape[1]):
            part = np.zeros((self.dosages.shape[0], COLUMNS), np.float32)
            grouped = given.reshape(-1, GROUP // 2, 2, COLUMNS).transpose(0, 2, 3, 1)
            self.add_product(False, grouped.ravel(), part.ravel())
            parts.append(part)
        return np.hstack(parts)[:, : vectors.shape[1]] / ONE_COPY

    def by_person(self, vectors):
        """matrix.T @ vectors, for (variants, k) vectors."""
        parts = []
        for given in _panels(vectors / ONE_COPY, self.dosages.shape[0], self.dosages.shape[0]):
            grouped = np.zeros((self.dosages.shape[1] // GROUP, 2, COLUMNS, GROUP // 2), np.float32)
            self.add_product(True, given.ravel(), grouped.ravel())
            parts.append(grouped.transpose(0, 3, 1, 2).reshape(-1, COLUMNS))
        return np.hstack(parts)[: self.people, : vectors.shape[1]]

    cdef add_product(self, bint by_person, const float[::1] given, float[::1] out):
        cdef DosageRows rows = DosageRows(
            &self.dosages[0, 0], &self.centre[0], self.dosages.shape[0],
            self.dosages.shape[1] // GROUP,
        )
        cdef int avx2 = kiqr_use_avx2()
        with nogil:
            multiply(&rows, by_person, &given[0], &out[0], avx2)


cdef list _panels(vectors, int64_t count, int64_t padded):
    """The columns, as many at a time as the kernel takes, in rows filled up with zeros."""
    if len(vectors) != count:
        raise ValueError("the vectors do not fit the genotypes")
    panels = []
    for first in range(0, vectors.shape[1], COLUMNS):
        panel = np.zeros((padded, COLUMNS), np.float32)
        panel[:count, : vectors.shape[1] - first] = vectors[:, first : first + COLUMNS]
        panels.append(panel)
    return panels
