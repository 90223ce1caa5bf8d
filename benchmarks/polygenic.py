"""Large models: a polygenic trait in 20,000 people, beside glmnet and clumping and thresholding.

Two more sets of people take no part in any fit. On the first, the peers choose their λ or
threshold, and their scores are calibrated to the quantile; kiqr does without it. All are then
judged on the second.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import kiqr_core
from benchmarks.cases.polygenic import PHENOTYPES, write_polygenic
from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    Usage,
    forget_signals,
    kiqr,
    machine,
    measure,
    note,
    print_table,
    require,
    simulated,
    workspace,
)
from benchmarks.paths import LAMBDAS, TAU, PathProblem
from benchmarks.predictions import skill
from kiqr_core.genotypes.scores import centred, weighted_sum
from kiqr_core.genotypes.view import Genotypes, open_genotypes
from kiqr_core.resources import default_threads

SECTIONS = ("fit", "peers", "path")
HELD_OUT = 2000  # people in each set
GLMNET_SNPS = 10_000  # 1.6 GB as R holds them; the whole genome would be 32
THRESHOLDS = (5e-8, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05)
DEPTH = 0.06


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=SECTIONS, help="repeatable")
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--variants", type=int, default=200_000)
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--work", type=Path, help="keep the cohort here, to use it again")
    args = parser.parse_args()
    sections, checks = args.only or SECTIONS, Checks()

    print(f"{args.samples:,} people, {args.variants:,} variants; {machine(args.threads)}\n")
    with workspace(args.work) as work:
        cohort = simulated(work, args.samples + 2 * HELD_OUT, args.variants)
        y, common = write_polygenic(cohort, 2 * HELD_OUT), ("--out", cohort / "run")
        common += ("--threads", args.threads)
        kiqr("qc", "--bfile", cohort / "cohort", *common)
        kiqr("screen", "--pheno", cohort / PHENOTYPES, *common)
        rows = [*_kiqr(cohort, common)] if "fit" in sections else []
        rows += _peers(cohort, y) if "peers" in sections else []
        new, constant = y[-HELD_OUT:], np.quantile(y[: args.samples], TAU)
        print_table(
            f"Skill at τ = {TAU} in {HELD_OUT:,} new people",
            ["Model", *USAGE_COLUMNS, "Skill", "Below the prediction"],
            (
                [name, *usage.cells(), f"{skill(new, q, constant):.3f}", f"{np.mean(new <= q):.3f}"]
                for name, usage, q in rows
            ),
        )
        if "fit" in sections:
            _report(cohort / "run", common)
        if "path" in sections:
            _lasso_path(cohort, checks)
    checks.finish()


def _kiqr(cohort: Path, common: tuple) -> Iterator[tuple[str, Usage, np.ndarray]]:
    for flags in ((), ("--genome-wide",)):
        note(" ".join(["kiqr fit", *flags]))
        forget_signals(cohort)
        usage = kiqr("fit", "--tau", TAU, *flags, *common)
        kiqr("predict", "--bfile", cohort / "cohort", *common)
        size = len(pd.read_csv(cohort / f"run/fit/tau{TAU}/snps.tsv", sep="\t"))
        predicted = pd.read_csv(cohort / "run/predict/predictions.tsv", sep="\t")[f"Q{TAU}"]
        name = f"`{' '.join(['kiqr fit', *flags])}`, {size:,} SNPs"
        yield name, usage, predicted.to_numpy()[-HELD_OUT:]


def _report(run: Path, common: tuple) -> None:
    usage, folder = kiqr("report", *common), run / "report"
    signals = len(pd.read_csv(folder / "signals.tsv", sep="\t"))
    row = [signals, *usage.cells(), f"{(folder / 'report.html').stat().st_size / 1e6:.1f}"]
    print_table("The report of that fit", ["Signals", *USAGE_COLUMNS, "Page (MB)"], [row])


def _peers(cohort: Path, y: np.ndarray) -> Iterator[tuple[str, Usage, np.ndarray]]:
    """Both start from kiqr's screen, which equals `plink2 --glm`; its time is not counted."""
    genotypes, folder = open_genotypes(bfiles=[cohort / "cohort"]), cohort / "peers"
    folder.mkdir(exist_ok=True)
    tests = pd.read_csv(cohort / "run/screen/assoc.tsv", sep="\t").set_index("ID")
    tests["row"] = pd.Index(genotypes.variants.id.to_pylist()).get_indexer(tests.index)
    fitted = len(y) - 2 * HELD_OUT
    for name, (usage, scores) in {
        f"glmnet's lasso of the mean, on the top {GLMNET_SNPS:,}": _glmnet(
            folder, genotypes, tests, y[:fitted]
        ),
        "Clumping (PLINK 1.9) and thresholding": _clumping(folder, genotypes, tests, fitted),
    }.items():
        tuning = y[fitted:-HELD_OUT]
        lines = [kiqr_core.solve(score[:HELD_OUT, None], tuning, TAU) for score in scores]
        calibrated = [a.intercept + a.coef[0] * s for a, s in zip(lines, scores, strict=True)]
        best = max(calibrated, key=lambda each: skill(tuning, each[:HELD_OUT], tuning.mean()))
        yield name, usage, best[HELD_OUT:]


