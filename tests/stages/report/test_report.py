"""The report of a real run, on a small cohort whose loci are known."""

import html
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support.cli import kiqr
from support.filesets import write_bed

from kiqr_core import run_fit, run_prior, run_qc, run_report, run_screen, run_signals
from kiqr_core.errors import InputError
from kiqr_core.report.figures import style
from kiqr_core.rundir.directory import RunDirectory

N_PEOPLE, N_VARIANTS = 600, 200
# The first is lost in QC, so that rows of the input and of the analysis differ.
RARE, IN_PRIOR, TAGGED, TAG, NEW, PARTNER, TWIN, FAR_TWIN = 0, 10, 50, 51, 120, 121, 122, 199


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A folder with the inputs and a run fitted at two τ; and the dosages and trait."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(3)
    g = rng.binomial(2, 0.4, (N_VARIANTS, N_PEOPLE)).astype(float)
    g[RARE] = rng.random(N_PEOPLE) < 0.01
    for copy, original, share in ((TAG, TAGGED, 0.85), (PARTNER, NEW, 0.65), (TWIN, NEW, 0.97)):
        g[copy] = np.where(rng.random(N_PEOPLE) < share, g[original], g[copy])
    g[FAR_TWIN] = np.where(rng.random(N_PEOPLE) < 0.97, g[NEW], g[FAR_TWIN])
    y = 2 * g[IN_PRIOR] + 2 * g[TAG] - 3 * g[NEW] - 1.5 * g[PARTNER] + rng.normal(size=N_PEOPLE)
    ids = [f"rs{row}" for row in range(N_VARIANTS)]
    ids[PARTNER] = ids[PARTNER + 30] = "=1+1"
    pos = 100_000 * np.arange(N_VARIANTS, 0, -1)
    write_bed(folder / "x", g, id=ids, chrom=np.repeat([1, 2], 100), pos=pos)
    people = {"IID": [f"I{i + 1}" for i in range(N_PEOPLE)], "noise": rng.normal(size=N_PEOPLE)}
    table = pd.DataFrame(people | {"<b>BMI": y, "score": g[IN_PRIOR]})
    table.to_csv(folder / "pheno.tsv", sep="\t", index=False)
    (folder / "prior.txt").write_text(f"rs{RARE}\nrs{IN_PRIOR}\nrs{TAGGED}\nrs9999\n")
    (folder / "genes.bed").write_text(f"chr2\t{pos[NEW] + 499}\t{pos[NEW] + 900}\tGENE$1$\n")
    known = {TWIN: "Of a proxy", FAR_TWIN: "Too far away", NEW + 3: "Unlinked", IN_PRIOR: "Own"}
    rows = "".join(f"rs{row}\t{trait}\n" for row, trait in known.items())
    (folder / "known.tsv").write_text("SNPS\tDISEASE/TRAIT\n" + rows)

    common = {"out": folder / "run", "threads": 1}
    run_qc(bfile=folder / "x", chr="1,2,7", **common)
    run_screen(pheno=folder / "pheno.tsv", trait="<b>BMI", pcs=0, top=50, **common)
    run_prior(snps=folder / "prior.txt", **common)
    run_fit(tau=(0.5, 0.8), fdr=0.01, **common)
    return folder, g, y


@pytest.fixture
def out(cohort, tmp_path, monkeypatch):
    """A copy of the run to change. Figures are drawn, but small and as PNG only, for speed."""

    def save_small(figure, stem):
        figure.savefig(png := io.BytesIO(), dpi=20)
        return png.getvalue()

    monkeypatch.setattr(style, "save", save_small)
    return shutil.copytree(cohort[0] / "run", tmp_path / "run")


