"""One replicate of a case as a user has it: files, and a run directory taken as far as the fit."""

import logging
import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import fileset, simulate
from benchmarks.cases.traits import (
    CASES,
    HARDER,
    MANY_LARGE,
    Case,
    draw_case,
    draw_trait,
    published_z,
    write_study,
)
from benchmarks.harness import workspace
from benchmarks.replicates import Result, replicate, replicate_parser
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.rundir.directory import RunDirectory


@dataclass(frozen=True)
class Study:
    case: Case
    genotypes: Genotypes
    out: Path  # the run directory, which also holds pheno.tsv and giant.txt
    base: Path  # the run directory with the cohort's qc and pca
    covariates: list[str]
    z: np.ndarray | None  # the published z-score of each variant


def prepare(work: Path, processes: int = 1) -> Path:
    """Simulate the genotypes and run qc and pca on them, once; returns their folder."""
    folder = simulate(work, processes)
    for cohort in ("cohort", "structured"):
        if not RunDirectory(folder / f"{cohort}-run").is_current("pca"):
            hwe = 1e-3 if cohort == "cohort" else 0  # structure alone would fail the test
            kiqr_core.run_qc(bfile=folder / cohort, hwe=hwe, maf=0.05, out=folder / f"{cohort}-run")
            kiqr_core.run_pca(out=folder / f"{cohort}-run")
    return folder


def run_until_fit(folder: Path, name: str, seed: int, out: Path) -> Study:
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    case = draw_case(name, fileset(folder, "cohort").n_variants, rng)
    genotypes, base = fileset(folder, case.cohort), folder / f"{case.cohort}-run"
    table, common = draw_trait(case, genotypes, rng), {"out": out, "threads": 1}
    out.mkdir(parents=True, exist_ok=True)
    write_tsv(out / "pheno.tsv", table)
    covariates = list(table)[3:]
    adjust = {"covar": out / "pheno.tsv", "covar_names": covariates} if covariates else {}
    kiqr_core.run_screen(pheno=out / "pheno.tsv", trait="y", from_=base, **adjust, **common)
    z = None
    if case.published:
        z = published_z(case, folder, table["y"], rng)
        write_study(out / "giant.txt", case, genotypes, z)
        kiqr_core.run_prior(
            sumstats=out / "giant.txt", includes_cohort=case.includes_cohort, **common
        )
    return Study(case, genotypes, out, base, covariates, z)


def case_parser(description: str | None, replicates: int, cases: Sequence[str]) -> ArgumentParser:
    parser = replicate_parser(description, replicates)
    parser.add_argument("--cases", nargs="+", default=cases, choices=[*CASES, *HARDER, MANY_LARGE])
    parser.add_argument("--work", type=Path, help="keep the genotypes here, for later runs")
    return parser


def replicate_cases(
    evaluate: Callable[[Study, Path, int], Result], arguments: Namespace
) -> dict[str, list[Result]]:
    """Each case's results. `evaluate` gets a replicate, the genotypes' folder and the seed."""
    logging.disable(logging.WARNING)
    with workspace(arguments.work) as work:
        folder = prepare(work, arguments.processes)
        results = replicate(partial(_each_case, evaluate, folder, arguments.cases), arguments)
    return {name: runs for name, *runs in zip(arguments.cases, *results, strict=True)}


def _each_case(
    evaluate: Callable[[Study, Path, int], Result], folder: Path, names: list[str], seed: int
) -> list[Result]:
    results = []
    for name in names:
        with workspace() as out:
            results.append(evaluate(run_until_fit(folder, name, seed, out), folder, seed))
    return results
