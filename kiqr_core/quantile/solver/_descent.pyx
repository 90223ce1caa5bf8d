"""Coordinate descent for the smoothed check loss, under a weighted lasso or SCAD and a ridge.

A step is a soft-thresholded Newton step (Yi and Huang, 2017). Neighbouring columns, which may be
nearly the same, step together: they settle among themselves on their correlations, and only then
do the residuals follow. A sweep that raises the objective is undone and tried with shorter steps,
which must succeed, as the loss's curvature is bounded. Sweeps cover a working set; the optimality
conditions over all columns end the descent.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy

from kiqr_core.quantile.solver._anderson cimport Anderson
from kiqr_core.quantile.solver._compact cimport (
    PLAIN, REACH, SCORES, SQUARED, Compact, Rows, loss_since,
)
from kiqr_core.quantile.solver._groups cimport Groups
from kiqr_core.quantile.solver._scad cimport relative_penalty, relative_slope
from kiqr_core.quantile.solver._smoothed cimport SmoothedLoss

import numpy as np

cdef double STRONG = 0.8  # columns whose last gradient was this near their weight are checked first
cdef double PROGRESS = 0.1  # a round of sweeps cuts the violation to this share
cdef double SETTLED = 0.2  # of a round's target: the violation that a group is left with
cdef int ROUND = 24  # the most sweeps between checks
cdef double FEW_ROWS = 4  # correlations count for less, by the share of so many rows in the band
cdef int ROWS_PER_STEP = 50  # a column's step within its group takes as long as so many rows do


@cython.final
cdef class Descent:
    """Minimises (1 - zeta) mean h(y - fit) + zeta mean h(y_prior - fit) + penalty, over `train`."""

    cdef Compact x
    cdef SmoothedLoss loss
    cdef Anderson anderson
    cdef Groups groups
    cdef double scad_share, damping, trust
    cdef Py_ssize_t size
    # One entry for each column, and a last for the intercept. `pull` is minus the gradient.
    cdef double[::1] weight, ridge, pull, held_out_pull
    cdef unsigned char[::1] working
    cdef long long[::1] pulled_at  # the `moves` at which `pull` was found
    cdef long long moves
    # One entry for each member of the working set.
    cdef Py_ssize_t[::1] member
    cdef double[::1] coef, curvature, saved_coef
    # Room for the columns that one pass multiplies, and for its results.
    cdef Py_ssize_t[::1] queue
    cdef double[::1] found
    cdef float[::1] saved_u
    cdef readonly double violation
    cdef readonly long long sweeps

    def __init__(self, Compact x, y, double tau, double gamma, train, y_prior=None, double zeta=0):
        cdef Py_ssize_t slots = x.n_columns + 1
        self.x, self.damping = x, 1
        self.loss = SmoothedLoss(y, y_prior, zeta, tau, gamma, train, x.padded)
        self.anderson = Anderson(slots, x.padded)
        (self.weight, self.ridge, self.pull, self.coef, self.curvature,
         self.saved_coef, self.found) = np.zeros((7, slots))
        self.held_out_pull = np.full(slots, np.nan)
        self.member, self.queue = np.zeros((2, slots), np.intp)
        self.working, self.groups = np.zeros(slots, np.uint8), Groups(x)
        self.pulled_at, self.moves = np.zeros(slots, np.longlong), 1
        self.saved_u = np.zeros(x.padded, np.float32)
        self._join(x.n_columns)
        self.coef[0] = np.quantile((y_prior if zeta > 0.5 else y)[train], tau)

    def start_from(self, Descent other):
        self.size, self.moves = other.size, other.moves
        self.member[:], self.coef[:] = other.member, other.coef
        self.working[:], self.pull[:] = other.working, other.pull
        self.held_out_pull[:], self.pulled_at[:] = other.held_out_pull, other.pulled_at

    def minimise(self, const double[::1] weights, double tolerance, long long max_sweeps,
                 double scad_share=0, const double[::1] ridge=None):
        """True if every column meets the optimality conditions. With `scad_share` the penalty is
        that share of SCAD at lambda = weight / share; `ridge` adds ridge * coef**2 / 2.
        """
        cdef Py_ssize_t d = self.x.n_columns
        cdef long long last_sweep = self.sweeps + max_sweeps
        if weights.shape[0] != d:
            raise ValueError("there must be one weight per column")
        self.weight[:d], self.scad_share = weights, scad_share
        self.ridge[:] = 0
        if ridge is not None:
            self.ridge[:d] = ridge
        with nogil:
            while True:
                self._refresh()
                self.violation = 0
                self._check(True, tolerance)
                if self.violation <= tolerance:
                    self._check(False, tolerance)
                if self.violation <= tolerance or self.sweeps >= last_sweep:
                    break
                self._descend(max(PROGRESS * self.violation, tolerance / 2))
        return self.violation <= tolerance

    def solution(self):
        """The intercept, the columns of the active set and their coefficients."""
        members, values = np.array(self.member[1:self.size]), np.array(self.coef[1:self.size])
        active, values = members[values != 0], values[values != 0]
        return self.coef[0] - values @ np.asarray(self.x.offset)[active], active, values

    cdef void _join(self, Py_ssize_t j) noexcept nogil:
        self.member[self.size], self.coef[self.size], self.working[j] = j, 0, True
        self.size += 1
        if self.held_out_pull[j] != self.held_out_pull[j]:
            self.found[0] = 0
            if self.loss.count < self.x.padded:
                self._means(PLAIN, &self.loss.held_out[0], &j, 1)
            self.held_out_pull[j] = self.loss.rows.high * self.found[0]

    cdef void _means(self, int mode, float *v, const Py_ssize_t *index,
                     Py_ssize_t count) noexcept nogil:
        """Into `found`: the products of some columns with v, for each row that is fitted."""
        cdef Rows rows = Rows(v, NULL, 0, 0, 0, self.x.padded)
        cdef Py_ssize_t a
        self.x.multiply(mode, &rows, index, count, &self.found[0])
        for a in range(count):
            self.found[a] /= self.loss.count

    cdef inline double _slope(self, Py_ssize_t j, double coef) noexcept nogil:
        if self.scad_share and self.weight[j]:
            return self.weight[j] * relative_slope(coef, self.weight[j] / self.scad_share)
        return self.weight[j]

    cdef void _refresh(self) noexcept nogil:
        """Drop zeros from the working set, and rebuild the residuals, whose rounding adds up."""
        cdef Py_ssize_t a, j, kept = 0
        memcpy(self.loss.rows.u, &self.loss.start[0], self.x.padded * sizeof(float))
        for a in range(self.size):
            j = self.member[a]
            self.working[j] = a == 0 or (self.coef[a] != 0 and self.weight[j] < INFINITY)
            if self.working[j]:
                self.member[kept], self.coef[kept] = j, self.coef[a]
                kept += 1
            elif self.coef[a] != 0:
                self.moves += 1
        self.size = kept
        self.x.add(&self.member[0], &self.coef[0], kept, -1 / self.loss.band, self.loss.rows.u)
        self.loss.pull_in_outliers()
        self.loss.update_scores()

    cdef void _check(self, bint likely, double tolerance) noexcept nogil:
        """Measure the violations of the likely columns, or of the rest. Violators join the set."""
        cdef Py_ssize_t a, j, count = 0
        cdef double excess
        for j in range(self.x.n_columns + 1):
            if self.pulled_at[j] != self.moves and self._is_due(j, likely):
                self.queue[count], self.pulled_at[j] = j, self.moves
                count += 1
        self._means(PLAIN, &self.loss.scores[0], &self.queue[0], count)
        for a in range(count):
            self.pull[self.queue[a]] = self.found[a]
        for a in range(self.size if likely else 0):
            j = self.member[a]
            excess = self.pull[j] - self.ridge[j] * self.coef[a]
            excess -= copysign(self._slope(j, self.coef[a]), self.coef[a])
            self.violation = max(self.violation, fabs(excess))
        for j in range(self.x.n_columns):
            if not self.working[j] and self._is_due(j, likely):
                excess = fabs(self.pull[j]) - self.weight[j]
                self.violation = max(self.violation, excess)
                if excess > tolerance / 2:
                    self._join(j)

    cdef inline bint _is_due(self, Py_ssize_t j, bint likely) noexcept nogil:
        if self.working[j]:
            return True
        return self.weight[j] < INFINITY and (
            not likely or fabs(self.pull[j]) >= STRONG * self.weight[j])

    cdef void _descend(self, double target) noexcept nogil:
        cdef double worst, slack = self.loss.rounding() * sqrt(self.size)
        self._sort_members()
        self.groups.form(&self.member[0], self.size)
        self._measure_curvature()
        for _ in range(ROUND):
            self._save()
            worst = self._sweep(target)
            if not self._change() <= slack:
                self._restore()
                self.damping *= 3
                self.anderson.seen = 0
                continue
            if worst <= target:
                break
            if self.damping > 1:
                self.damping = max(self.damping / 1.5, 1.0)
                self._measure_curvature()
            else:
                self._accelerate()

    cdef void _sort_members(self) noexcept nogil:
        """The intercept stays first."""
        cdef Py_ssize_t a, j
        for a in range(self.size):
            self.found[self.member[a]] = self.coef[a]
        a = 1
        for j in range(self.x.n_columns):
            if self.working[j]:
                self.member[a], self.coef[a] = j, self.found[j]
                a += 1

    cdef void _measure_curvature(self) noexcept nogil:
        """Of the loss along each member. Few rows in the band may understate it."""
        cdef double in_band = self.loss.update_slopes() + 1
        cdef Py_ssize_t a
        self._means(SQUARED, &self.loss.slopes[0], &self.member[0], self.size)
        for a in range(self.size):
            self.curvature[a] = max(self.found[a], in_band / self.loss.count / 2) / self.loss.band
        self.trust, self.anderson.seen = in_band / (in_band + FEW_ROWS), 0

    cdef double _sweep(self, double target) noexcept nogil:
        """One step for each group. Returns the largest violation that a step removed."""
        cdef double pull[REACH]
        cdef double steps[REACH]
        cdef double worst = 0
        cdef Py_ssize_t a, first = 0, count
        self.sweeps, self.moves = self.sweeps + 1, self.moves + 1
        while first < self.size:
            count = self.groups.end[first] - first
            self.x.multiply(SCORES, &self.loss.rows, &self.member[first], count, pull)
            for a in range(count):
                pull[a] = pull[a] / self.loss.count - self.held_out_pull[self.member[first + a]]
            worst = max(worst, self._settle(first, count, pull, target))
            for a in range(count):
                steps[a] = self.coef[first + a] - self.saved_coef[first + a]
            self.x.add(&self.member[first], steps, count, -1 / self.loss.band, self.loss.rows.u)
            first += count
        return worst

    cdef double _settle(self, Py_ssize_t first, Py_ssize_t count, double *pull,
                        double target) noexcept nogil:
        """Descend on a quadratic model of the loss in one group; returns its first violation."""
        cdef double root[REACH]
        cdef double *coef = &self.coef[first]
        cdef const float *correlations
        cdef double curvature, new, change, worst, at_first = 0
        cdef Py_ssize_t a, b, j, turn
        for a in range(count):
            root[a] = sqrt(self.damping * self.curvature[first + a])
            pull[a] /= root[a]
        for turn in range(1 + self.x.padded // ROWS_PER_STEP):
            worst = 0
            for a in range(count):
                j, curvature = self.member[first + a], root[a] * root[a]
                new = curvature * coef[a] + root[a] * pull[a]
                curvature += self.ridge[j]
                new = copysign(max(fabs(new) - self._slope(j, coef[a]), 0.0), new) / curvature
                if new == coef[a]:
                    continue
                worst = max(worst, curvature * fabs(new - coef[a]))
                change, coef[a] = root[a] * (new - coef[a]), new
                correlations = &self.groups.correlations[first + a, 0]
                pull[a] -= (1 - self.trust) * change
                for b in range(count):
                    pull[b] -= self.trust * change * correlations[b]
            at_first = at_first if turn else worst
            if worst <= SETTLED * target:
                break
        return at_first

    cdef void _accelerate(self) noexcept nogil:
        """Jump ahead if that lowers the objective. No penalised coefficient changes its sign."""
        cdef Py_ssize_t a
        self.anderson.record(&self.saved_coef[0], &self.coef[0], self.size, self.loss.rows.u)
        self._save()
        if not self.anderson.extrapolate(&self.coef[0], self.size, self.loss.rows.u):
            return
        for a in range(self.size):
            if self.coef[a] * self.saved_coef[a] <= 0 and self.weight[self.member[a]]:
                self.x.add(&self.member[a], &self.coef[a], 1, 1 / self.loss.band, self.loss.rows.u)
                self.coef[a] = 0
        if not self._change() <= 0:
            self._restore()

    cdef double _change(self) noexcept nogil:
        """In the objective, since the last save."""
        cdef double change = loss_since(self.x.wide, &self.loss.rows, &self.saved_u[0])
        cdef Py_ssize_t a
        change *= self.loss.band / self.loss.count
        for a in range(self.size):
            change += self._penalty(self.member[a], self.coef[a])
            change -= self._penalty(self.member[a], self.saved_coef[a])
        return change

    cdef inline double _penalty(self, Py_ssize_t j, double coef) noexcept nogil:
        cdef double size = fabs(coef)
        if self.scad_share and self.weight[j]:
            size = relative_penalty(coef, self.weight[j] / self.scad_share)
        return self.weight[j] * size + self.ridge[j] * coef * coef / 2

    cdef void _save(self) noexcept nogil:
        memcpy(&self.saved_coef[0], &self.coef[0], self.size * sizeof(double))
        memcpy(&self.saved_u[0], self.loss.rows.u, self.x.padded * sizeof(float))

    cdef void _restore(self) noexcept nogil:
        memcpy(&self.coef[0], &self.saved_coef[0], self.size * sizeof(double))
        memcpy(self.loss.rows.u, &self.saved_u[0], self.x.padded * sizeof(float))
