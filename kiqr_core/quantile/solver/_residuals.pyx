"""The residuals of both loss terms, and the exact line search over them.

The loss of a residual is quadratic in the band [-gamma, gamma] and linear on either side, so along
any direction the objective's slope is piecewise linear. The search walks its breakpoints in order.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, copysign

from kiqr_core.quantile.solver._loops cimport (
    LANES, add_scaled, crossing_times, find_between, kiqr_use_avx2,
)

import numpy as np


@cython.final
cdef class Residuals:
    """Row `term * padded + i` is person i in one term; its `side` of the band is -1, 0 or 1."""

    def __init__(self, y, y_prior, double zeta, double tau, double gamma, Py_ssize_t max_kinks):
        terms = [(y, 1 - zeta), (y_prior, zeta)]
        terms = [(target, share) for target, share in terms if share > 0]
        self.wide = kiqr_use_avx2()
        self.n, self.terms, self.tau, self.gamma = len(y), len(terms), tau, gamma
        self.padded = (self.n + LANES - 1) // LANES * LANES
        self.targets = np.array([target for target, _ in terms], np.float64)
        for term, (_, share) in enumerate(terms):
            self.shares[term] = share
        rows = self.terms * self.padded
        self.values, self.times = np.zeros((2, rows))
        self.side = np.ones(rows)
        self.speed = np.zeros(self.padded)
        self.former_side = np.full(rows, np.inf)
        self.moved, self.due = np.zeros((2, rows), np.intp)
        self.events = <Event *> PyMem_Malloc((rows + max_kinks) * sizeof(Event))
        if not self.events:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.events)

    cdef void assign(self, const double *fitted) noexcept nogil:
        cdef Py_ssize_t term, i, row
        cdef double value
        self.in_band = 0
        for term in range(self.terms):
            for i in range(self.n):
                row = term * self.padded + i
                value = self.values[row] = self.targets[term, i] - fitted[i]
                self.side[row] = <int> (value > self.gamma) - <int> (value < -self.gamma)
                self.in_band += self.side[row] == 0

    cdef double share(self, Py_ssize_t row) noexcept nogil:
        return self.shares[row >= self.padded]

    cdef double score_on(self, double side, double residual) noexcept nogil:
        """The loss's derivative at `residual`, by the formula of that side of the band."""
        return self.tau - 0.5 + 0.5 * (side if side != 0 else residual / self.gamma)

    cdef void scores(self, double *out) noexcept nogil:
        """Each person's derivative, summed over the terms: the gradient is -X'scores / n."""
        cdef Py_ssize_t term, i
        cdef const double *values
        cdef double gamma = self.gamma, gain
        for i in range(self.n):
            out[i] = self.tau - 0.5
        for term in range(self.terms):
            values, gain = &self.values[term * self.padded], self.shares[term] / (2 * gamma)
            for i in range(self.n):
                out[i] += gain * min(max(values[i], -gamma), gamma)

    cdef void mask(self, const double *x, double *out) noexcept nogil:
        """x times each person's share in the band, which is their weight in the Hessian."""
        cdef Py_ssize_t term, i
        cdef const double *side
        cdef double share
        for i in range(self.n):
            out[i] = 0
        for term in range(self.terms):
            side, share = &self.side[term * self.padded], self.shares[term]
            for i in range(self.n):
                out[i] += share * x[i] * (1 - side[i] * side[i])

    cdef double line_search(self, double slope, Kinks kinks) noexcept nogil:
        """Move to the minimum along `values - t * speed` and return t.

        Afterwards `moved` lists the rows that changed side, with `former_side`, and `stopped_at`
        is the kink at which the minimum lies, or -1.
        """
        cdef Py_ssize_t rows = self.terms * self.padded, row, term, a
        cdef double per_square = 1 / (2 * self.gamma * self.n)
        cdef double earliest[LANES]
        cdef double now = 0, curvature = 0, horizon = 0, reached = -INFINITY
        cdef const double *times = &self.times[0]
        cdef Event event

        for a in range(self.n_moved):
            self.former_side[self.moved[a]] = INFINITY
        self.n_moved = self.n_events = 0
        self.stopped_at = -1
        for a in range(LANES):
            earliest[a] = INFINITY
        for term in range(self.terms):
            row = term * self.padded
            curvature += per_square * self.shares[term] * crossing_times(
                self.wide, &self.values[row], &self.side[row], &self.speed[0], self.gamma,
                &self.times[row], earliest, self.padded)
        # Few breakpoints are ever reached, so they are queued a horizon at a time.
        for a in range(LANES):
            horizon = max(horizon, earliest[a])
        for a in range(kinks.count):
            if kinks.times[a] < INFINITY:
                self._push(kinks.times[a], rows + a)

        while True:
            if self.n_events == 0 or self.events[0].time > reached:
                if reached == INFINITY or slope + curvature * (max(reached, now) - now) >= 0:
                    break
                for a in range(find_between(self.wide, times, rows, reached, min(horizon, DBL_MAX),
                                            &self.due[0])):
                    self._push(times[self.due[a]], self.due[a])
                reached = horizon
                horizon = 8 * horizon if horizon > 0 else INFINITY
                continue
            event = self._pop()
            event.time = max(event.time, now)
            if slope + curvature * (event.time - now) >= 0:
                break
            slope += curvature * (event.time - now)
            now = event.time
            if event.owner < rows:
                curvature = max(curvature + per_square * self._cross(event.owner), 0.0)
            else:
                slope += kinks.jumps[event.owner - rows]
                if slope >= 0:
                    self.stopped_at = event.owner - rows
                    break
        if slope < 0 < curvature:
            now -= slope / curvature
        for term in range(self.terms):
            add_scaled(self.wide, &self.values[term * self.padded], -now, &self.speed[0], self.n)
        return now

    cdef double _cross(self, Py_ssize_t row) noexcept nogil:
        """Take a row into or out of the band; returns the change in the sum of share * speed^2."""
        cdef double speed = self.speed[row - self.padded if row >= self.padded else row]
        if self.former_side[row] == INFINITY:
            self.former_side[row] = self.side[row]
            self.moved[self.n_moved] = row
            self.n_moved += 1
        if self.side[row] == 0:
            self.side[row] = -copysign(1.0, speed)
            self.in_band -= 1
            return -self.share(row) * speed * speed
        self.side[row] = 0
        self.in_band += 1
        self._push((self.values[row] + copysign(self.gamma, speed)) / speed, row)
        return self.share(row) * speed * speed

    cdef void _push(self, double time, Py_ssize_t owner) noexcept nogil:
        cdef Event *heap = self.events
        cdef Py_ssize_t place = self.n_events
        self.n_events += 1
        while place and heap[(place - 1) >> 1].time > time:
            heap[place] = heap[(place - 1) >> 1]
            place = (place - 1) >> 1
        heap[place].time, heap[place].owner = time, owner

    cdef Event _pop(self) noexcept nogil:
        cdef Event *heap = self.events
        self.n_events -= 1
        cdef Event first = heap[0], last = heap[self.n_events]
        cdef Py_ssize_t place = 0, child = 1
        while child < self.n_events:
            child += heap[child + 1].time < heap[child].time
            if last.time <= heap[child].time:
                break
            heap[place] = heap[child]
            place, child = child, 2 * child + 1
        heap[place] = last
        return first
