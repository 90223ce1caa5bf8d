"""The part of speed.py that times the solver: beside R's conquer, and as an estimator.

Run as a module, it is the estimator's process that is timed.
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.cases.study import prepare, run_until_fit
from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    Usage,
    forget_signals,
    kiqr,
    measure,
    median,
    note,
    print_table,
    require,
    run_stage,
)
from benchmarks.paths import LAMBDAS, TAU, PathProblem
from benchmarks.replicates import FIRST_REPORTED_SEED
from kiqr_core.quantile.loss import WORKING_SD, automatic_gamma, robust_sd
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.convex import solve
from kiqr_core.quantile.solver.solvers import Loss, NewtonSolver
from kiqr_core.rundir.directory import RunDirectory

THIS_MODULE = (sys.executable, "-m", "benchmarks.speed_solver")
FITS = {"The defaults": "", "The paper's": "--criterion qbic --gamma 0.01 --prior-as set"}
CROSS_VALIDATED = {
    "The defaults": "",
    "The prior as a set": "--prior-as set",
    "The paper's model": "--gamma 0.01 --prior-as set --penalty scad",
}


def compare(
    cohort: Path, checks: Checks, threads: int, repeats: int, peer_repeats: int, depths: list[float]
) -> None:
    for stage in ("qc", "screen", "prior"):
        run_stage(stage, cohort, threads)
    script = (require("Rscript", "r-cran-conquer"), Path(__file__).with_name("conquer.R"))
    rows, quickest = [], np.inf
    for depth in depths:
        problem = PathProblem.write(cohort / "run", cohort / "path", depth)
        problem.X.tofile(problem.folder / "X.bin")
        ours, peers = float(problem.time("descent", "scad", repeats).output), []
        for width in (0, problem.loss.gamma):
            note(f"conquer, depth {depth}, width {width:.2g}")
            command = [*script, problem.folder, TAU, width]
            peers.append(
                float(measure(command, {"OPENBLAS_NUM_THREADS": "1"}, peer_repeats).output)
            )
        quickest, size = min(quickest, peers[0]), np.count_nonzero(problem.fits("descent")[-1, 1:])
        ratios = (f"{peer:.1f} ({peer / ours:.0f} ×)" for peer in peers)
        rows.append([depth, size, f"{ours:.2f}", *ratios])
        _check_path(problem, depth, checks)
    shape = f"{len(problem.loss.y):,} × {len(problem.loss.columns):,}"
    print_table(
        f"Seconds for one SCAD path of {LAMBDAS} λ at {shape}, τ = {TAU}, on one thread",
        ["Depth", "SNPs at its end", "kiqr", "conquer's defaults", "conquer, on kiqr's loss"],
        rows,
    )
    fits = {name: _whole_fit(cohort, threads, repeats, flags) for name, flags in FITS.items()}
    print_table(
        "The whole `kiqr fit`: signals, prior step, every ζ, inference",
        ["Options", *USAGE_COLUMNS, "Times as fast as conquer's quickest default path"],
        [[name, *fit.cells(), f"{quickest / fit.wall:.1f}"] for name, fit in fits.items()],
    )


def _whole_fit(cohort: Path, threads: int, repeats: int, flags: str) -> Usage:
    runs = []
    for _ in range(repeats):
        forget_signals(cohort)
        runs.append(run_stage("fit", cohort, threads, 1, "--tau", TAU, *flags.split()))
    return median(runs)


def time_cross_validation(work: Path, threads: int, repeats: int) -> None:
    """The discovery benchmark's trait of 150 SNPs, whose study has thousands of hits."""
    out = work / "cross-validation"
    run_until_fit(prepare(work, threads), "150 SNPs", FIRST_REPORTED_SEED, out)
    rows = []
    for name, flags in CROSS_VALIDATED.items():
        note(name)
        arguments = "fit", "--out", out, "--threads", threads, *flags.split()
        rows.append([name, *kiqr(*arguments, repeats=1 if flags else repeats).cells()])
    size = RunDirectory(out).require("prior").counts["prior"]
    print_table(
        f"`fit --criterion cv`, with {size:,} prior SNPs", ["Options", *USAGE_COLUMNS], rows
    )