def _glmnet(
    folder: Path, genotypes: Genotypes, tests: pd.DataFrame, y: np.ndarray
) -> tuple[Usage, np.ndarray]:
    note("glmnet")
    X = centred(genotypes.select(np.sort(tests.nlargest(GLMNET_SNPS, "LOG10P").row)))
    for name, values in (("X", X[:, : len(y)]), ("new", X[:, len(y) :]), ("y", y)):
        np.ascontiguousarray(values, np.float32).tofile(folder / f"{name}.f32")
    script = Path(__file__).with_name("glmnet.R")
    usage = measure([require("Rscript", "r-cran-glmnet"), script, folder])
    return usage, np.fromfile(folder / "glmnet.bin").reshape(-1, 2 * HELD_OUT)[1:]


def _clumping(
    folder: Path, genotypes: Genotypes, tests: pd.DataFrame, fitted: int
) -> tuple[Usage, list[np.ndarray]]:
    note("Clumping")
    tests.P.clip(1e-300).rename_axis("SNP").dropna().to_csv(folder / "p.txt", sep=" ")
    flags = f"--clump-p1 {THRESHOLDS[-1]} --clump-p2 {THRESHOLDS[-1]} --clump-r2 0.1".split()
    files = "--bfile", folder.parent / "cohort", "--clump", folder / "p.txt", "--out", folder / "c"
    usage = measure([require("plink1.9", "plink1.9"), *files, *flags])
    leads = tests.loc[pd.read_csv(folder / "c.clumped", sep=r"\s+").SNP].sort_values("row")
    new = genotypes.select(leads.row.to_numpy(), slice(fitted, None))
    weights = (leads.BETA.where(threshold > leads.P, 0).to_numpy() for threshold in THRESHOLDS)
    return usage, [weighted_sum(new, each, threads=1) for each in weights]


def _lasso_path(cohort: Path, checks: Checks) -> None:
    problem, rows = PathProblem.write(cohort / "run", cohort / "path", DEPTH), []
    for solver in ("descent", "newton"):
        note(f"The lasso path by {solver}")
        usage = problem.time(solver, "lasso")
        size = np.count_nonzero(problem.fits(solver)[-1, 1:])
        rows.append([solver, f"{float(usage.output):.2f}", f"{usage.peak_mb:,.0f}", f"{size:,}"])
    shape = f"{len(problem.loss.y):,} × {len(problem.loss.columns):,}"
    print_table(
        f"One lasso path of {LAMBDAS} λ at {shape}, at the same γ, on one thread",
        ["Solver", "The path alone (s)", "Peak (MB)", "SNPs at its end"],
        rows,
    )
    (ours, worst), (exact, _) = (problem.judge(name, "lasso") for name in ("descent", "newton"))
    gap = np.max(ours / exact - 1)
    checks.add("Descent's objectives are Newton's, to 1e-5", f"{gap:.1e}", gap < 1e-5)
    checks.add("They meet the optimality conditions, to 1% of λ", f"{worst:.1e}", worst < 0.01)


if __name__ == "__main__":
    main()
