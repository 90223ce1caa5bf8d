"""`qc` and `screen` on imputed dosages: beside PLINK 2, and on ten times the variants.

Times are of whole processes with the same threads, and each starts a new run directory, so it
hashes its input. Both programs get the same covariates, PCs among them. The larger input is the
same .pgen under ten names at other positions, so it is read from memory as the smaller one is.
"""

import argparse
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    Usage,
    kiqr,
    machine,
    note,
    plink2,
    print_table,
    run_until_screen,
    simulated,
    workspace,
)
from kiqr_core.resources import default_threads

PLINK_QC = (
    "--autosome --mind 0.1 dosage --geno 0.05 dosage --mach-r2-filter 0.3 --hwe 1e-3 --maf 0.1"
)
COPIES = 10
ONE_RUN = "as one `kiqr run`"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1964)
    parser.add_argument("--variants", type=int, default=500_568)
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the median counts")
    parser.add_argument("--no-growth", action="store_true", help="leave out the larger input")
    parser.add_argument("--work", type=Path, help="keep the cohort here, to use it again")
    args = parser.parse_args()
    checks, threads = Checks(), args.threads

    print(f"{args.samples:,} people, {args.variants:,} imputed variants; {machine(threads)}\n")
    with workspace(args.work) as work:
        cohort = simulated(work, args.samples, args.variants, dosages=True)
        _write_covariates(cohort)
        prefixes, run = [cohort / "cohort"], cohort / "run"
        tries = [_run_kiqr(cohort, prefixes, run, threads) for _ in range(args.repeats)]
        ours = sorted(tries, key=lambda usages: usages["together"].wall)[(args.repeats - 1) // 2]
        whole = {ONE_RUN: run_until_screen(_write_config(cohort), run, threads, args.repeats)}
        theirs = _run_plink(cohort, threads, args.repeats)
        _compare("On dosages, beside PLINK 2", ours | whole, "PLINK 2", theirs, "as fast")
        _check(cohort, checks, threads)
        if not args.no_growth:
            larger = _run_kiqr(cohort, _copies(cohort), cohort / "larger", threads)
            shutil.rmtree(cohort / "larger")
            _compare(f"On {COPIES} times the variants", ours, "Larger", larger, "as long")
    checks.finish()


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t")


def _write_covariates(cohort: Path) -> None:
    if not (cohort / "covar.tsv").exists():
        for stage in ("qc", "pca"):
            kiqr(stage, "--config", cohort / "kiqr.yaml", "--out", cohort / "run")
        table = _read(cohort / "pheno.tsv").merge(_read(cohort / "run/pca/pcs.tsv"))
        table.drop(columns="BMI").to_csv(cohort / "covar.tsv", sep="\t", index=False)


def _write_config(cohort: Path) -> Path:
    screen = "{pheno: pheno.tsv, trait: BMI, covar: covar.tsv, pcs: 0}"
    (cohort / "timed.yaml").write_text(f"qc: {{pfile: cohort}}\nscreen: {screen}\n")
    return cohort / "timed.yaml"


def _copies(cohort: Path) -> list[Path]:
    prefixes = [cohort / f"copy{number}" for number in range(COPIES)]
    for number, prefix in enumerate(prefixes):
        if not prefix.with_suffix(".psam").exists():
            variants = _read(cohort / "cohort.pvar")
            moved = variants.assign(
                POS=COPIES * variants.POS + number, ID=variants.ID + str(number)
            )
            moved.to_csv(prefix.with_suffix(".pvar"), sep="\t", index=False)
            for suffix in (".pgen", ".psam"):
                os.link(cohort / f"cohort{suffix}", prefix.with_suffix(suffix))
    return prefixes


def _run_kiqr(cohort: Path, prefixes: list[Path], run: Path, threads: int) -> dict[str, Usage]:
    note(f"kiqr on {len(prefixes)} fileset(s)")
    shutil.rmtree(run, ignore_errors=True)
    common = "--out", run, "--threads", threads
    qc = kiqr("qc", *(f"--pfile={prefix}" for prefix in prefixes), *common)
    tables = "--pheno", cohort / "pheno.tsv", "--trait", "BMI", "--covar", cohort / "covar.tsv"
    screen = kiqr("screen", *tables, "--pcs", 0, *common)
    return {"qc": qc, "screen": screen, "together": qc + screen}


def _run_plink(cohort: Path, threads: int, repeats: int) -> dict[str, Usage]:
    """The test is of the variants that kiqr kept, as PLINK 2's HWE test fails uncertain ones."""
    note("PLINK 2")
    common = "--pfile", cohort / "cohort", "--out", cohort / "plink"
    qc = plink2(
        *common,
        *PLINK_QC.split(),
        "--write-snplist",
        "--write-samples",
        threads=threads,
        repeats=repeats,
    )
    flags = "--extract", cohort / "run/qc/keep.snplist", "--covar", cohort / "covar.tsv"
    flags += "--pheno", cohort / "pheno.tsv", "--pheno-name", "BMI", "--covar-variance-standardize"
    glm = plink2(
        *common, *flags, "--glm", "hide-covar", "omit-ref", threads=threads, repeats=repeats
    )
    return {"qc": qc, "screen": glm, "together": qc + glm, ONE_RUN: qc + glm}


def _compare(
    title: str, ours: dict[str, Usage], name: str, other: dict[str, Usage], ratio: str
) -> None:
    print_table(
        title,
        ["Work", *USAGE_COLUMNS, *(f"{name}: {cell}" for cell in USAGE_COLUMNS), f"Times {ratio}"],
        (
            [work, *usage.cells(), *other[work].cells(), f"{other[work].wall / usage.wall:.1f}"]
            for work, usage in ours.items()
        ),
    )


def _check(cohort: Path, checks: Checks, threads: int) -> None:
    common = "--pfile", cohort / "cohort", "--out", cohort / "plink"
    plink2(*common, "--freq", "cols=+machr2", threads=threads)
    ours, theirs = _read(cohort / "run/qc/variants.tsv"), _read(cohort / "plink.afreq")
    for name, found, expected in (
        ("Frequencies", ours.A1_FREQ, theirs.ALT_FREQS),
        ("Values of r²", ours.R2, theirs.MACH_R2),
    ):
        error = np.abs(found - expected).max()
        same = found.isna().equals(expected.isna()) and error < 2e-5
        checks.add(f"{name} are within 2e-5", f"{error:.1e}", same)
    ours, theirs = _read(cohort / "run/screen/assoc.tsv"), _read(cohort / "plink.BMI.glm.linear")
    same = ours.ID.equals(theirs.ID) and ours.OBS_CT.equals(theirs.OBS_CT)
    checks.add("The screen tests the same variants and people", f"{len(ours):,} variants", same)
    error = np.abs(ours.BETA / ours.SE - theirs.T_STAT).to_numpy().max()
    checks.add("t statistics are within 1e-3", f"{error:.1e}", error < 1e-3)


if __name__ == "__main__":
    main()
