"""Real traits of mice, Arabidopsis and rice, and GBLUP, the field's default way to predict them.

The mice are those of Valdar et al. (2006), the MAGIC lines of Gnan et al. (2014), and the rice
panel of Zhao et al. (2011).
"""

import tarfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import kiqr_core
from benchmarks.cases.mice import unpack_mice

QC = {"hwe": 0, "maf": 0.05, "geno": 0.1, "mind": 1}
_IN_MOUSE_FAM = {"CD8": 5, "MCH": 10}


@dataclass(frozen=True)
class Panel:
    """`table` has a row for each line of the .fam: FID, IID, the covariates and the traits."""

    name: str
    bfile: Path
    table: pd.DataFrame
    covariates: list[str]

    @property
    def traits(self) -> list[str]:
        return [name for name in self.table.columns[2:] if name not in self.covariates]


def unpack_panels(source: Path, work: Path) -> list[Panel]:
    """`source` has mouse_traits.tsv, arabidopsis.tar.xz and rice.tar.xz."""
    again = (work / "rice.bed").exists()  # files written afresh would make kept stages stale
    mice = work / "mouse_hs1940" if again else unpack_mice(work)
    table = _in_fam_order(mice, source / "mouse_traits.tsv").drop(columns=["season", "age", "cage"])
    fam = pd.read_csv(f"{mice}.fam", sep=r"\s+", header=None)
    table = table.assign(sex=fam[4], **{name: fam[at] for name, at in _IN_MOUSE_FAM.items()})
    panels = [Panel("mice", mice, table, ["sex"])]
    for name in ("arabidopsis", "rice"):
        with tarfile.open(source / f"{name}.tar.xz") as archive:
            archive.extractall(work, [] if again else None, filter="data")
        panels.append(
            Panel(name, work / name, _in_fam_order(work / name, work / f"{name}.tsv"), [])
        )
    return panels


def _in_fam_order(bfile: Path, path: Path) -> pd.DataFrame:
    ids = pd.read_csv(f"{bfile}.fam", sep=r"\s+", usecols=[0, 1], names=["FID", "IID"], dtype=str)
    table = pd.read_csv(path, sep="\t", dtype={"IID": str}).drop(columns="FID", errors="ignore")
    return ids.merge(table, on="IID", how="left")


def gblup(kinship: np.ndarray, fixed: np.ndarray, y: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Everybody's predicted mean from the `old` people, each of whom is left out of their own.

    The heritability is that of greatest restricted likelihood.
    """
    values, vectors = np.linalg.eigh(kinship[np.ix_(old, old)])
    design = np.column_stack([np.ones(len(y)), fixed])
    X, z = vectors.T @ design[old], vectors.T @ y[old]

    def fit(heritability: float) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        weights = 1 / (heritability * values.clip(0) + 1 - heritability)
        information = (X.T * weights) @ X
        coef = np.linalg.solve(information, (X.T * weights) @ z)
        deviance = (len(z) - X.shape[1]) * np.log(weights @ (z - X @ coef) ** 2)
        deviance += np.linalg.slogdet(information)[1] - np.log(weights).sum()
        return deviance, weights, information, coef

    heritability = minimize_scalar(lambda h: fit(h)[0], bounds=(0, 0.99), method="bounded").x
    _, weights, information, coef = fit(heritability)
    solved = vectors @ (weights * (z - X @ coef))
    predicted = design @ coef + heritability * kinship[:, old] @ solved
    by_fixed = vectors @ (weights[:, None] * X)
    diagonal = vectors**2 @ weights - np.sum(by_fixed @ np.linalg.inv(information) * by_fixed, 1)
    predicted[old] = y[old] - solved / diagonal
    return predicted


def quantile_line(X: np.ndarray, y: np.ndarray, old: np.ndarray, tau: float) -> np.ndarray:
    """Everybody's quantile, from a regression in the `old` people."""
    if not X.shape[1]:
        return np.full(len(y), np.quantile(y[old], tau))
    line = kiqr_core.solve(X[old], y[old], tau, gamma=0.001 * y[old].std())
    return line.intercept + X @ line.coef
