import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress, norm
from support.filesets import write_bed
from support.peers import plink2

from kiqr_core import run_prior, run_qc
from kiqr_core.errors import InputError
from kiqr_core.rundir.directory import RunDirectory

SNPS = 300
IDS = np.array([f"rs{row}" for row in range(SNPS)])
POS = 20_000 * np.arange(1, SNPS + 1)
CLOSE, OPPOSITE, LOOSE, EITHER, DISTANT, FAILING = 10, 40, 70, 100, 130, 160
ABSENT = [CLOSE, OPPOSITE, LOOSE, EITHER, DISTANT]
TYPED = np.delete(np.arange(SNPS), ABSENT)
FREQ = np.random.default_rng(0).uniform(0.2, 0.35, SNPS)


def people(count, seed, freq=FREQ):
    """Each published SNP is linked to the next; EITHER is the sum of the next two."""
    rng = np.random.default_rng(seed)
    alleles = rng.random((SNPS, 2 * count)) < freq[:, None]
    for row, changed in (CLOSE, 0.05), (OPPOSITE, 0.05), (LOOSE, 0.3), (FAILING, 0):
        alleles[row + 1] = alleles[row] & (rng.random(2 * count) >= changed)
    alleles[CLOSE + 2] = alleles[CLOSE + 1] & (rng.random(2 * count) >= 0.05)
    alleles[OPPOSITE + 1] ^= True
    alleles[EITHER + 2] &= ~alleles[EITHER + 1] & (rng.random(2 * count) < 0.7)
    alleles[EITHER] = alleles[EITHER + 1] | alleles[EITHER + 2]
    alleles[DISTANT + 20] = alleles[DISTANT]
    return alleles[:, ::2].astype(float) + alleles[:, 1::2]


PANEL = people(500, 2)


@pytest.fixture
def prior(tmp_path):
    calls = people(400, 1)
    calls[FAILING, :100] = np.nan
    bfile = write_bed(tmp_path / "cohort", calls[TYPED], id=IDS[TYPED], pos=POS[TYPED])
    out = tmp_path / "run"
    run_qc(bfile=bfile, out=out, maf=0.05, hwe=0, threads=1)

    def run(rows=(*ABSENT, FAILING, 200), form="sumstats", header="BETA SE P", **options):
        cells = " ".join(["0.1000", "0.01000", "1.52397e-23"][: len(header.split())])
        lines = [f"SNP A1 A2 {header}", *(f"rs{row} A G {cells}" for row in rows)]
        (tmp_path / "study.txt").write_text("\n".join(lines))
        run_prior(out=out, **{"threads": 1, form: tmp_path / "study.txt"} | options)
        names = "prior", "alignment", "leads"
        tables = [pd.read_csv(out / f"prior/{n}.tsv", sep="\t", index_col="ID") for n in names]
        return *tables, " ".join(RunDirectory(out).require("prior").warnings)

    return run


@pytest.fixture
def panel(tmp_path):
    return lambda calls=PANEL, name="panel", **columns: write_bed(
        tmp_path / name, calls, **{"id": IDS, "pos": POS} | columns
    )


@pytest.mark.parametrize("saved", ["as the cohort", "swapped", "without IDs", "pgen", "in two"])
def test_a_proxy_gets_what_the_regression_on_it_implies(prior, panel, saved):
    prefix, swap = panel(), np.arange(SNPS) % 3 == 1
    if saved == "swapped":
        a1, a2 = np.where(swap, "G", "A"), np.where(swap, "A", "G")
        panel(np.where(swap[:, None], 2 - PANEL, PANEL), a1=a1, a2=a2)
    elif saved == "without IDs":
        panel(id=np.where(np.isin(IDS, IDS[[*ABSENT, FAILING]]), IDS, "."))
    elif saved == "pgen":
        plink2("--bfile", prefix, "--make-pgen", "--out", prefix := prefix.with_name("p"))
    elif saved == "in two":
        halves = slice(41), slice(41, None)
        prefix = [panel(PANEL[h], f"to{h.stop}", id=IDS[h], pos=POS[h]) for h in halves]
    table, alignment, leads, warnings = prior(ld_ref=prefix)
    assert (list(table.index), warnings) == (["rs11", "rs41", "rs161", "rs200"], "")
    for row in CLOSE, OPPOSITE, FAILING:
        line, proxy = linregress(PANEL[row + 1], PANEL[row]), IDS[row + 1]
        assert list(alignment.loc[IDS[row]])[1:5] == ["PROXY", 1, proxy, "PROXY"]
        assert alignment.loc[IDS[row], "PROXY_R2"] == pytest.approx(line.rvalue**2, 1e-4)
        assert table.loc[proxy, "BETA"] == pytest.approx(0.1 * line.slope, 1e-4)
        assert norm.isf(table.loc[proxy, "P"] / 2) == pytest.approx(10 * abs(line.rvalue), 1e-4)
        assert list(leads.loc[proxy, ["BETA", "Z"]]) == pytest.approx(
            [0.1 * line.slope, 10 * line.rvalue], 0.01
        )
    assert table.loc["rs41", "BETA"] < 0


