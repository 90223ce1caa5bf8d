"""Exact Hardy-Weinberg tests, from a table of log factorials.

With n genotypes and r copies of the rarer allele, h heterozygotes have probability
2^h n! r! (2n - r)! / (h! ((r - h) / 2)! (n - (r + h) / 2)! (2n)!), for h of the same parity as r.
A p-value is the total probability of the outcomes that are no likelier than the one observed.
"""

from libc.math cimport M_LN2, M_LN10, NAN, exp, lgamma, log
from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef double NEGLIGIBLE = 1e-13  # beside the probability of the observed outcome
cdef double LOG_NEGLIGIBLE = log(NEGLIGIBLE)
cdef double NEAR_MODE = 3  # in logs; within it the tails hold over 1%, so subtraction is safe

cdef struct Hets:  # the distribution of the number of heterozygotes
    const double* log_factorial
    int64_t n
    int64_t rare
    double constant


def log_factorials(Py_ssize_t highest):
    table = np.empty(highest + 1)
    cdef double[::1] view = table
    cdef Py_ssize_t i
    for i in range(highest + 1):
        view[i] = lgamma(i + 1)
    return table


cdef inline Hets distribution(const double* table, int64_t n, int64_t alleles) noexcept nogil:
    cdef Hets hets
    hets.log_factorial, hets.n, hets.rare = table, n, min(alleles, 2 * n - alleles)
    hets.constant = table[n] + table[alleles] + table[2 * n - alleles] - table[2 * n]
    return hets


cdef inline double log_probability(const Hets* hets, int64_t h) noexcept nogil:
    cdef const double* table = hets.log_factorial
    cdef int64_t rare_homs = (hets.rare - h) >> 1
    return hets.constant + h * M_LN2 - table[h] - table[rare_homs] - table[hets.n - h - rare_homs]


cdef inline double ratio(const Hets* hets, int64_t h, int step) noexcept nogil:
    """P(h + step) / P(h), for a step of 2 or -2; 0 past either end."""
    cdef double rare_twice = hets.rare - h, common_twice = 2 * hets.n - hets.rare - h
    if step > 0:
        return rare_twice * common_twice / ((h + 1.0) * (h + 2.0))
    return h * (h - 1.0) / ((rare_twice + 2) * (common_twice + 2))


cdef inline int64_t mode_of(const Hets* hets) noexcept nogil:
    cdef int64_t h = <int64_t> (hets.rare * (1 - hets.rare / (2.0 * hets.n + 1e-9)))
    h += (h ^ hets.rare) & 1
    while ratio(hets, h, 2) > 1:
        h += 2
    while ratio(hets, h, -2) > 1:
        h -= 2
    return h


cdef inline double centre(
    const Hets* hets, int64_t h, int step, double weight, double tie
) noexcept nogil:
    """The weights above 1 on one side of the mode h, which has `weight`."""
    cdef double total = 0
    while True:
        weight *= ratio(hets, h, step)
        if weight <= 1 + tie:
            return total
        total += weight
        h += step


cdef double tail(const Hets* hets, int64_t mode, int step, double limit, double tie) noexcept nogil:
    """The weights of 1 or less on one side of the mode: bisect for the first, then sum outward."""
    cdef int64_t middle, inside = 0, steps = (hets.rare - mode if step > 0 else mode) // 2
    cdef int64_t outside = steps + 1
    while outside - inside > 1:
        middle = (inside + outside) // 2
        if log_probability(hets, mode + step * middle) > limit + tie:
            inside = middle
        else:
            outside = middle
    if outside > steps:
        return 0
    cdef int64_t h = mode + step * outside
    cdef double total = 0, weight = exp(log_probability(hets, h) - limit)
    while weight > NEGLIGIBLE:
        total += weight
        weight *= ratio(hets, h, step)
        h += step
    return total


cdef double mass_below(const Hets* hets, double limit, double tie) noexcept nogil:
    """The total of the probabilities no greater than exp(limit), in units of exp(limit)."""
    cdef int64_t mode = mode_of(hets)
    cdef double peak, sides, height = log_probability(hets, mode) - limit
    if height <= tie:
        return exp(-limit)
    if height < NEAR_MODE:  # most variants: a few steps, where the tails would take hundreds
        peak = exp(height)
        sides = centre(hets, mode, 2, peak, tie) + centre(hets, mode, -2, peak, tie)
        return exp(-limit) - peak - sides
    return tail(hets, mode, 2, limit, tie) + tail(hets, mode, -2, limit, tie)


cdef inline double tie_margin(const double* table, int64_t alleles) noexcept nogil:
    """Log probabilities this close are equal but for rounding."""
    return 1e-12 + 4e-15 * table[alleles]


cdef inline double neg_log10(double log_observed, double mass) noexcept nogil:
    return max(0.0, -(log_observed + log(mass)) / M_LN10)


def autosomal_test(const int32_t[:, ::1] counts, const double[::1] table, double[::1] out):
    cdef Py_ssize_t j
    cdef int64_t n
    cdef Hets hets
    cdef double observed
    with nogil:
        for j in range(counts.shape[0]):
            n = counts[j, 2] + counts[j, 1] + counts[j, 0]
            if n == 0:
                out[j] = NAN
                continue
            hets = distribution(&table[0], n, 2 * counts[j, 2] + counts[j, 1])
            observed = log_probability(&hets, counts[j, 1])
            out[j] = neg_log10(observed, mass_below(&hets, observed, tie_margin(&table[0], 2 * n)))


cdef inline double log_choose(const double* table, int64_t n, int64_t k) noexcept nogil:
    return table[n] - table[k] - table[n - k]


cdef inline double log_split(
    const double* table, int64_t n_males, int64_t n_females, int64_t a1, int64_t in_males
) noexcept nogil:
    """The log probability that `in_males` of the `a1` copies fall to males."""
    return (
        log_choose(table, n_males, in_males)
        + log_choose(table, 2 * n_females, a1 - in_males)
        - log_choose(table, n_males + 2 * n_females, a1)
    )


def x_test(
    const int32_t[:, ::1] females, const int32_t[:, ::1] males, const double[::1] log_factorial,
    double[::1] out,
):
    """For each split of the alleles between the sexes, the females follow the autosomal law."""
    cdef const double* table = &log_factorial[0]
    cdef Py_ssize_t j
    cdef int64_t n_females, n_males, a1, in_males
    cdef Hets hets
    cdef double observed, split, mass, tie
    with nogil:
        for j in range(females.shape[0]):
            n_females = females[j, 2] + females[j, 1] + females[j, 0]
            n_males = males[j, 2] + males[j, 0]
            if n_females + n_males == 0:
                out[j] = NAN
                continue
            a1 = 2 * females[j, 2] + females[j, 1] + males[j, 2]
            hets = distribution(table, n_females, a1 - males[j, 2])
            observed = log_probability(&hets, females[j, 1])
            observed += log_split(table, n_males, n_females, a1, males[j, 2])
            tie, mass = tie_margin(table, n_males + 2 * n_females), 0
            for in_males in range(max(0, a1 - 2 * n_females), min(a1, n_males) + 1):
                split = log_split(table, n_males, n_females, a1, in_males)
                if split - observed > LOG_NEGLIGIBLE:
                    hets = distribution(table, n_females, a1 - in_males)
                    mass += mass_below(&hets, observed - split, tie)
            out[j] = neg_log10(observed, mass)
