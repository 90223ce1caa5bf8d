"""Telling cohorts that need the mixed model from those that do not."""

import numpy as np
import pytest
from support.families import sibships
from support.filesets import random_dosages, write_bed

from kiqr_core.genetics.mixed.detection import assess
from kiqr_core.genotypes.view import open_genotypes


def assessed(folder, dosages):
    return assess(open_genotypes([write_bed(folder / "cohort", dosages)]), 2)


def populations():
    rng = np.random.default_rng(0)
    return rng.binomial(2, rng.beta(3, 3, (2000, 3)).repeat([300, 80, 20], axis=1))


UNRELATED = {
    "plain": lambda: random_dosages(2000, 400),
    "few variants": lambda: random_dosages(60, 400),
    "long blocks of LD": lambda: random_dosages(20, 400).repeat(100, axis=0),
    "three populations": populations,
    "rare alleles": lambda: np.random.default_rng(0).binomial(2, 0.005, (2000, 400)),
    "two siblings": lambda: np.hstack([sibships(398, 1, 2000, 0), sibships(1, 2, 2000, 0)]),
}


@pytest.mark.parametrize("name", UNRELATED)
def test_strangers_are_left_alone(tmp_path, name):
    assert not assessed(tmp_path, UNRELATED[name]()).matters


def test_siblings_are_counted_from_a_sample(tmp_path):
    found = assessed(tmp_path, sibships(500, 3, 3000, seed=1))
    assert found.matters
    assert (found.relatives, found.inflation) == pytest.approx((2, 0.5), rel=0.15)


def test_inbred_lines_are_seen_though_king_finds_nobody(tmp_path):
    found = assessed(tmp_path, 2 * (sibships(50, 4, 1000, seed=2) > 0))
    assert (found.matters, found.relatives, found.inbreeding) == (True, 0, 1)
    assert "inbred" in str(found)


def test_real_cohorts_without_families_are_left_alone(hlc, eur):
    assert str(assess(open_genotypes([hlc]), 2)).endswith("too few to matter")
    assert not assess(open_genotypes([eur]), 2).matters
