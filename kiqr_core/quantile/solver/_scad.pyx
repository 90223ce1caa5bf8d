"""The SCAD penalty by local linear approximation: a weighted lasso, repeated until it settles.

The penalty is that of Fan and Li (2001), and the approximation that of Zou and Li (2008).
"""

from libc.math cimport fabs

from kiqr_core.quantile.solver._newton cimport Solver

cdef double SETTLED = 1e-3  # the largest change in a weight, as a share of the lasso's
cdef int MAX_ROUNDS = 200


def fit_scad(Solver lasso, Solver scad, const double[::1] lasso_weights, double share,
             double tolerance, long long max_steps):
    """Solve the lasso, whose weights are share * lam, then reweight.

    Returns the solver that holds the fit, and whether every step converged.
    """
    cdef double[::1] weights = lasso_weights.copy(), following = lasso_weights.copy()
    cdef bint converged, reweighted = False
    cdef int rounds = 0
    with nogil:
        lasso.descend(weights, tolerance, max_steps)
        converged = lasso.violation <= tolerance
        while converged:
            following[:] = lasso_weights
            if reweighted:
                _lower(scad, following, share)
            else:
                _lower(lasso, following, share)
            if not _differ(following, weights, lasso_weights):
                break
            weights[:] = following
            scad.descend(weights, tolerance, max_steps)
            reweighted, rounds = True, rounds + 1
            converged = scad.violation <= tolerance and rounds < MAX_ROUNDS
    return scad if reweighted else lasso, converged


cdef void _lower(Solver solver, double[::1] weights, double share) noexcept nogil:
    cdef Py_ssize_t a, j
    for a in range(1, solver.size):
        j = solver.member[a]
        if weights[j] > 0:
            weights[j] *= relative_slope(solver.coef[a], weights[j] / share)


cdef bint _differ(const double[::1] new, const double[::1] old,
                  const double[::1] lasso_weights) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(new.shape[0]):
        if new[j] != old[j] and fabs(new[j] - old[j]) > SETTLED * lasso_weights[j]:
            return True
    return False
