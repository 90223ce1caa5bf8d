"""The paper's simulations: F1 of KIQR and its baselines, by the paper's procedure.

Give --reference a table with the columns study, tau, method, prior and f1 to see those figures
beside ours. The mimic study needs real genotypes: give --mimic a PLINK fileset's prefix.
"""

import csv
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core import KIQR, run_qc
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.qc.stage import load_cohort

COLUMNS, ACTIVE = 1500, 20
EXAMPLES = ("ex1-normal", "ex1-t3", "ex2")
TAUS = (0.5, 0.8)
PRIORS = {
    "S1": np.arange(20),
    "S2": np.r_[:10, COLUMNS - 2 : COLUMNS],
    "S3": np.arange(15, 35),
    "S4": np.arange(COLUMNS - 20, COLUMNS),
}
Cell = tuple[str, float, str, str]  # study, τ, method, prior


def draw_example(rng: np.random.Generator, study: str) -> tuple[np.ndarray, np.ndarray]:
    columns = rng.standard_normal((COLUMNS, 200))
    for j in range(1, COLUMNS):
        columns[j] = 0.5 * columns[j - 1] + np.sqrt(0.75) * columns[j]
    noise = rng.standard_t(3, 200) if study == "ex1-t3" else rng.standard_normal(200)
    if study == "ex2":
        return columns.T, columns[1:ACTIVE].sum(axis=0) + (1 + columns[0]) * noise
    return columns.T, columns[:ACTIVE].sum(axis=0) + noise


def draw_mimic(rng: np.random.Generator, genotypes: Genotypes) -> tuple[np.ndarray, np.ndarray]:
    """Simulated age (in SDs) and sex, then random SNPs (in copies) of 250 random people."""
    variants = rng.choice(genotypes.n_variants, COLUMNS - 2, replace=False)
    snps = genotypes.select(variants, rng.choice(genotypes.n_samples, 250, replace=False)).dosages()
    columns = np.vstack([rng.standard_normal(250), rng.integers(0, 2, 250), snps])
    columns = np.nan_to_num(columns - np.nanmean(columns, axis=1, keepdims=True))
    return columns.T, columns[:ACTIVE].sum(axis=0) + 0.6 * rng.standard_normal(250)


def f1(coef: np.ndarray, study: str) -> float:
    first = 1 if study == "ex2" else 0  # X₁ moves only the spread, and the paper leaves it out
    selected = coef[first:] != 0
    return 2 * selected[: ACTIVE - first].sum() / (selected.sum() + ACTIVE - first)


def analyses(study: str) -> Iterator[tuple[str, str]]:
    yield from ((method, prior) for method in ("KIQR", "Prior-QR") for prior in PRIORS)
    yield "Trad-QR", "none"
    if study == "mimic":
        yield "GWAS-QR", "none"


def run_replicate(study: str, qc_run: Path, settings: dict, seed: int) -> dict[Cell, float]:
    rng = np.random.default_rng([seed, *study.encode()])
    if study == "mimic":
        X, y = draw_mimic(rng, load_cohort(RunDirectory(qc_run).require("qc")).genotypes)
    else:
        X, y = draw_example(rng, study)
    return {
        (study, tau, method, prior): f1(
            KIQR(tau, method=method.lower(), threads=1, **settings)
            .fit(X, y, prior_set=PRIORS.get(prior))
            .coef_,
            study,
        )
        for tau in TAUS
        for method, prior in analyses(study)
    }


def read_reference(path: Path | None) -> dict[Cell, float]:
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t") if path else ()
    return {(r["study"], float(r["tau"]), r["method"], r["prior"]): float(r["f1"]) for r in rows}


def print_method(method: str, scores: dict[Cell, list[float]], paper: dict[Cell, float]) -> None:
    rows: dict[tuple[str, float], dict[str, str]] = {}
    for cell, values in scores.items():
        if cell[2] == method:
            beside = f" / {paper[cell]:.3f}" if cell in paper else ""
            rows.setdefault(cell[:2], {})[cell[3]] = mean_and_error(values, 3) + beside
    if rows:
        header = ["Study", "τ", *next(iter(rows.values()))]
        table = [[*key, *cells.values()] for key, cells in rows.items()]
        print_table(f"{method}: F1 (SE) / the paper's", header, table)


def print_summary(scores: dict[Cell, list[float]], paper: dict[Cell, float]) -> None:
    cells = [cell for cell in scores if cell[0] in EXAMPLES and cell[2] == "KIQR"]
    if cells:
        by_replicate = np.mean([scores[cell] for cell in cells], axis=0)
        print(f"KIQR's mean F1 over {len(cells)} cells: {mean_and_error(by_replicate, 4)}")
    if cells and paper:
        gaps = {cell: np.mean(scores[cell]) - paper[cell] for cell in cells}
        worst = min(gaps, key=gaps.__getitem__)
        print(f"The paper's: {np.mean([paper[cell] for cell in cells]):.4f}")
        print(f"The least difference from the paper: {gaps[worst]:+.3f}, at {worst}")


def main() -> None:
    parser = replicate_parser(__doc__, 50)
    parser.add_argument("--studies", nargs="*", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--mimic", type=Path, metavar="PREFIX")
    parser.add_argument("--reference", type=Path, metavar="TSV")
    parser.add_argument("--defaults", action="store_true", help="use KIQR's defaults instead")
    arguments = parser.parse_args()
    settings = {} if arguments.defaults else {"criterion": "qbic", "gamma": 0.01}
    scores: dict[Cell, list[float]] = {}
    with workspace() as qc_run:
        if arguments.mimic:
            run_qc(bfile=arguments.mimic, out=qc_run)
        for study in (*arguments.studies, *(["mimic"] if arguments.mimic else [])):
            results = replicate(partial(run_replicate, study, qc_run, settings), arguments)
            scores |= {cell: [result[cell] for result in results] for cell in results[0]}
    paper = read_reference(arguments.reference)
    for method in ("KIQR", "Prior-QR", "Trad-QR", "GWAS-QR"):
        print_method(method, scores, paper)
    print_summary(scores, paper)


if __name__ == "__main__":
    main()
