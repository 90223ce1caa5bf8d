"""Tests, intervals and the supported tier: against R's quantreg, theory and simulation."""

import subprocess

import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.quantile_regression import QuantReg
from support.peers import program, unavailable
from support.regression import ACTIVE, sparse_problem

from kiqr_core.numerics.saddlepoint import log_score_p
from kiqr_core.quantile.inference.unpenalised import Z_95, conditional_p, refit

RANK_TESTS = """
if (!suppressMessages(require(quantreg))) quit(status = 3)
arguments <- commandArgs(TRUE)
table <- as.matrix(read.table(arguments[1])); y <- table[, 1]; X <- table[, -1]
for (j in 3:ncol(X)) {
  test <- rq.test.rank(cbind(1, X[, -j]), X[, j], y, score = "tau", tau = as.numeric(arguments[2]))
  cat(format(test$Tn, digits = 12), "")
}
"""


@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_rank_score_test_agrees_with_quantreg(tau, tmp_path):
    X, y = sparse_problem(0, n=301, d=8, effect=0.3)
    X = np.column_stack([np.random.default_rng(0).standard_normal((301, 2)), X])
    np.savetxt(tmp_path / "table.txt", np.column_stack([y, X]))
    (tmp_path / "test.R").write_text(RANK_TESTS)
    command = [program("Rscript"), tmp_path / "test.R", tmp_path / "table.txt", str(tau)]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode == 3:
        unavailable("R's quantreg is not installed")
    assert result.returncode == 0, result.stderr
    expected = stats.chi2.sf(np.array(result.stdout.split(), float), 1)
    np.testing.assert_allclose(conditional_p(X, y, tau, 2), expected, rtol=2e-3)


def test_rank_score_test_holds_its_level():
    problems = (sparse_problem(seed, n=400, d=15) for seed in range(200))
    p = np.concatenate([conditional_p(X, y, 0.8, len(ACTIVE)) for X, y in problems])
    assert np.mean(p < 0.05) == pytest.approx(0.05, abs=0.015)
    assert stats.kstest(p, "uniform").pvalue > 0.001


def test_saddlepoint_matches_the_exact_far_tail():
    """With two genotype values the statistic is a difference of binomials, which can be summed."""
    n, carriers, tau = 2003, 101, 0.8
    x = (np.arange(n) < carriers) - carriers / n
    above = [np.arange(size + 1) for size in (carriers, n - carriers)]
    sums = np.add.outer(x[0] * above[0], x[-1] * above[1])
    chances = np.outer(*(stats.binom.pmf(count, count[-1], 1 - tau) for count in above))
    scores = np.full(n, tau - 1)
    scores[:41] = scores[-380:] = tau
    exact = chances[np.abs(sums) >= x @ scores].sum()
    z = np.array([x @ scores / np.sqrt(0.16 * x @ x)])
    assert np.exp(log_score_p(x[None], z, tau)[0]) == pytest.approx(exact, rel=0.15)
    assert stats.chi2.sf((x @ scores) ** 2 / (0.16 * x @ x), 1) < exact / 3


def test_refit_agrees_with_statsmodels_and_skips_a_redundant_column():
    X, y = sparse_problem(1, n=501, d=6)
    X = X + np.random.default_rng(0).uniform(0, 0.1, X.shape)  # a unique optimum
    expected = QuantReg(y, np.column_stack([np.ones(501), X])).fit(0.8, p_tol=1e-9, max_iter=20_000)
    result = refit(np.column_stack([X, X[:, 0] - X[:, 1]]), y, 0.8)
    np.testing.assert_allclose([result.intercept, *result.coef[:6]], expected.params, atol=1e-3)
    assert np.isnan([result.coef[6], result.se[6]]).all()


@pytest.mark.parametrize("tau", [0.5, 0.8])
def test_intervals_cover_also_for_a_snp_that_changes_the_variance(tau):
    rng, covered = np.random.default_rng(2), []
    truth = np.array([1.5 * stats.norm.ppf(tau), 0.4, 0])
    for _ in range(600):
        X = rng.binomial(2, 0.2, (1000, 3)).astype(float)
        result = refit(X, 0.4 * X[:, 1] + (1 + 1.5 * X[:, 0]) * rng.standard_normal(1000), tau)
        covered.append(np.abs(result.coef - truth) <= Z_95 * result.se)
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.035)
