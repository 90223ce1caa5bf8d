"""Gibbs sampling for a regression whose effects come from a mixture of normals."""

from libc.math cimport exp, expf, sqrt

import numpy as np

cdef enum:
    MOST_SIZES = 16


def chain(
    const float[:, ::1] gram,
    const double[::1] products,
    double total,
    double floor,
    double degrees,
    const double[::1] sizes,
    const Py_ssize_t[::1] group,
    const double[::1] group_sizes,
    const double[:, ::1] uniform,
    const double[:, ::1] normal,
    Py_ssize_t warm_up,
    float[::1] pull,
    double[::1] coef,
):
    """A sweep for each row of `uniform`; returns each effect's mean, and its chance of not being 0.

    `products` is X'y and `total` y'y. Before each sweep, the noise and each group's odds of each
    size are estimated anew. The residual sum of squares is taken as `floor` or more.
    """
    cdef Py_ssize_t n = coef.shape[0], n_sizes = sizes.shape[0], number, j, k, g
    cdef Py_ssize_t kept = uniform.shape[0] - warm_up
    cdef double[:, ::1] chance = np.outer(np.asarray(coef) != 0, np.full(n_sizes, 1.0 / n_sizes))
    cdef double[:, ::1] odds = np.empty((group_sizes.shape[0], n_sizes))
    cdef double[::1] mean = np.zeros(n), means = np.zeros(n), inclusion = np.zeros(n)
    cdef double squares, nulls, noise
    if n_sizes > MOST_SIZES:
        raise ValueError("too many sizes")
    with nogil:
        for number in range(uniform.shape[0] if n else 0):
            odds[:, :] = 0
            squares = total
            for j in range(n):
                squares -= coef[j] * (products[j] + pull[j])
                for k in range(n_sizes):
                    odds[group[j], k] += chance[j, k]
            for g in range(odds.shape[0]):
                nulls = group_sizes[g]
                for k in range(n_sizes):
                    nulls -= odds[g, k]
                for k in range(n_sizes):  # as if one more had an effect, and one none
                    odds[g, k] = (odds[g, k] + 1.0 / n_sizes) / (max(nulls, 0) + 1)
            noise = max(squares, floor) / degrees
            sweep(gram, sizes, odds, group, noise, uniform[number], normal[number], pull, coef,
                  chance, mean)
            for j in range(n if number >= warm_up else 0):
                means[j] += mean[j] / kept
                for k in range(n_sizes):
                    inclusion[j] += chance[j, k] / kept
    return means.base, inclusion.base


cpdef void sweep(
    const float[:, ::1] gram,
    const double[::1] sizes,
    const double[:, ::1] odds,
    const Py_ssize_t[::1] group,
    double noise,
    const double[::1] uniform,
    const double[::1] normal,
    float[::1] pull,
    double[::1] coef,
    double[:, ::1] chance,
    double[::1] mean,
) noexcept nogil:
    """Draw each of `coef` given the others, and keep `pull` = X'y − gram @ coef up to date.

    An effect is 0, or normal with the variance `sizes[k]`, at prior odds of `odds[group[j], k]`.
    `chance[j, k]` and `mean[j]` receive the probabilities and the mean that it was drawn with.
    """
    cdef Py_ssize_t n = coef.shape[0], n_sizes = sizes.shape[0], i, j, k
    cdef double share[MOST_SIZES]
    cdef double own, score, half_z2, most, factor, total, left, drawn
    cdef float step
    cdef const float* row
    cdef float* pulls = &pull[0]
    for j in range(n):
        own, mean[j], drawn = gram[j, j], 0, 0
        if own <= 0:
            for k in range(n_sizes):
                chance[j, k] = 0
            continue
        score = pull[j] + own * coef[j]
        half_z2, most = score * score / (2 * own * noise), 0
        for k in range(n_sizes):  # the share of the least-squares effect that each size keeps
            share[k] = own * sizes[k] / (own * sizes[k] + noise)
            most = max(most, half_z2 * share[k])
        total = exp(-most)  # Bayes factors are divided by exp(most), or they could overflow
        for k in range(n_sizes):
            factor = sqrt(1 - share[k]) * expf(<float> (half_z2 * share[k] - most))
            chance[j, k] = odds[group[j], k] * factor
            total += chance[j, k]
        left = uniform[j]
        for k in range(n_sizes):
            chance[j, k] /= total
            mean[j] += chance[j, k] * share[k] * score / own
            if 0 <= left < chance[j, k]:
                drawn = share[k] * score / own + normal[j] * sqrt(share[k] * noise / own)
            left -= chance[j, k]
        if drawn != coef[j]:
            step, row, coef[j] = <float> (drawn - coef[j]), &gram[j, 0], drawn
            for i in range(n):
                pulls[i] -= step * row[i]
