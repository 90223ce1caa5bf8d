"""One path of λ on a run's candidates, in files that R can read too.

Run as a module, it is the process that is timed, and prints the seconds that the path alone took.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.harness import Usage, measure
from kiqr_core.quantile.loss import WORKING_SD, automatic_gamma, robust_sd
from kiqr_core.quantile.solver.columns import Columns
from kiqr_core.quantile.solver.path import Path as FitPath
from kiqr_core.quantile.solver.path import Problem
from kiqr_core.quantile.solver.solvers import DescentSolver, Loss, NewtonSolver

TAU, LAMBDAS = 0.8, 20
SCAD_A = 3.7
SOLVERS = {"descent": DescentSolver, "newton": NewtonSolver}


@dataclass(frozen=True)
class PathProblem:
    """The trait is on the working scale, and γ is the default's."""

    folder: Path
    loss: Loss
    lambdas: np.ndarray

    @classmethod
    def write(cls, run: Path, folder: Path, depth: float) -> "PathProblem":
        """The path is geometric, from the λ that selects nothing to `depth` times it."""
        from kiqr_core.genotypes.coded import read_coded
        from kiqr_core.rundir.directory import RunDirectory
        from kiqr_core.stages.screen.analysis import load_analysis

        analysis = load_analysis(RunDirectory(run))
        coded, y = read_coded(analysis.genotypes.select(analysis.candidates)), analysis.design.y
        folder.mkdir(exist_ok=True)
        np.savez(folder / "X.npz", **coded._asdict())
        ((y - np.median(y)) * WORKING_SD / robust_sd(y)).tofile(folder / "y.bin")
        loss = _loss(folder)
        ones = np.ones(len(loss.columns))
        largest = FitPath(Problem(loss, ones, 0 * ones, 0 * ones)).largest_lambda()
        lambdas = largest * np.geomspace(1, depth, LAMBDAS)
        lambdas.tofile(folder / "lambdas.bin")
        return cls(folder, loss, lambdas)

    @property
    def X(self) -> np.ndarray:
        """Standardised, one row a SNP."""
        return self.loss.columns.take(np.arange(len(self.loss.columns)))

    def time(self, solver: str, shape: str, repeats: int = 1) -> Usage:
        command = [sys.executable, "-m", "benchmarks.paths", self.folder, solver, shape]
        return measure(command, {"OPENBLAS_NUM_THREADS": "1"}, repeats)

    def fits(self, program: str) -> np.ndarray:
        """One row for each λ: the intercept, then the coefficients."""
        return np.fromfile(self.folder / f"{program}.bin").reshape(LAMBDAS, -1)

    def judge(self, program: str, shape: str) -> tuple[np.ndarray, float]:
        """Each fit's objective, and the worst breach of an optimality condition as a share of λ."""
        X, fits, lam, gamma = self.X, self.fits(program), self.lambdas[:, None], self.loss.gamma
        coef = fits[:, 1:]
        residuals, size = self.loss.y - fits[:, :1] - coef @ X, np.abs(coef)
        huber = np.where(abs(residuals) < gamma, residuals**2 / gamma + gamma, 2 * abs(residuals))
        penalty, slope = lam * size, lam
        if shape == "scad":
            size = np.minimum(size, SCAD_A * lam)
            penalty = lam * size - np.maximum(size - lam, 0) ** 2 / (2 * (SCAD_A - 1))
            slope = np.minimum((SCAD_A * lam - size) / (SCAD_A - 1), lam)
        pull = (np.clip(residuals / gamma, -1, 1) / 2 + TAU - 0.5) @ X.T / X.shape[1]
        excess = np.where(coef == 0, np.abs(pull) - lam, np.abs(pull - slope * np.sign(coef)))
        objective = np.mean(huber / 4 + (TAU - 0.5) * residuals, axis=1) + penalty.sum(axis=1)
        return objective, float(np.max(excess / lam))


def _loss(folder: Path) -> Loss:
    y, coded = np.fromfile(folder / "y.bin"), np.load(folder / "X.npz")
    columns = Columns(np.zeros((len(y), 0)), coded["codes"], coded["levels"])
    return Loss(columns, y, TAU, automatic_gamma(len(y), len(columns), TAU), np.arange(len(y)))


def _timed(folder: Path, name: str, shape: str) -> None:
    lambdas, started = np.fromfile(folder / "lambdas.bin"), time.perf_counter()
    loss = _loss(folder)
    solver, table = SOLVERS[name](loss), np.zeros((LAMBDAS, 1 + len(loss.columns)))
    for row, lam in zip(table, lambdas, strict=True):
        fit = getattr(solver, shape)(np.full(len(loss.columns), lam))
        if not fit.converged:
            sys.exit("A fit on the path did not converge.")
        row[0], row[1 + fit.active] = fit.intercept, fit.values
    print(time.perf_counter() - started)
    table.tofile(folder / f"{name}.bin")


if __name__ == "__main__":
    _timed(Path(sys.argv[1]), *sys.argv[2:])
