import numpy as np
from scipy import stats
from statsmodels.nonparametric.kde import KDEUnivariate

from kiqr_core.genetics.loci.distributions import LEVELS, by_genotype


def test_each_genotype_has_its_own_distribution_and_a_small_group_has_none():
    dosages = np.repeat([0.2, 0.9, 2.0, np.nan], [20_000, 20_000, 9, 50])
    trait = np.random.default_rng(0).normal(np.rint(dosages), 1 + np.rint(dosages))
    trait[0] = 1e9
    *common, rare = by_genotype(dosages, trait)
    for group in common:
        truth = stats.norm(group.copies, 1 + group.copies)
        np.testing.assert_allclose(group.quantiles, truth.ppf(LEVELS), atol=0.08)
        np.testing.assert_allclose(group.density, truth.pdf(group.values), atol=0.02)
    assert (rare.n_people, rare.quantiles.size, rare.density.size) == (9, 0, 0)


def test_the_density_agrees_with_statsmodels_on_a_skewed_trait():
    trait = np.random.default_rng(0).lognormal(0, 0.5, 300)
    group = by_genotype(np.zeros(300), trait)[0]
    kernel = KDEUnivariate(trait[(group.values[0] <= trait) & (trait <= group.values[-1])]).fit()
    np.testing.assert_allclose(group.density, kernel.evaluate(group.values), atol=0.01)


def test_a_trait_with_ties_still_has_quantiles():
    constant, mostly, _ = by_genotype(np.repeat([0.0, 1], 50), np.r_[np.ones(94), np.full(6, 2.0)])
    assert (constant.quantiles.tolist(), constant.density.size) == ([1, 1, 1], 0)
    assert np.isfinite(mostly.density).all()
