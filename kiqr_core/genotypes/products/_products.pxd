from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "_counted.h":
    ctypedef struct CountedCalls:
        const uint64_t *counts
        int64_t words, variants
        const int64_t *missing_starts
        const int32_t *missing_people


cdef class CountMatrix:
    cdef CountedCalls calls
    cdef object arrays
    cdef const float[::1] means
    cdef int64_t variants, people