def test_a_snp_that_several_explain_together_gives_a_lead_but_no_prior_snp(prior, panel):
    table, alignment, leads, _ = prior(ld_ref=panel())
    assert set(alignment.loc[IDS[[LOOSE, EITHER, DISTANT]], "STATUS"]) == {"NOT_IN_COHORT"}
    assert set(leads.index) - set(table.index) == {"rs101"}
    r = np.corrcoef(PANEL[EITHER], PANEL[EITHER + 1])[0, 1]
    assert leads.loc["rs101", "Z"] == pytest.approx(10 * r, 0.01)
    assert "rs71" in prior(ld_ref=panel(), proxy_r2=0.5)[0].index


def test_a_snps_own_row_wins_but_weights_of_a_score_add_up(prior, panel):
    table, alignment, *_ = prior([CLOSE, CLOSE + 1], ld_ref=panel())
    assert (list(table["BETA"]), list(alignment["STATUS"])) == ([0.1], ["DUPLICATE", "SAME"])
    table, alignment, *_ = prior([CLOSE, CLOSE + 1], "effects", "BETA", ld_ref=panel())
    slope = linregress(PANEL[CLOSE + 1], PANEL[CLOSE]).slope
    assert list(table["BETA"]) == pytest.approx([0.1 + 0.1 * slope], 1e-4)
    assert list(alignment["STATUS"]) == ["ADDED_TO_PROXY", "SAME"]


def test_a_bare_list_passes_to_proxies_without_effects(prior, panel):
    table, *_ = prior([CLOSE, OPPOSITE], "snps", "", ld_ref=panel())
    assert (list(table.index), table["BETA"].isna().all()) == (["rs11", "rs41"], True)


def test_threads_change_nothing(prior, panel):
    one, three = (prior(ld_ref=panel(), threads=threads) for threads in (1, 3))
    assert all(map(pd.DataFrame.equals, one[:3], three[:3]))


def test_a_low_overlap_names_the_option(prior, panel):
    assert "lacks 6 of these 7 SNPs" in (warnings := prior()[3])
    assert "--ld-ref" in warnings
    assert prior([CLOSE, 200, 201])[3] == ""
    assert "none has a proxy" in prior([998, 999, 200], ld_ref=panel())[3]
    with pytest.raises(InputError, match="--ld-ref finds proxies"):
        prior([CLOSE])


def test_a_panel_on_another_build_is_used_by_id_or_refused(prior, panel):
    table, *_, warnings = prior(ld_ref=panel(pos=POS + 137))
    assert ("rs11" in table.index, "another genome build" in warnings) == (True, True)
    with pytest.raises(InputError, match="another genome build"):
        prior(ld_ref=panel(pos=POS + 137, id="."))


def test_a_panel_of_another_ancestry_draws_a_warning(prior, panel):
    drifted = np.random.default_rng(5).beta(9 * FREQ, 9 * (1 - FREQ))
    assert "another ancestry" in prior(ld_ref=panel(people(500, 2, drifted)))[3]


def test_a_panel_that_cannot_serve_is_refused(prior, panel, tmp_path):
    for options, message in [
        ({"ld_ref": tmp_path / "none"}, "--ld-ref: .*none.bed was not found"),
        ({"ld_ref": panel(PANEL[:, :20])}, "20 people, too few"),
        ({"proxy_r2": 0.5}, "--proxy-r2 needs a reference panel"),
        ({"ld_ref": "panel", "includes_cohort": True, "proxy_r2": 0.5}, "uses no proxies"),
    ]:
        with pytest.raises(InputError, match=message):
            prior(**options)


def test_the_prior_goes_stale_with_its_panel(prior, panel, tmp_path):
    prior(ld_ref=panel())
    panel(people(500, 3))
    assert RunDirectory(tmp_path / "run").staleness("prior")
