"""Records that repeat another are left out; twins and replicates with their own values stay."""

import numpy as np
import pytest
from support.filesets import random_dosages, write_bed

from kiqr_core import run_qc, run_screen, run_signals
from kiqr_core.genetics.mixed.copies import originals
from kiqr_core.rundir.directory import RunDirectory

TWICE, FIVE_TIMES = np.r_[np.arange(300), np.arange(50)], np.repeat(np.arange(60), 5)


def screened(folder, genome, y):
    """Each record is genotyped anew, with its own missing calls and errors."""
    rng, dosages = np.random.default_rng(1), random_dosages(1500, genome.max() + 1, missing=0)
    if genome is FIVE_TIMES:
        dosages = 2.0 * (dosages > 0)
    dosages = np.where(rng.random((1500, len(y))) < 0.005, 0, dosages[:, genome])
    dosages[rng.random(dosages.shape) < 0.03] = np.nan
    prefix = write_bed(folder / "c", dosages, phenotype=y, chrom=1 + np.arange(1500) // 300)
    run_qc(bfile=prefix, out=folder, hwe=0, geno=1, threads=1)
    run_screen(out=folder, pcs=0, threads=1)
    return RunDirectory(folder).require("screen")


@pytest.mark.parametrize(
    ("genome", "example"), [(TWICE, "I301 repeats I1"), (FIVE_TIMES, "I5 repeats I1")]
)
def test_repeated_records_are_named_and_give_no_signals(tmp_path, genome, example):
    distinct = genome.max() + 1
    screen = screened(tmp_path, genome, np.random.default_rng(0).normal(size=distinct)[genome])
    assert (screen.counts["people"], screen.counts["duplicates"]) == (
        distinct,
        len(genome) - distinct,
    )
    assert example in screen.warnings[0]
    run_signals(out=tmp_path, threads=1)
    assert len((tmp_path / "signals/signals.tsv").read_text().splitlines()) == 1


@pytest.mark.parametrize("genome", [TWICE, FIVE_TIMES], ids=["twins", "replicates"])
def test_records_with_their_own_values_all_count(tmp_path, genome):
    genetic, own = np.random.default_rng(0).normal(size=(2, len(genome)))
    screen = screened(tmp_path, genome, np.round(170 + 8 * genetic[genome] + 3 * own))
    assert (screen.counts["people"], screen.details["relatedness"]) == (len(genome), "mixed")
    assert not any("duplicate" in warning for warning in screen.warnings)


@pytest.mark.parametrize("step", [1e-9, 0.01, 0.2, 1])
def test_ties_are_told_from_copies_on_any_scale(step):
    genome = np.r_[np.arange(600), np.arange(200)]
    genetic, own = np.random.default_rng(0).normal(size=(2, 800))
    twins, copies = (np.round((genetic[genome] + noise * own) / step) for noise in (0.3, 0))
    np.testing.assert_array_equal(originals(genome, twins), np.arange(800))
    np.testing.assert_array_equal(originals(genome, copies), genome)
