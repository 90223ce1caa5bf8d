"""Scores from whole studies, judged by the true genetic values and by exact posterior means."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm
from support.filesets import write_bed

from kiqr_core.genetics.polygenic import neighbourhoods
from kiqr_core.genetics.polygenic.scores import Reference, Statistics, polygenic_scores
from kiqr_core.genotypes.view import open_genotypes

SNPS, IN_BLOCK, PEOPLE, STUDY = 6000, 20, 800, 20_000
BIM = {"chrom": 1 + np.arange(SNPS) // 1000, "pos": 10_000 * (1 + np.arange(SNPS))}


def population(rng, people, weights):
    """Blocks of SNPs, each made of eight haplotypes whose frequencies are the block's weights."""
    haplotypes = np.cumsum(np.random.default_rng(0).random((SNPS, 8)) < 0.12, axis=0) % 2
    picks = (rng.random((2, len(weights), people, 1)) > weights.cumsum(axis=1)[:, None, :-1]).sum(3)
    picks = np.repeat(picks, IN_BLOCK, axis=1)
    return sum(np.take_along_axis(haplotypes, pick, axis=1) for pick in picks).astype(float)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    rng, folder = np.random.default_rng(5), tmp_path_factory.mktemp("polygenic")
    blocks = SNPS // IN_BLOCK
    home = np.full((blocks, 8), 1 / 8)
    calls, others = population(rng, PEOPLE, home), population(rng, PEOPLE, home)
    away = population(rng, PEOPLE, rng.dirichlet(np.full(8, 0.35), blocks))
    sd = others.std(axis=1)
    unit = (others - others.mean(axis=1, keepdims=True)) / np.maximum(sd, 1e-9)[:, None]
    unit = unit.reshape(blocks, IN_BLOCK, PEOPLE) / np.sqrt(PEOPLE)
    effects = rng.normal(0, 3, SNPS) * (rng.random(SNPS) < 0.04) * (sd > 0)
    trait = np.einsum("bj,bji->bi", effects.reshape(blocks, -1), unit)
    z = np.einsum("bji,bi->bj", unit, trait + rng.standard_normal(trait.shape)).ravel()
    se = np.where(sd > 0, 1 / np.sqrt(STUDY) / np.maximum(sd, 1e-9), np.nan)
    return SimpleNamespace(
        calls=calls,
        others=others,
        away=away,
        cohort=open_genotypes([write_bed(folder / "home", calls, **BIM)]),
        abroad=open_genotypes([write_bed(folder / "away", away, **BIM)]),
        study=Statistics(np.where(sd > 0, z, np.nan), np.full(SNPS, float(STUDY)), se),
        per_copy=np.nan_to_num(effects * se),
    )


def score_of(genotypes, study, threads=1, panel=None):
    return polygenic_scores(genotypes, [study], 1_000_000, threads, panel)[0]


def accuracy(world, variants, weights, calls=None):
    calls = world.calls if calls is None else calls
    return np.corrcoef(weights @ calls[variants], world.per_copy @ calls)[0, 1] ** 2


def accuracy_of(world, score, calls=None):
    return accuracy(world, score.variants, score.weights, calls)


def accuracy_of_leads(world, calls=None):
    """That of each block's strongest SNP, where it has a z of 4."""
    size = np.nan_to_num(np.abs(world.study.z))
    leads = size.reshape(-1, IN_BLOCK).argmax(axis=1) + np.arange(0, SNPS, IN_BLOCK)
    leads = leads[size[leads] > 4]
    return accuracy(world, leads, (world.study.z * world.study.se)[leads], calls)


@pytest.fixture(scope="module")
def clean(world):
    return score_of(world.cohort, world.study)


def test_it_beats_the_leads_and_is_in_the_studys_units(world, clean):
    assert not clean.repaired
    assert accuracy_of(world, clean) > 1.08 * accuracy_of_leads(world)
    score, truth = clean.weights @ world.calls[clean.variants], world.per_copy @ world.calls
    assert np.polyfit(score, truth, 1)[0] == pytest.approx(1, abs=0.1)


def test_unlinked_snps_get_their_exact_posterior_means(tmp_path):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.5, (SNPS, 512))
    z = rng.normal(0, 8, SNPS) * (rng.random(SNPS) < 0.1) + rng.standard_normal(SNPS)
    chrom, place = np.divmod(np.arange(SNPS), 300)
    far_apart = write_bed(tmp_path / "far", calls, chrom=1 + chrom, pos=1 + 3_000_000 * place)
    study = Statistics(z, np.full(SNPS, np.nan), 1 / calls.std(axis=1))
    score = score_of(open_genotypes([far_apart]), study)
    slab, spike = 0.1 * norm.pdf(z, scale=np.sqrt(65)), 0.9 * norm.pdf(z)
    exact = z * 64 / 65 * slab / (slab + spike)
    assert np.abs(score.weights / study.se - exact).mean() < 0.03


