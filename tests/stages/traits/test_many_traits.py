"""Many traits in one run: each as if alone, and none able to stop the others."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.cli import kiqr
from support.cohorts import read_table

from kiqr_cli.config import Config
from kiqr_cli.status import status_text
from kiqr_core import InputError, run_fit, run_predict, run_prior, run_report, run_signals
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.run.options import RunOptions
from kiqr_core.stages.run.pipeline import run_pipeline
from kiqr_core.stages.traits import screening
from kiqr_core.stages.traits.roster import folder_names

TABLES = ("screen/assoc.tsv", "signals/signals.tsv", "signals/credible.tsv")


def written(out, stage):
    return {path: path.stat().st_mtime_ns for path in out.glob(f"traits/*/{stage}/manifest.json")}


def have(out, stage):
    return sorted(path.parts[-3] for path in written(out, stage))


@pytest.mark.parametrize(
    "options",
    [{}, {"relatedness": "mixed"}, {"test": "quantile", "tau": 0.7, "condition": "rs3"}],
    ids=["mean", "mixed", "quantile"],
)
def test_each_trait_equals_a_run_of_its_own(many, options):
    many.write(twin=many.table.C**2)  # in the same people as C, whose mixed model it shares
    Path("known").write_text("rs11\nrs40\n")
    many.screen(traits="all", **options)
    run_prior(snps="known")
    run_signals()
    assert have(many.out, "signals") == ["A", "B", "C", "null", "twin"]
    for trait in ("A", "twin"):
        many.screen(trait=trait, from_=many.out, out="alone", **options)
        run_prior(snps="known", out="alone")
        run_signals(out="alone")
        for name in TABLES:
            assert (many.out / "traits" / trait / name).read_text() == Path(
                "alone", name
            ).read_text()
        among, alone = (
            RunDirectory(p).require("screen") for p in (many.out / "traits" / trait, "alone")
        )
        assert (among.counts, among.details, among.warnings) == (
            alone.counts,
            alone.details,
            alone.warnings,
        )
        assert len(read_table("alone/signals/signals.tsv")) > 0


def test_fits_and_predictions_cover_every_trait(many, caplog):
    caplog.set_level("INFO")
    few = many.table.A.where(many.table.index < 40)
    many.write(few=few)
    many.screen(traits="few,C")
    run_fit(tau=0.97)
    assert "few is left out" in caplog.text
    assert re.search(r"C: τ = 0.97, \d+ selected, held-out skill", caplog.text)
    run_predict(bfile="cohort", covar="traits.tsv")
    many.screen(trait="C", from_=many.out, out="alone")
    run_fit(tau=0.97, out="alone")
    run_predict(bfile="cohort", covar="traits.tsv", out="alone")
    for name in ("fit/tau0.97/snps.tsv", "predict/predictions.tsv"):
        assert (many.out / "traits/C" / name).read_text() == Path("alone", name).read_text()
    status = status_text(many.out, Config(), {})
    assert re.search(r"fit/tau0.97 +traits: 1 done, 1 failed", status)
    assert "few, from fit/tau0.97: " in status


def test_bad_traits_are_listed_and_stop_nothing(many):
    rows = many.table.index
    bad = {
        "flat": (1.5, "only ever 1.5"),
        "ill": (rows % 2, "case/control"),
        "empty": (np.nan, "missing for all"),
        "scarce": (np.where(rows < 4, rows, np.nan), "only 4 people"),
        "typo": (many.table.A.astype(object).where(rows != 5, "<0.1"), "line 7"),
        "older": (many.table.age + 1, "explain older exactly"),
    }
    many.write(colour="red", **{name: values for name, (values, _) in bad.items()})
    many.screen(traits="all")
    roster = read_table(many.out / "screen/traits.tsv", keep_default_na=False).set_index("TRAIT")
    assert list(roster.index) == ["A", "B", "null", "C", *bad]
    for name, (_, reason) in bad.items():
        assert reason in roster.PROBLEM[name]
    assert have(many.out, "screen") == ["A", "B", "C", "null"]
    with pytest.raises(InputError, match=r"failed for every trait\. flat: "):
        many.screen(traits="flat,ill")


def test_a_repeated_column_is_left_out(many):
    many.write(other=many.table.B)
    Path("traits.tsv").write_text(Path("traits.tsv").read_text().replace("other", "A", 1))
    many.screen(traits="all")
    assert have(many.out, "screen") == ["B", "C", "null"]
    assert "2 columns of this name" in (many.out / "screen/traits.tsv").read_text()


def test_any_name_stays_inside_the_run_directory(many, tmp_path):
    names = [
        "HDL/LDL",
        "..",
        "../../out",
        "/tmp/x",
        "hdl",
        "HDL",
        "x" * 300,
        "=1+1",
        "-v",
        "a*",
        "ß b",
    ]
    many.write(**dict.fromkeys(names, many.table.null))
    before = set(tmp_path.iterdir())
    many.screen(traits=names)
    assert set(tmp_path.iterdir()) == before
    folders = list((many.out / "traits").iterdir())
    assert len({folder.name.lower() for folder in folders}) == len(names)
    assert {RunDirectory(f).require("screen").details["trait"] for f in folders} == set(names)
    assert many.out / "traits/ß b" in folders
    assert "\n'=1+1\t" in (many.out / "screen/traits.tsv").read_text()


@given(st.lists(st.text(max_size=300) | st.text("aA./\\ é\u0301", max_size=3), unique=True))
def test_folders_are_safe_and_distinct(names):
    folders = list(folder_names(names).values())
    assert len({folder.casefold() for folder in folders}) == len(names)
    for folder in folders:
        assert folder[0].isalnum()
        assert folder.isprintable()
        assert Path(folder).parts == (folder,)
        assert len(folder.encode()) < 256


def test_a_killed_run_goes_on(many, monkeypatch, caplog):
    write = screening.write_screen

    def killed_at_the_third(stage, subject, *rest):
        if subject.design.trait == "null":
            raise KeyboardInterrupt
        write(stage, subject, *rest)

    monkeypatch.setattr(screening, "write_screen", killed_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        many.screen(traits="all")
    monkeypatch.setattr(screening, "write_screen", write)
    finished = written(many.out, "screen")
    assert f"unfinished; {len(finished)} traits" in status_text(many.out, Config(), {})
    many.screen(traits="all")
    assert have(many.out, "screen") == ["A", "B", "C", "null"]
    assert finished
    assert finished.items() <= written(many.out, "screen").items()

    monkeypatch.setattr(screening, "write_screen", killed_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        many.screen(traits="all", top=21)
    run_signals(shard="1/4")
    assert "2 of the traits, such as A, have since been screened with other" in caplog.text


def test_shards_divide_the_traits(many):
    many.write(flat=1)
    for shard in ("1/5", "2/5", "3/5", "5/5"):  # the last has only the constant
        many.screen(traits="all", shard=shard)
    assert have(many.out, "screen") == ["A", "B", "null"]
    with pytest.raises(InputError, match="Shard 4/5 is missing"):
        many.screen(gather=True)
    many.screen(traits="all", shard="4/5")
    screens = written(many.out, "screen")
    many.screen(gather=True)
    assert written(many.out, "screen") == screens

    run_signals(shard="2/2")
    assert have(many.out, "signals") == ["B", "C"]
    with pytest.raises(InputError, match=r"2 of the 4 traits .* have not been searched"):
        run_report()
    assert "kiqr signals --out" in status_text(many.out, Config(), {})
    run_fit(shard="1/4")
    assert have(many.out, "signals") == ["A", "B", "C"]


def test_the_advice_on_a_stale_run_mends_every_trait(many):
    many.screen(traits="A,B")
    run_signals()
    Path("known").write_text("rs11\n")
    run_prior(snps="known")
    with pytest.raises(InputError, match="prior has been run since") as refusal:
        run_report()
    (command,) = re.findall(r"`kiqr (.*?)`", str(refusal.value))
    assert "of the traits, 2 done" in kiqr(*shlex.split(command)).stderr


def test_a_trait_may_have_its_own_prior_and_the_run_may_move(many, tmp_path):
    many.screen(traits="A,B")
    Path("shared").write_text("rs11\n")
    Path("own").write_text("rs11\nrs90\n")
    run_prior(snps="shared")
    run_signals()
    run_prior(snps="own", out=many.out / "traits/B")
    run_signals()
    moved = shutil.copytree(many.out, tmp_path / "elsewhere", ignore=lambda *_: [".kiqr"])
    shutil.rmtree(many.out)
    run_signals(out=moved, fdr=0.05)
    searches = [RunDirectory(moved / "traits" / name).require("signals") for name in "AB"]
    assert [search.counts["leads"] for search in searches] == [1, 2]


def test_mistakes(many):
    with pytest.raises(InputError, match="has no column 'D'"):
        many.screen(traits="A,D")
    with pytest.raises(InputError, match="Name the covariates with --covar-names"):
        many.screen(traits="A,B", covar_names=None)
    many.screen(traits="A,B")
    with pytest.raises(InputError, match="must be independent of the cohort"):
        run_prior(sumstats=many.out / "traits/A/screen/assoc.tsv", out=many.out / "traits/B")
    many.screen(trait="A")
    with pytest.raises(InputError, match="was not screened with --traits"):
        run_signals(shard="1/2")


def test_a_config_runs_to_the_overview(many, monkeypatch):
    monkeypatch.setattr("kiqr_core.report.figures.style.DPI", 20)
    many.write(flat=1)
    Path("genes.bed").write_text("1\t10000\t12500\tNEAR\n2\t1\t100\tFAR\n")
    config = {
        "threads": 1,
        "qc": {"bfile": "cohort", "hwe": 0, "mind": 1},
        "screen": {"pheno": "traits.tsv", "traits": "null,A,flat,B", "pcs": 0},
        "report": {"genes": "genes.bed"},
    }
    Path("kiqr.yaml").write_text(json.dumps(config))
    plan = Config.load(None).plan({})
    run_pipeline(plan, RunOptions(until="signals"))
    run_report(genes="genes.bed", threads=1)

    report = many.out / "report"
    traits = read_table(report / "traits.tsv", keep_default_na=False).set_index("TRAIT")
    assert traits.SIGNALS_ALL.to_dict() == {"null": "0", "A": "1", "flat": "NA", "B": "1"}
    assert traits.N["A"] == str(many.table.A.count())
    signals = read_table(report / "signals.tsv")
    assert signals[["TRAIT", "ID", "LOCUS", "GENE"]].to_numpy().tolist() == [
        ["A", "rs11", 1, "NEAR"],
        ["B", "rs12", 1, "NEAR"],
    ]
    assert signals.Q_ALL.min() == pytest.approx(3 * signals.Q.min(), rel=1e-4, abs=0)
    assert have(many.out, "report") == ["A", "B"]
    links = set(re.findall(r'href="(\.\./.*?)"', (report / "report.html").read_text()))
    assert [(report / link).exists() for link in links] == [True, True]

    run_signals(out=many.out / "traits/null", fdr=0.05)
    assert not RunDirectory(many.out).is_current("report")
    with pytest.raises(InputError, match="No trait that was screened is called 'flat'"):
        run_report(traits="flat")
