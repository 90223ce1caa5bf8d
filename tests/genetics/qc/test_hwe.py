"""The exact tests against their definitions, in whole numbers where that is feasible."""

from itertools import product
from math import comb, log10

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, logsumexp

from kiqr_core.genetics.qc.hwe import autosomal_hwe, x_hwe


def ways(n, a1, hets):
    """The arrangements of `a1` copies in n people with this many heterozygotes."""
    if hets > min(a1, n) or (a1 - hets) % 2:
        return 0
    return comb(n, hets) * 2**hets * comb(n - hets, (a1 - hets) // 2)


def exact(two, one, none, male_a1=0, male_a2=0):
    females, males, a1 = two + one + none, male_a1 + male_a2, 2 * two + one + male_a1
    observed = comb(males, male_a1) * ways(females, a1 - male_a1, one)
    weights = [
        comb(males, in_males) * ways(females, a1 - in_males, hets)
        for in_males in range(min(males, a1) + 1)
        for hets in range(females + 1)
    ]
    return log10(sum(weights)) - log10(sum(weight for weight in weights if weight <= observed))


def by_copies(rows):
    return np.array(rows)[:, ::-1]


def test_every_small_table_and_some_extreme_ones():
    tables = [*product(range(14), repeat=3), (900, 0, 900), (0, 1500, 0), (1, 0, 900)][1:]
    expected = [exact(*table) for table in tables]
    assert_allclose(autosomal_hwe(by_copies(tables)), expected, rtol=1e-10, atol=1e-10)


def test_chromosome_x():
    rng = np.random.default_rng(0)
    tables = [*product(range(4), repeat=5)][1:] + rng.integers(30, size=(30, 5)).tolist()
    females = by_copies([table[:3] for table in tables])
    males = by_copies([(table[3], 2, table[4]) for table in tables])
    assert_allclose(x_hwe(females, males), [exact(*table) for table in tables], atol=1e-10)


@pytest.mark.parametrize("excess", [0, 40, 400, 900, -900, 3000, -30_000])
def test_half_a_million_people(excess):
    n, a1, observed = 500_000, 300_000, 210_000 + excess
    hets = np.arange(0, a1 + 1, 2)
    two, none = (a1 - hets) // 2, n - (a1 + hets) // 2
    weight = hets * np.log(2) - gammaln(hets + 1) - gammaln(two + 1) - gammaln(none + 1)
    row = observed // 2
    expected = (logsumexp(weight) - logsumexp(weight[weight <= weight[row]])) / np.log(10)
    found = autosomal_hwe(by_copies([(two[row], observed, none[row])]))
    assert found[0] == pytest.approx(expected, abs=1e-6)


def test_no_calls_give_no_p_value():
    nobody = by_copies([(0, 0, 0)])
    assert np.isnan(autosomal_hwe(nobody)[0])
    assert np.isnan(x_hwe(nobody, nobody)[0])
