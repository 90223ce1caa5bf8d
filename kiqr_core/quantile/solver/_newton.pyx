"""An active-set solver for the Huber check loss with one L1 weight per column.

Each round finds the columns that break the optimality conditions, lets the worst of them join the
active set, and takes Newton steps there with an exact line search. The state, factor included, is
kept between calls, so the next problem on a path starts warm.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from kiqr_core.quantile.solver._columns cimport Sieve, Store
from kiqr_core.quantile.solver._factor cimport Factor, ridge
from kiqr_core.quantile.solver._loops cimport combine, dot, kiqr_use_avx2
from kiqr_core.quantile.solver._residuals cimport Kinks, Residuals

import numpy as np

cdef enum:
    INTERCEPT = -1
    ENTRANTS = 8  # penalised columns that may join in one round
    ROWS_AT_ONCE = 2048  # of the Hessian's rows, when it is formed whole


@cython.final
cdef class Solver:
    """Minimises (1 - zeta) mean h(y - fit) + zeta mean h(y_prior - fit) + weights @ |coef|."""

    def __init__(self, Store store, y, double tau, double gamma, y_prior=None, double zeta=0):
        cdef Py_ssize_t slots = store.n_columns + 1
        self.wide = kiqr_use_avx2()
        self.store, self.n, self.size = store, store.n_rows, 0
        self.sieve, self.factor = Sieve(store), Factor()
        self.residuals = Residuals(y, y_prior, zeta, tau, gamma, slots)
        self.member, self.suspects = np.zeros((2, slots), np.intp)
        (self.coef, self.sign, self.weight, self.gradient, self.direction, self.row,
         self.kink_times, self.kink_jumps, self.weight_to_pass, self.pull) = np.zeros((10, slots))
        self.ones, self.scores, self.scratch, self.masked = np.ones((4, self.n))
        self.vectors = <double **> calloc(slots, sizeof(double *))
        self.buffers = <double **> calloc(slots, sizeof(double *))
        if not self.vectors or not self.buffers:
            raise MemoryError
        self._join(INTERCEPT, 0.0, 0.0)
        self.scratch[:] = 0
        self.residuals.assign(&self.scratch[0])
        self._refactor()

    def __dealloc__(self):
        cdef Py_ssize_t a = 0
        while self.buffers and self.buffers[a]:
            free(self.buffers[a])
            a += 1
        free(self.buffers)
        free(self.vectors)

    def start_at(self, double intercept, const Py_ssize_t[::1] active, const double[::1] values):
        """Move a new solver to a point near the solution, with one factorisation for all of it."""
        cdef Py_ssize_t a
        if self.size > 1:
            raise ValueError("only a new solver can be given a start")
        self.coef[0] = intercept
        for a in range(active.shape[0]):
            self._enlist(active[a], 0.0, 0.0)
            self.coef[a + 1] = values[a]
            self.factor.widen()
        combine(self.wide, self.vectors, &self.coef[0], self.size, &self.scratch[0], self.n)
        self.residuals.assign(&self.scratch[0])
        try:
            self.factor.assign(self._hessian())
        except np.linalg.LinAlgError:
            self._refactor()

    def _hessian(self):
        cdef Py_ssize_t a, i
        cdef const Py_ssize_t[::1] rows
        cdef double[:, ::1] part
        self.residuals.mask(&self.ones[0], &self.masked[0])
        shares, hessian = np.asarray(self.masked), np.zeros((self.size, self.size))
        in_band = np.flatnonzero(shares)
        for first in range(0, len(in_band), ROWS_AT_ONCE):
            rows = in_band[first : first + ROWS_AT_ONCE]
            part = np.empty((self.size, rows.shape[0]))
            for a in range(self.size):
                for i in range(rows.shape[0]):
                    part[a, i] = self.vectors[a][rows[i]]
            scaled = np.asarray(part) * np.sqrt(shares[rows])
            hessian += scaled @ scaled.T
        return hessian

    def minimise(self, const double[::1] weights, double tolerance, long long max_steps):
        """Solve for these weights. True if every column meets the optimality conditions."""
        if weights.shape[0] != self.store.n_columns:
            raise ValueError("there must be one weight per column")
        with nogil:
            self.descend(weights, tolerance, max_steps)
        return self.violation <= tolerance

    def solution(self):
        """The intercept, the columns of the active set and their coefficients."""
        active, values = np.empty(self.size - 1, np.intp), np.empty(self.size - 1)
        cdef Py_ssize_t[::1] active_view = active
        cdef double[::1] values_view = values
        cdef Py_ssize_t a
        for a in range(1, self.size):
            active_view[a - 1], values_view[a - 1] = self.member[a], self.coef[a]
        return self.coef[0], active, values

    def fitted(self):
        fitted = np.empty(self.n)
        cdef double[::1] view = fitted
        with nogil:
            combine(self.wide, self.vectors, &self.coef[0], self.size, &view[0], self.n)
        return fitted

    def current_scores(self):
        """Each row's derivative of the loss: the gradient is -X'scores / n."""
        self.residuals.scores(&self.scores[0])
        return np.array(self.scores)

    cdef int descend(self, const double[::1] weights, double tolerance,
                     long long max_steps) except -1 nogil:
        cdef Py_ssize_t a
        cdef long long steps_before, last_step = self.steps + max_steps
        if weights.shape[0]:
            memcpy(&self.weight_to_pass[0], &weights[0], weights.shape[0] * sizeof(double))
        for a in range(self.size - 1, 0, -1):
            self.weight[a] = weights[self.member[a]]
            self.weight_to_pass[self.member[a]] = INFINITY
            self.sign[a] = copysign(1.0, self.coef[a])
        self._refresh_gradient()
        while True:
            steps_before = self.steps
            while self._worst() > tolerance and self.steps < last_step:
                self.steps += 1
                self._newton_step(tolerance)
            for a in range(self.size - 1, 0, -1):
                if self.coef[a] == 0:
                    self._leave(a)
            if self.steps > steps_before:
                self._refresh_gradient()
            self.violation = self._worst()
            if self.violation > tolerance:  # the running gradient drifted: so has the factor
                self._refactor()
            self._admit_violators(tolerance, self.steps < last_step)
            if self.violation <= tolerance or self.steps >= last_step:
                return 0

    cdef double _gradient_of(self, const double *x) noexcept nogil:
        return -dot(self.wide, x, &self.scores[0], self.n) / self.n

    cdef void _refresh_gradient(self) noexcept nogil:
        cdef Py_ssize_t a
        self.residuals.scores(&self.scores[0])
        for a in range(self.size):
            self.gradient[a] = self._gradient_of(self.vectors[a])

    cdef double _slope(self, Py_ssize_t a) noexcept nogil:
        return self.gradient[a] + self.weight[a] * self.sign[a]

    cdef double _worst(self) noexcept nogil:
        """The largest violation of the optimality conditions on the active set."""
        cdef Py_ssize_t a
        cdef double worst = 0
        for a in range(self.size):
            worst = max(worst, fabs(self._slope(a)))
        return worst

    cdef int _admit_violators(self, double tolerance, bint may_join) except -1 nogil:
        """Check every column outside the active set, and let the worst join it at zero."""
        cdef Py_ssize_t a, j, best, count = 0, penalised = 0
        cdef double excess, most
        self.sieve.update(&self.scores[0])
        for a in range(self.sieve.suspects(&self.weight_to_pass[0], &self.suspects[0])):
            j = self.suspects[a]
            self.pull[j] = self._gradient_of(self.store.column(j, &self.scratch[0]))
            excess = fabs(self.pull[j]) - self.weight_to_pass[j]
            self.violation = max(self.violation, excess)
            if excess > tolerance:
                self.suspects[count] = j
                count += 1
        while may_join and count and penalised < ENTRANTS:
            best, most = 0, 0
            for a in range(count):
                excess = fabs(self.pull[self.suspects[a]]) - self.weight_to_pass[self.suspects[a]]
                if excess > most:
                    best, most = a, excess
            j = self.suspects[best]
            count -= 1
            self.suspects[best] = self.suspects[count]
            penalised += self.weight_to_pass[j] > 0
            self._join(j, self.weight_to_pass[j], self.pull[j])
        return 0

    cdef int _join(self, Py_ssize_t j, double weight, double gradient) except -1 nogil:
        cdef Py_ssize_t a
        self._enlist(j, weight, gradient)
        self.residuals.mask(self.vectors[self.size - 1], &self.masked[0])
        for a in range(self.size):
            self.row[a] = dot(self.wide, self.vectors[a], &self.masked[0], self.n)
        return self.factor.append(&self.row[0])

    cdef int _enlist(self, Py_ssize_t j, double weight, double gradient) except -1 nogil:
        """Put a column in the active set, at zero, but not yet in the factor."""
        cdef Py_ssize_t last = self.size
        if j == INTERCEPT:
            self.vectors[last] = &self.ones[0]
        else:
            if not self.buffers[last - 1]:
                self.buffers[last - 1] = <double *> malloc(self.n * sizeof(double))
                if not self.buffers[last - 1]:
                    with gil:
                        raise MemoryError
            self.vectors[last] = <double *> self.store.column(j, self.buffers[last - 1])
            self.weight_to_pass[j] = INFINITY
        self.member[last], self.coef[last], self.weight[last] = j, 0, weight
        self.gradient[last], self.sign[last] = gradient, -copysign(1.0, gradient)
        self.size += 1
        return 0

    cdef void _leave(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t a
        cdef double *buffer = self.buffers[position - 1]
        self.weight_to_pass[self.member[position]] = self.weight[position]
        self.factor.remove(position)
        self.size -= 1
        for a in range(position, self.size):
            self.member[a], self.coef[a] = self.member[a + 1], self.coef[a + 1]
            self.sign[a], self.weight[a] = self.sign[a + 1], self.weight[a + 1]
            self.gradient[a], self.vectors[a] = self.gradient[a + 1], self.vectors[a + 1]
            self.buffers[a - 1] = self.buffers[a]
        self.buffers[self.size - 1] = buffer

    cdef double *_gather(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t a, person = row % self.residuals.padded
        for a in range(self.size):
            self.row[a] = self.vectors[a][person]
        return &self.row[0]

    cdef void _refactor(self) noexcept nogil:
        cdef Py_ssize_t row
        self.factor.reset()
        for row in range(self.residuals.side.shape[0]):
            if self.residuals.side[row] == 0:
                self.factor.add_row(self._gather(row), self.residuals.share(row))

    cdef void _newton_step(self, double tolerance) noexcept nogil:
        cdef Py_ssize_t a, size = self.size
        cdef double slope = 0, step, moved
        for a in range(size):
            self.direction[a] = -self._slope(a)
        self.factor.solve(&self.direction[0])
        # A column that joined at zero may only move the way its gradient pointed.
        for a in range(size - 1, 0, -1):
            if self.coef[a] == 0 and self.weight[a] * self.sign[a] * self.direction[a] < 0:
                self._leave(a)
        if self.size < size:
            return

        for a in range(size):
            slope += self._slope(a) * self.direction[a]
            self.kink_times[a] = INFINITY
            if self.weight[a] * self.sign[a] * self.direction[a] < 0:
                self.kink_times[a] = -self.coef[a] / self.direction[a]
                self.kink_jumps[a] = 2 * self.weight[a] * fabs(self.direction[a])
        combine(self.wide, self.vectors, &self.direction[0], size, &self.residuals.speed[0], self.n)
        step = self.residuals.line_search(
            slope, Kinks(size, &self.kink_times[0], &self.kink_jumps[0]))

        # Had no row changed side, the gradient would move by step * Hessian @ direction.
        moved = step / (2 * self.residuals.gamma * self.n)
        for a in range(size):
            self.gradient[a] -= moved * (self._slope(a) + ridge() * self.direction[a])
            self.coef[a] += step * self.direction[a]
            if self.coef[a] != 0:
                self.sign[a] = copysign(1.0, self.coef[a])
        self._follow_moved_rows()
        if self.residuals.stopped_at >= 0:
            self._leave(self.residuals.stopped_at)

    cdef void _follow_moved_rows(self) noexcept nogil:
        """Correct the gradient and the factor for the rows that changed side in a line search."""
        cdef Py_ssize_t a, b, row
        cdef double side, former, value, share, change
        cdef double *x
        cdef bint updating = self.residuals.n_moved <= self.residuals.in_band + 4
        for b in range(self.residuals.n_moved):
            row = self.residuals.moved[b]
            side, former = self.residuals.side[row], self.residuals.former_side[row]
            value, share = self.residuals.values[row], self.residuals.share(row)
            change = self.residuals.score_on(side, value) - self.residuals.score_on(former, value)
            change *= share / self.n
            x = self._gather(row)
            for a in range(self.size):
                self.gradient[a] -= change * x[a]
            if updating and (side == 0 or former == 0):
                updating = self.factor.add_row(x, share if side == 0 else -share)
        if not updating:
            self._refactor()
