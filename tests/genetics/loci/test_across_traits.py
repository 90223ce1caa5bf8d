import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests
from support.filesets import random_dosages, write_bed

from kiqr_core.genetics.loci.across_traits import loci_over_traits, log10q_over_traits
from kiqr_core.genotypes.view import open_genotypes


def q_all(q, trait, locus, n_traits):
    return 10 ** -log10q_over_traits(-np.log10(q), np.array(trait), np.array(locus), n_traits)


def test_a_traits_locus_stays_whole_and_only_ld_joins_it_to_anothers(tmp_path):
    dosages = random_dosages(5, 400)
    dosages[2] = dosages[1]
    prefix = write_bed(tmp_path / "g", dosages, chrom=["1"] * 5, pos=[10, 20, 30, 40, 9000])
    genotypes, trait = open_genotypes([prefix], quiet=True), np.array([0, 0, 1, 2, 0])
    loci = loci_over_traits(genotypes, np.arange(5), trait, np.full(5, 8.0), 1000)
    assert loci.tolist() == [1, 1, 1, 2, 3]


def test_one_trait_keeps_its_own_q():
    q = np.array([0.05, 1e-9, 0.05, 0.001])
    assert_allclose(q_all(q, [0] * 4, [1, 1, 1, 2], 1), q)


@given(st.integers(0, 1000), st.sampled_from([0.05, 0.1, 0.3]))
def test_without_sharing_it_is_benjamini_and_bogomolov(seed, rate):
    rng = np.random.default_rng(seed)
    p = rng.random((12, 8)) ** rng.choice([1, 1, 6], (12, 1))
    own = np.array([multipletests(row, method="fdr_bh")[1] for row in p])
    selected = multipletests(own.min(axis=1), rate, "fdr_bh")[0]  # by Simes's P
    expected = selected[:, None] & (own <= rate * selected.mean())
    ours = q_all(own.ravel(), np.repeat(np.arange(12), 8), np.arange(96), 12)
    assert_array_equal(ours <= rate, expected.ravel())


def test_one_locus_in_many_traits_pays_for_no_other():
    q, trait = np.array([1e-12] * 30 + [0.01]), np.arange(31)
    assert_allclose(q_all(q, trait, trait, 100)[-1], 0.01 * 100 / 31)
    assert_allclose(q_all(q, trait, [0] * 30 + [1], 100)[-1], 0.01 * 100 / 2)