def test_threads_vector_code_and_other_studies_change_nothing(world, clean, monkeypatch):
    monkeypatch.setenv("KIQR_PORTABLE", "1")
    opposite = world.study._replace(z=-world.study.z)
    scores = polygenic_scores(world.cohort, [opposite, world.study], 1_000_000, 3)
    np.testing.assert_array_equal(scores[1].weights, clean.weights)


def test_the_order_of_the_fileset_changes_nothing(world, clean):
    order = np.random.default_rng(0).permutation(SNPS)
    score = score_of(world.cohort.select(order), Statistics(*(x[order] for x in world.study)))
    back = np.argsort(order[score.variants])
    np.testing.assert_array_equal(score.weights[back], clean.weights)


@pytest.mark.parametrize("missing", [("n",), ("se",), ("n", "se")])
def test_sizes_or_standard_errors_may_be_missing(world, clean, missing):
    study = world.study._replace(**dict.fromkeys(missing, np.full(SNPS, np.nan)))
    assert accuracy_of(world, score_of(world.cohort, study)) > 0.98 * accuracy_of(world, clean)


def test_another_ancestry_is_repaired_and_a_panel_does_better(world, tmp_path):
    alone = score_of(world.abroad, world.study)
    assert alone.repaired
    assert "close LD only" in alone.notes[-1]
    assert accuracy_of(world, alone, world.away) > accuracy_of_leads(world, world.away)

    signs = np.where(np.arange(SNPS) % 3, 1, -1)
    swapped = (1 + signs[:, None] * (world.calls - 1))[::-1]
    panel = open_genotypes([write_bed(tmp_path / "panel", swapped)])
    helped = score_of(world.abroad, world.study, 1, Reference(panel, np.arange(SNPS)[::-1], signs))
    assert not helped.repaired
    assert accuracy_of(world, helped, world.away) > accuracy_of(world, alone, world.away)


def test_a_panel_of_one_region_gives_way_to_the_cohort(world, clean):
    rows = np.where(np.arange(SNPS) < 1000, np.arange(SNPS), -1)
    score = score_of(world.cohort, world.study, 1, Reference(world.abroad, rows, np.ones(SNPS)))
    np.testing.assert_array_equal(score.weights, clean.weights)
    assert "--ld-ref lacks most" in score.notes[-1]


def test_flipped_signs_are_set_aside(world):
    flipped = np.random.default_rng(1).random(SNPS) < 0.03
    score = score_of(world.cohort, world.study._replace(z=world.study.z * (1 - 2 * flipped)))
    assert "whose signs contradict" in score.notes[-1]
    assert flipped[score.set_aside].mean() > 0.5
    assert accuracy_of(world, score) > accuracy_of_leads(world)


def test_uneven_sample_sizes_are_weighed(world):
    rng = np.random.default_rng(2)
    share = rng.choice([1, 0.6, 0.1], SNPS, p=[0.6, 0.2, 0.2])
    z = world.study.z * np.sqrt(share) + np.sqrt(1 - share) * rng.standard_normal(SNPS)
    score = score_of(world.cohort, Statistics(z, STUDY * share, world.study.se / np.sqrt(share)))
    assert ["sample sizes" in note for note in score.notes[1:]] == [True]
    assert (share[score.variants] > 0.1).all()
    blind = score_of(world.cohort, world.study._replace(z=z))
    assert accuracy_of(world, score) > accuracy_of(world, blind)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda z: z * np.random.default_rng(3).choice([-1, 1], SNPS), "as if its signs"),
        (lambda z: np.where(np.arange(SNPS) < 100, z, np.nan), "too few"),
        (lambda z: z * np.nan, "only 0 of its SNPs"),
    ],
)
def test_an_unfit_study_gets_no_score(world, spoil, reason):
    score = score_of(world.cohort, world.study._replace(z=spoil(world.study.z)))
    assert len(score.variants) == len(score.weights) == 0
    assert reason in score.notes[0]


@pytest.mark.parametrize("factor", [0, 1e-30, 1e3, 1e300])
def test_absurd_z_scores_give_finite_weights(world, factor):
    score = score_of(world.cohort, world.study._replace(z=world.study.z * factor))
    assert np.isfinite(score.weights).all()


def test_dense_snps_are_thinned_but_keep_their_strongest(world, clean, monkeypatch):
    monkeypatch.setattr(neighbourhoods, "MOST_SNPS", 2000)
    score = score_of(world.cohort, world.study)
    assert len(score.variants) <= 2000
    assert np.abs(world.study.z[score.variants]).max() == np.nanmax(np.abs(world.study.z))
    assert accuracy_of(world, score) > 0.9 * accuracy_of(world, clean)


def test_the_band_of_crowded_snps_is_bounded(world, monkeypatch):
    monkeypatch.setattr(neighbourhoods, "_MOST_PAIRS", 100 * SNPS)
    pieces = neighbourhoods.measure_ld(world.cohort, BIM["chrom"], np.zeros(SNPS), 1)
    assert 150 * SNPS < sum(len(piece.band.values) for piece in pieces) < 230 * SNPS
