"""The part of speed.py that times the solver: beside R's conquer, and as an estimator.

Run as a module, it is the process that is timed.
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    Usage,
    measure,
    note,
    print_table,
    require,
    run_stage,
)

TAU = 0.8
LAMBDAS = 20
SCAD_A = 3.7
THIS_MODULE = (sys.executable, "-m", "benchmarks.speed_solver")


def compare(
    cohort: Path, checks: Checks, threads: int, repeats: int, peer_repeats: int, depth: float
) -> None:
    """The path is geometric, from the λ that selects nothing to `depth` times it."""
    for stage in ("qc", "screen", "prior"):
        run_stage(stage, cohort, threads)
    folder = cohort / "path"
    shape = _write_problem(cohort / "run", folder, depth)
    path = measure([*THIS_MODULE, "path", folder], {"OPENBLAS_NUM_THREADS": "1"}, repeats)
    fit = run_stage("fit", cohort, threads, repeats, "--tau", TAU)

    script = (require("Rscript", "r-cran-conquer"), Path(__file__).with_name("conquer.R"))
    peers = {}
    for blas in sorted({1, threads}):
        note(f"conquer, BLAS threads: {blas}")
        limit = {"OPENBLAS_NUM_THREADS": str(blas)}
        peers[blas] = measure([*script, folder, TAU], limit, peer_repeats)
    best = min(peers.values(), key=lambda usage: usage.wall)

    def row(work: str, usage: Usage) -> list[str]:
        alone = "" if usage is fit else f"{float(usage.output):.2f}"
        return [work, *usage.cells(), alone, f"{best.wall / usage.wall:.1f}"]

    print_table(
        f"One SCAD path of {LAMBDAS} λ at {shape[0]:,} × {shape[1]:,}, τ = {TAU}, depth {depth}",
        ["Work", *USAGE_COLUMNS, "The path alone (s)", "Times as fast as conquer"],
        [
            *(row(f"conquer, BLAS threads: {blas}", usage) for blas, usage in peers.items()),
            row("kiqr, one thread", path),
            row("The whole `kiqr fit`: prior step, every ζ, inference", fit),
        ],
    )
    _check_paths(folder, checks)


def time_estimator(repeats: int) -> None:
    usage = measure([*THIS_MODULE, "estimator"], repeats=repeats)
    seconds = np.array(usage.output.split(), float)
    print_table(
        f"A tuned `KIQR.fit` at 200 × 1,500, over {len(seconds)} data sets",
        ["Median (s)", "Slowest (s)", "Peak (MB)"],
        [[f"{np.median(seconds):.3f}", f"{seconds.max():.3f}", f"{usage.peak_mb:,.0f}"]],
    )


def _write_problem(run: Path, folder: Path, depth: float) -> tuple[int, int]:
    """The screen's candidates, standardised, and the trait, as doubles that R can read."""
    from kiqr_core.rundir.directory import RunDirectory
    from kiqr_core.stages.screen.analysis import load_analysis

    analysis = load_analysis(RunDirectory(run))
    X = analysis.genotypes.select(variants=analysis.candidates).dosages().astype(np.float64).T
    X = np.nan_to_num(X - np.nanmean(X, axis=0))
    X /= X.std(axis=0)
    y = analysis.design.y
    largest = np.abs(X.T @ (TAU - (y < np.quantile(y, TAU)))).max() / len(y)
    folder.mkdir(exist_ok=True)
    X.T.tofile(folder / "X.bin")
    y.tofile(folder / "y.bin")
    (largest * np.geomspace(1, depth, LAMBDAS)).tofile(folder / "lambdas.bin")
    return X.shape


def _read_problem(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    X, y, lambdas = (np.fromfile(folder / f"{name}.bin") for name in ("X", "y", "lambdas"))
    return X.reshape(-1, len(y)).T, y, lambdas


def _check_paths(folder: Path, checks: Checks) -> None:
    """SCAD has many local minima, so the two programs need not find the same one.

    kiqr starts each λ from the lasso. conquer walks the path upwards and keeps most SNPs that
    entered at the smallest λ. So kiqr's fits are held to the optimality conditions, over every
    column, and the objectives are only shown.
    """
    from kiqr_core.quantile.loss import GAMMA

    X, y, lambdas = _read_problem(folder)
    lam = lambdas[:, None]
    fits = [
        np.fromfile(folder / f"{name}.bin").reshape(LAMBDAS, -1) for name in ("kiqr", "conquer")
    ]
    residuals = [y - fit[:, :1] - fit[:, 1:] @ X.T for fit in fits]
    ours, theirs = (
        _check_loss(left) + _scad(fit[:, 1:], lam)
        for fit, left in zip(fits, residuals, strict=True)
    )
    coef = fits[0][:, 1:]
    pull = (np.clip(residuals[0] / GAMMA, -1, 1) / 2 + TAU - 0.5) @ X / len(y)
    slope = np.clip((SCAD_A * lam - np.abs(coef)) / (SCAD_A - 1), 0, lam)
    excess = np.where(coef == 0, np.abs(pull) - lam, np.abs(pull - slope * np.sign(coef)))
    worst = np.max(excess / lam)
    checks.add(
        "Each of kiqr's fits meets SCAD's optimality conditions, to 1% of λ",
        f"{worst:.1e}; its objective is {np.min(ours / theirs):.2f} to "
        f"{np.max(ours / theirs):.2f} times conquer's",
        worst < 0.01,
    )
    selected = [fit[:, 1:] != 0 for fit in fits]
    middle = LAMBDAS // 2
    proxies = np.abs(X[:, selected[0][middle]].T @ X[:, selected[1][middle]]) / len(y) > 0.7
    shared = proxies.any(axis=1).mean()
    counts = [", ".join(map(str, chosen[[0, middle, -1]].sum(axis=1))) for chosen in selected]
    checks.add(
        "Half-way down the path, conquer selects most of kiqr's SNPs, or proxies (r > 0.7)",
        f"{shared:.0%}; at the first, middle and last λ kiqr selects {counts[0]} "
        f"and conquer {counts[1]}",
        shared > 0.5,
    )


def _check_loss(residuals: np.ndarray) -> np.ndarray:
    return np.mean(residuals * (TAU - (residuals < 0)), axis=1)


def _scad(coef: np.ndarray, lam: np.ndarray) -> np.ndarray:
    size = np.minimum(np.abs(coef), SCAD_A * lam)
    return np.sum(lam * size - np.maximum(size - lam, 0) ** 2 / (2 * (SCAD_A - 1)), axis=1)


def _timed_path(folder: Path) -> None:
    from kiqr_core.quantile.solver.path import scad_path

    X, y, lambdas = _read_problem(folder)
    started = time.perf_counter()
    fits = scad_path(X, y, TAU, lambdas)
    print(time.perf_counter() - started)
    if not all(fit.converged for fit in fits):
        sys.exit("A fit on the path did not converge.")
    np.array([[fit.intercept, *fit.coef] for fit in fits]).tofile(folder / "kiqr.bin")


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
    if sys.argv[1] == "path":
        _timed_path(Path(sys.argv[2]))
    else:
        _timed_estimator()
