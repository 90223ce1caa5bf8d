"""The saddlepoint of a sum of independent draws, found by tilting their distribution."""

from libc.math cimport INFINITY, exp, fabs, log, sqrt

import numpy as np

cdef enum:
    MOST_STEPS = 60


def binned(const double[:, :] x, Py_ssize_t n_bins):
    """For each row, the centred mean and the size of each of its bins, which are equally wide."""
    cdef double[:, ::1] means = np.zeros((x.shape[0], n_bins)), counts = means.copy()
    cdef Py_ssize_t row, i, at, n = x.shape[1]
    cdef double low, high, per_unit, place, total
    with nogil:
        for row in range(x.shape[0]):
            low, high, total = INFINITY, -INFINITY, 0
            for i in range(n):
                low, high, total = min(low, x[row, i]), max(high, x[row, i]), total + x[row, i]
            per_unit = (n_bins - 0.5) / max(high - low, 1e-30)
            for i in range(n):
                place = (x[row, i] - low) * per_unit
                at = <Py_ssize_t>place if 0 <= place < n_bins else 0
                means[row, at] += x[row, i]
                counts[row, at] += 1
            for at in range(n_bins):
                if counts[row, at]:
                    means[row, at] = means[row, at] / counts[row, at] - total / n
    return np.asarray(means), np.asarray(counts)


def deviates(
    const double[:, :] x,
    const double[:, :] counts,
    const double[:, :] scores,
    const double[:, :] chances,
    const double[:] z,
):
    """For each row, the normal deviate with the tail that Σ x·score has, `z` SDs above zero.

    A row has `counts` people at the values `x`, who draw `scores` with these `chances`.
    """
    cdef double[::1] out = np.empty(z.shape[0])
    cdef Py_ssize_t row
    with nogil:
        for row in range(z.shape[0]):
            out[row] = _deviate(x[row], counts[row], scores[row], chances[row], z[row])
    return out.base


cdef double _deviate(
    const double[:] x, const double[:] counts, const double[:] scores, const double[:] chances,
    double z,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double of_x = 0, of_scores = 0, least = INFINITY, most = -INFINITY, furthest = 0
    cdef double unit, value, largest, term, tilted, total, first, second
    cdef double gap = 0, spread = 0, cumulant = 0, low = 0, high = INFINITY, t, step, w
    for k in range(scores.shape[0]):
        of_scores += chances[k] * scores[k] * scores[k]
        least, most = min(least, scores[k]), max(most, scores[k])
    for i in range(x.shape[0]):
        of_x += counts[i] * x[i] * x[i]
        furthest += counts[i] * max(x[i] * least, x[i] * most)
    unit = 1 / sqrt(max(of_x * of_scores, 1e-300))
    t = z = min(z, 0.999 * unit * furthest)  # no sum can go further
    if not z > 0:
        return 0
    for _ in range(MOST_STEPS):  # Newton's method for the tilt t that makes the mean sum z
        gap, spread, cumulant = -z, 0, 0
        for i in range(x.shape[0]):
            if not counts[i]:
                continue
            value = unit * x[i]
            largest, total, first, second = max(value * least, value * most), 0, 0, 0
            for k in range(scores.shape[0]):
                if chances[k]:
                    term = value * scores[k]
                    tilted = chances[k] * exp(t * (term - largest))
                    total += tilted
                    first += tilted * term
                    second += tilted * term * term
            total = max(total, 1e-300)
            gap += counts[i] * first / total
            spread += counts[i] * (second - first * (first / total)) / total
            cumulant += counts[i] * (log(total) + t * largest)
        spread = max(spread, 1e-300)
        if fabs(gap) <= 1e-5 * z:
            break
        low, high = (low, t) if gap > 0 else (t, high)
        step = min(t - gap / spread, 2 * t)
        t = step if low < step < high else (low + high) / 2
    w = sqrt(max(2 * (t * z - cumulant), 1e-12))
    return w + log(max(t * sqrt(spread), 1e-300) / w) / w
