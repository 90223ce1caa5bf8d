"""credible.tsv, on a chromosome in strong LD whose causal SNPs are known."""

import numpy as np
import pytest
from support.cohorts import read_table, screened_run

from kiqr_core import run_fit, run_prior

N_PEOPLE, N_SNPS = 1500, 90
SHIFT, NEIGHBOUR, TWIN, SPREAD, WEAK = 10, 16, 17, 45, 75


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("credible"), np.random.default_rng(1)
    haplotypes = rng.random((N_SNPS, 2, N_PEOPLE)) < 0.4
    for row in range(1, N_SNPS):
        kept = rng.random((2, N_PEOPLE)) < (1 if row == TWIN else 0.92 if row % 30 else 0)
        haplotypes[row] = np.where(kept, haplotypes[row - 1], haplotypes[row])
    g = haplotypes.sum(axis=1).astype(float)
    noise = np.exp(0.3 * (g[SPREAD] - 0.8)) * rng.normal(size=N_PEOPLE)
    weak = g[WEAK] - g[WEAK].mean()
    noise += weak * (0.12 - weak @ noise / (weak @ weak))  # a z near 3, whatever the draw
    bim = {"id": [f"rs{row}" for row in range(N_SNPS)], "chrom": np.repeat([1, 2, 3], 30)}
    out = screened_run(folder, g, 0.6 * g[SHIFT] + 0.5 * g[NEIGHBOUR] + noise, bim)
    (folder / "study.txt").write_text(f"SNP A1 A2 b se p\nrs{WEAK} A G 0.1 0.005 1e-88\n")
    run_prior(out=out, sumstats=folder / "study.txt")
    run_fit(out=out, tau=0.5, fdr=0.05)
    return read_table(out / "fit/tau0.5/signals.tsv"), read_table(out / "fit/tau0.5/credible.tsv")


def test_each_signal_has_a_set_of_95_percent(fitted):
    signals, sets = fitted
    assert list(sets)[:5] == ["SIGNAL", "CHROM", "POS", "ID", "PIP"]
    totals = sets.groupby("SIGNAL", sort=False).PIP.sum()
    assert totals.index.tolist() == signals.ID.tolist()
    assert totals.between(0.95, 1.00001).all()


@pytest.mark.parametrize(
    ("cause", "most"), [(SHIFT, 2), (NEIGHBOUR, 3), (SPREAD, 3), (WEAK, 5)], ids=str
)
def test_each_cause_is_in_one_small_set(fitted, cause, most):
    sets = fitted[1]
    (signal,) = sets.SIGNAL[f"rs{cause}" == sets.ID]
    assert (signal == sets.SIGNAL).sum() <= most


def test_snps_that_cannot_be_told_apart_share_the_chance(fitted):
    pip = fitted[1].set_index("ID").PIP
    assert pip[f"rs{NEIGHBOUR}"] == pytest.approx(pip[f"rs{TWIN}"], rel=1e-4)