def read(out):
    """The page's visible text, and loci.tsv."""
    page = (out / "report" / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    text = " ".join(html.unescape(text).split())
    assert not re.search(r"\b(nan|inf)\b|\bNone\b(?! is)", text)
    return text, pd.read_csv(out / "report" / "loci.tsv", sep="\t")


def test_the_command_reports_the_planted_loci(cohort, out):
    folder, g, y = cohort
    kiqr("report", "--out", out, "--genes", folder / "genes.bed", "--known", folder / "known.tsv")
    text, loci = read(out)

    found = loci.query("TAU == 0.5 and SUPPORTED == 1").fillna("NA")
    assert found[["ID", "SNPS", "PRIOR_SNPS", "IN_PRIOR", "KNOWN_TRAITS"]].to_numpy().tolist() == [
        ["rs10", "rs10", "rs10", 1, "Own"],
        ["rs51", "rs51", "rs50", 1, "NA"],
        ["rs120", "rs120|'=1+1", "NA", 0, "Of a proxy"],
    ]
    assert found[["GENE", "GENE_DISTANCE"]].to_numpy().tolist()[2] == ["GENE$1$", 500]
    snps = pd.read_csv(out / "fit" / "tau0.5" / "snps.tsv", sep="\t").set_index("ID")
    for column in ("POS", "BETA", "BETA_REFIT", "CI_LOW", "CI_HIGH", "P_COND", "P_SUPPORT"):
        assert found[column].tolist() == snps.loc[found["ID"], column].tolist()
    leads = loci.drop_duplicates("LOCUS")
    design = sm.add_constant(g[[int(name[2:]) for name in leads["LEAD"]]].T)
    np.testing.assert_allclose(leads["BETA_MEAN"], sm.OLS(y, design).fit().params[1:], rtol=1e-5)

    for expected in (
        "<b>BMI was analysed in 600 individuals",
        "a list of SNPs from prior.txt",
        "qc --chr 7 names no chromosome",
        "With a minor allele frequency below 0.1 −1",
        "In the cohort, but removed by QC 1",
        "No principal components were used",
        "the 50 strongest were kept",
        "optimistic",
        "One SD of the genetic score moves the 10th percentile of <b>BMI by",
        "not independent",
    ):
        assert expected in text
    figures = {
        f"{n}.{kind}"
        for n in ("manhattan", "qq", "effects1", "tuning", "score", "calibration")
        for kind in ("png", "pdf")
    }
    assert figures < {path.name for path in (out / "report").iterdir()}


def test_nothing_selected_no_prior_and_a_quantile_screen(cohort, out):
    pheno = cohort[0] / "pheno.tsv"
    run_screen(out=out, pheno=pheno, trait="noise", pcs=1, test="quantile", tau=0.8)
    run_fit(out=out, tau=0.8, lambda_=10, no_prior=True)
    run_report(out=out, tau=0.8, genes=cohort[0] / "genes.bed", known=cohort[0] / "known.tsv")
    text, loci = read(out)
    assert loci.empty
    for expected in (
        "selected no SNP at the 80th percentile",
        "No prior was used",
        "adjusted for 1 principal component.",
        "a quantile rank-score test at τ = 0.8",
        "We fixed λ in advance (λ = 10, smoothing width",
    ):
        assert expected in text


def test_the_baselines_and_cross_validation_side_by_side(out):
    run_fit(out=out, tau=0.25, method="gwas-qr")
    run_fit(out=out, tau=0.5, method="trad-qr", criterion="cv-1se", folds=3)
    run_fit(out=out, tau=0.8, method="prior-qr")
    run_report(out=out)
    text, loci = read(out)
    assert set(loci.query("LEAD == 'rs120'")["TAU"]) == {0.25, 0.5, 0.8}
    for expected in ("GWAS-QR baseline", "Trad-QR baseline", "Prior-QR baseline", "rule in 3-fold"):
        assert expected in text
    assert text.count("This fit left out the prior.") == 2


def test_ready_predictions_make_no_locus_new(cohort, out):
    run_prior(out=out, predictions=cohort[0] / "pheno.tsv", columns="score")
    run_fit(out=out, tau=0.5, zeta=0.3)
    run_report(out=out, tau=0.5)
    text, loci = read(out)
    assert "ready predictions from pheno.tsv" in text
    assert "after calibrating" in text
    assert len(loci) >= 3
    assert loci["IN_PRIOR"].isna().all()


def test_a_new_fit_makes_the_report_stale_and_a_stale_fit_is_refused(cohort, out):
    run_report(out=out)
    before = read(out)[0]
    assert RunDirectory(out).is_current("report")
    run_fit(out=out, tau=0.3, zeta=0)
    assert not RunDirectory(out).is_current("report")

    run_screen(out=out, pheno=cohort[0] / "pheno.tsv", trait="<b>BMI", pcs=0, top=40)
    run_fit(out=out, tau=(0.3, 0.5), zeta=0)
    with pytest.raises(InputError, match=r"tau0\.8 is stale.*kiqr fit --tau 0\.8"):
        run_report(out=out)
    with pytest.raises(InputError, match=r"kiqr fit --tau 0\.9"):
        run_report(out=out, tau=0.9)
    assert read(out)[0] == before


def test_signals_are_reported_without_a_fit_and_without_a_search(out, monkeypatch):
    shutil.rmtree(out / "fit")
    run_signals(out=out, fdr=0.05)
    monkeypatch.setattr("kiqr_core.model.signals.search_signals", None)
    run_report(out=out)
    text, loci = read(out)
    stage, shown = (pd.read_csv(out / s / "signals.tsv", sep="\t") for s in ("signals", "report"))
    assert loci.empty
    assert len(stage) >= 3
    pd.testing.assert_frame_equal(shown[["POS", "P", "LOCUS"]], stage[["POS", "P", "LOCUS"]])
    assert shown.set_index("ID").STUDIES.dropna().to_dict() == dict.fromkeys(
        ["rs10", "rs51"], "prior.txt"
    )
    assert f"{len(stage)} independent signals in {stage.LOCUS.nunique()} loci" in text
    assert "No model was fitted" in text
    assert not re.search("people|person", text)
    monkeypatch.undo()
    run_signals(out=out, fdr=0.01)
    assert not RunDirectory(out).is_current("report")


def test_a_run_without_fits_is_refused(tmp_path):
    with pytest.raises(InputError, match="Run `kiqr fit"):
        run_report(out=tmp_path)


def test_annotations_that_cannot_apply_are_refused(cohort, out, tmp_path):
    folder, g, _ = cohort
    (tmp_path / "genes.bed").write_text("LG1\t1\t9\tA\n")
    with pytest.raises(InputError, match="none of the cohort's chromosomes: it names LG1"):
        run_report(out=out, genes=tmp_path / "genes.bed")

    run_qc(out=out, bfile=write_bed(tmp_path / "y", g, id="."))
    run_screen(out=out, pheno=folder / "pheno.tsv", trait="<b>BMI", pcs=0)
    run_fit(out=out, tau=0.5, method="gwas-qr")
    with pytest.raises(InputError, match=r"known\.tsv is matched by rsID"):
        run_report(out=out, tau=0.5, known=folder / "known.tsv")
    assert not (out / "report").exists()