def time_estimator(repeats: int) -> None:
    usage = measure(THIS_MODULE, repeats=repeats)
    seconds = np.array(usage.output.split(), float)
    print_table(
        f"A tuned `KIQR.fit` at 200 × 1,500, over {len(seconds)} data sets",
        ["Median (s)", "Slowest (s)", "Peak (MB)"],
        [[f"{np.median(seconds):.3f}", f"{seconds.max():.3f}", f"{usage.peak_mb:,.0f}"]],
    )


def time_solve(checks: Checks, people: int = 20_000, snps: int = 4000) -> None:
    """One lasso at the default γ, beside Newton's method from a cold start, which is as exact."""
    from threadpoolctl import threadpool_limits

    rng = np.random.default_rng(FIRST_REPORTED_SEED)
    X = rng.integers(0, 3, (people, snps), np.int8).astype(np.float64)
    y = X[:, : snps // 4] @ rng.normal(0, 2.4 / snps**0.5, snps // 4) + rng.normal(size=people)
    y = (y - np.median(y)) * WORKING_SD / robust_sd(y)
    gamma, penalty = automatic_gamma(people, snps, TAU), 0.25 / people**0.5
    with threadpool_limits(1):
        note("solve")
        started = time.perf_counter()
        ours = solve(X, y, TAU, penalty, gamma=gamma)
        middle, columns = time.perf_counter(), Columns(X)
        note("Newton's method alone")
        newton = NewtonSolver(Loss(columns, y, TAU, gamma, np.arange(people)))
        _, exact = columns.unscale(*newton.lasso(penalty / columns.scale)[:3])
        quick, slow = middle - started, time.perf_counter() - middle
    print_table(
        f"`solve` for one lasso at {people:,} × {snps:,}, at the default γ, on one thread",
        ["SNPs selected", "`solve` (s)", "Newton's method alone (s)", "Times as fast"],
        [
            [
                f"{np.count_nonzero(ours.coef):,}",
                f"{quick:.1f}",
                f"{slow:.1f}",
                f"{slow / quick:.0f}",
            ]
        ],
    )
    error = np.abs(ours.coef - exact).max()
    checks.add("Their coefficients are within 1e-6", f"{error:.1e}", error < 1e-6)


def _check_path(problem: PathProblem, depth: float, checks: Checks) -> None:
    """SCAD has many local minima, so the two programs need not find the same one.

    kiqr starts each λ from the lasso. conquer walks the path upwards and keeps most SNPs that
    entered at the smallest λ. So kiqr's fits are held to the optimality conditions, over every
    column, and the objectives are only shown.
    """
    (ours, worst), (theirs, _) = (problem.judge(name, "scad") for name in ("descent", "conquer"))
    checks.add(
        f"At depth {depth}, each of kiqr's fits meets SCAD's optimality conditions, to 1% of λ",
        f"{worst:.1e}; its objective is {np.min(ours / theirs):.2f} to "
        f"{np.max(ours / theirs):.2f} times conquer's",
        worst < 0.01,
    )


def _timed_estimator() -> None:
    """The paper's Example 1, with a prior that is half right."""
    from kiqr_core import KIQR

    rng = np.random.default_rng(1)
    for _ in range(9):
        X = rng.standard_normal((200, 1500))
        for column in range(1, X.shape[1]):
            X[:, column] = 0.5 * X[:, column - 1] + np.sqrt(0.75) * X[:, column]
        y = X[:, :20].sum(axis=1) + rng.standard_normal(len(X))
        started = time.perf_counter()
        KIQR(tau=TAU).fit(X, y, prior_set=[*range(10), 1498, 1499])
        print(time.perf_counter() - started)


if __name__ == "__main__":
    _timed_estimator()
