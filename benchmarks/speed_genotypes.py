"""The part of speed.py that sets qc, pca and screen beside PLINK 2."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import (
    NOTHING,
    USAGE_COLUMNS,
    Checks,
    Usage,
    kiqr,
    note,
    plink2,
    print_table,
    run_stage,
    run_until_screen,
    simulated,
)

PLINK_QC = ("--autosome", "--mind", 0.1, "--geno", 0.05, "--hwe", 1e-3, "--maf", 0.1)
STAGES = ("qc", "pca", "screen")
PCS = 5
LEVELS = (100, 200, 400)
COMPARED = 20  # variants: PLINK 2 takes long over each when the covariates are many


def compare(cohort: Path, checks: Checks, threads: int, repeats: int, peer_repeats: int) -> None:
    whole = run_until_screen(cohort / "kiqr.yaml", cohort / "run", threads, repeats)
    ours = {stage: run_stage(stage, cohort, threads, repeats) for stage in STAGES}
    steps = _run_plink(cohort, threads, peer_repeats)
    best = {step: min(tried.values(), key=lambda run: run.wall) for step, tried in steps.items()}
    theirs = {"qc": best["QC"], "pca": best["pruning"] + best["PCA"], "screen": best["--glm"]}
    for usages in (ours, theirs):
        usages["as three commands"] = sum(usages.values(), NOTHING)
    ours["as one `kiqr run`"] = whole
    theirs["as one `kiqr run`"] = theirs["as three commands"]

    print_table(
        "qc, pca and screen beside PLINK 2",
        ["Work", *USAGE_COLUMNS, *(f"PLINK 2: {name}" for name in USAGE_COLUMNS), "Times as fast"],
        (
            [work, *usage.cells(), *theirs[work].cells(), f"{theirs[work].wall / usage.wall:.1f}"]
            for work, usage in ours.items()
        ),
    )
    print_table(
        "PLINK 2's settings",
        ["Step", "Setting", *USAGE_COLUMNS],
        ([step, how, *run.cells()] for step, tried in steps.items() for how, run in tried.items()),
    )
    _check_lists(cohort, checks)
    _check_components(cohort, checks)
    _check_screen(cohort, checks)


def time_levels(work: Path, checks: Checks, threads: int, repeats: int) -> None:
    """The screen, with a categorical covariate of more and more levels."""
    cohort = simulated(work, 3000, 20_000)
    run_stage("qc", cohort, threads)
    table, path, rows = _read(cohort / "pheno.tsv"), cohort / "sites.tsv", []
    flags = "--pheno", path, "--trait", "BMI", "--covar", path, "--pcs", 0, "--threads", threads
    for levels in LEVELS:
        sites = [f"s{site}" for site in np.random.default_rng(0).permutation(len(table)) % levels]
        table[["FID", "IID", "BMI"]].assign(site=sites).to_csv(path, sep="\t", index=False)
        rows.append(
            [levels, *kiqr("screen", *flags, "--out", cohort / "run", repeats=repeats).cells()]
        )
    print_table("`screen` at 3,000 × 20,000, with missing calls", ["Levels", *USAGE_COLUMNS], rows)

    ours, out = _read(cohort / "run/screen/assoc.tsv")[:COMPARED], cohort / "plink"
    _read(cohort / "run/qc/samples.tsv").query("FILTER != 'PASS'").to_csv(
        cohort / "failed", sep="\t", columns=["FID", "IID"], index=False
    )
    plink2(
        *("--bfile", cohort / "cohort", "--remove", cohort / "failed", "--snps", ",".join(ours.ID)),
        *("--pheno", path, "--pheno-name", "BMI", "--covar", path, "--covar-name", "site"),
        *("--glm", "hide-covar", "omit-ref", "--out", out),
        threads=threads,
    )
    error = (
        np.abs(ours.BETA / ours.SE - _read(cohort / "plink.BMI.glm.linear").T_STAT).to_numpy().max()
    )
    checks.add(f"With {LEVELS[-1]} levels, t is PLINK 2's to 1e-3", f"{error:.1e}", error < 1e-3)


def _run_plink(cohort: Path, threads: int, repeats: int) -> dict[str, dict[str, Usage]]:
    out = cohort / "plink"
    out.mkdir(exist_ok=True)

    def run(name: str, *arguments: object, blas: int = 1) -> Usage:
        note(f"PLINK 2: {name}, BLAS threads: {blas}")
        arguments = ("--bfile", cohort / "cohort", "--out", out / name, *arguments)
        return plink2(*arguments, threads=threads, blas_threads=blas, repeats=repeats)

    people = ("--keep", out / "qc.id")
    passing = (*people, "--extract", out / "qc.snplist")
    pruned = (*people, "--extract", out / "ld.prune.in")
    steps = {
        "QC": {"": run("qc", *PLINK_QC, "--write-snplist", "--write-samples")},
        "pruning": {"": run("ld", *passing, "--indep-pairwise", 50, 5, 0.2)},
        "PCA": {},
        "--glm": {},
    }
    # kiqr's PCs go to --glm, so that the two tests can be compared to many digits.
    covariates = _read(cohort / "pheno.tsv").merge(_read(cohort / "run/pca/pcs.tsv"))
    covariates.drop(columns="BMI").to_csv(out / "covar.tsv", sep="\t", index=False)
    glm = ("--pheno", cohort / "pheno.tsv", "--pheno-name", "BMI", "--covar", out / "covar.tsv")
    glm += ("--glm", "hide-covar", "omit-ref", "--covar-variance-standardize")
    for blas in sorted({1, threads}):
        setting = f"BLAS threads: {blas}"
        for method, modifier in (("exact", ()), ("approx", ("approx",))):
            usage = run(method, *pruned, "--pca", PCS, *modifier, blas=blas)
            steps["PCA"][f"{method}, {setting}"] = usage
        steps["--glm"][setting] = run("glm", *passing, *glm, blas=blas)
    return steps


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t")


def _check_lists(cohort: Path, checks: Checks) -> None:
    samples = _read(cohort / "run/qc/samples.tsv").query("FILTER == 'PASS'")
    same = samples.IID.tolist() == _read(cohort / "plink/qc.id").IID.tolist()
    checks.add("QC keeps the same people", f"{len(samples):,}", same)
    for step, ours, theirs in (
        ("QC", "run/qc/keep.snplist", "plink/qc.snplist"),
        ("Pruning", "run/pca/pruned.snplist", "plink/ld.prune.in"),
    ):
        kept, expected = ((cohort / name).read_text().split() for name in (ours, theirs))
        checks.add(f"{step} keeps the same variants", f"{len(kept):,}", kept == expected)


def _check_components(cohort: Path, checks: Checks) -> None:
    exact = _read(cohort / "plink/exact.eigenvec").iloc[:, 2:].to_numpy()
    ours, approx = (
        np.linalg.svd(exact.T @ _read(cohort / name).iloc[:, 2:].to_numpy())[1].min()
        for name in ("run/pca/pcs.tsv", "plink/approx.eigenvec")
    )
    checks.add(
        "The PCs span PLINK 2's exact ones: the cosine of the widest angle is above 0.99",
        f"{ours:.4f} (PLINK 2's approx: {approx:.4f})",
        ours > 0.99,
    )
    values = _read(cohort / "run/pca/eigenvalues.tsv").EIGENVALUE.to_numpy()
    error = np.abs(values / np.loadtxt(cohort / "plink/exact.eigenval") - 1).max()
    checks.add("Eigenvalues are within 0.1%", f"{error:.4%}", error < 1e-3)


def _check_screen(cohort: Path, checks: Checks) -> None:
    ours, theirs = (
        _read(cohort / "run/screen/assoc.tsv"),
        _read(cohort / "plink/glm.BMI.glm.linear"),
    )
    same = ours.ID.equals(theirs.ID) and ours.OBS_CT.equals(theirs.OBS_CT)
    checks.add("The screen tests the same variants and people", f"{len(ours):,} variants", same)
    error = np.abs(ours.BETA / ours.SE - theirs.T_STAT).to_numpy().max()
    checks.add("t statistics are within 1e-3", f"{error:.1e}", error < 1e-3)
