import numpy as np
import pytest
from scipy import stats

from kiqr_core.genetics.loci.credible import credible_set, inclusion_probabilities, published_prior


def test_probabilities_are_those_of_the_stated_mixture():
    z = np.array([[4.0, 0.3], [-3.5, 2.0], [0.2, -4.1], [0, 0]])
    spreads = np.sqrt([5, 17, 65, 257])
    location, scale = (stats.norm.pdf(z[..., None], 0, spreads).mean(-1) / stats.norm.pdf(z)).T
    prior = np.array([0.1, 0.2, 0.3, 0.4])
    odds = prior * (0.7 * location + 0.1 * scale + 0.2 * location * scale)
    np.testing.assert_allclose(inclusion_probabilities(z, prior), odds / odds.sum())


def test_a_towering_signal_does_not_overflow():
    assert inclusion_probabilities(np.array([[90.0, 0], [80, 0]])).tolist() == [1, 0]


def test_a_set_is_the_fewest_snps_and_never_parts_equals():
    assert credible_set(np.array([0.04, 0.6, 0.36])).tolist() == [1, 2]
    assert credible_set(np.array([0.03, 0.93, 0.01, 0.03])).tolist() == [0, 1, 3]


def test_the_published_prior_is_the_chance_that_the_lead_outranks_the_cause():
    r, z, rng = 0.9, 6.0, np.random.default_rng(0)
    cause, lead = rng.multivariate_normal([z, r * z], [[1, r], [r, 1]], 200_000).T
    own, other, unlinked = published_prior(np.array([1, r**2, 0]), z)
    assert unlinked > 0.01
    assert (other - unlinked) / (own - unlinked) == pytest.approx(
        2 * np.mean(lead > cause), rel=0.03
    )
