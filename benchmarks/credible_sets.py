"""How often the 95% credible sets hold a causal SNP, and their size, beside SuSiE's.

The cases are those of benchmarks.discoveries. SuSiE gets the same window, and the trait's normal
scores less the covariates and the other chromosomes' effects, for a random few of the true signals.
"""

import subprocess
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases.coalescent import segment_of, standardised
from benchmarks.cases.study import Study, case_parser, replicate_cases
from benchmarks.cases.traits import HARDER, TRUE_R2
from benchmarks.harness import print_table, require
from kiqr_core.genotypes.scores import centred
from kiqr_core.model.blocks import blocks_of
from kiqr_core.model.signals import find_signals
from kiqr_core.numerics.residuals import orthonormal, without
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import load_analysis

FDR = 0.1
DEFAULT_CASES = ["sparse", "150 SNPs", "600 SNPs", "no prior", "spread", HARDER[1]]
SUSIE = Path(__file__).with_name("susie.R")


class Outcome(NamedTuple):
    """Of one signal. SuSiE's size is 0 if it has no set there, and NaN if it was not asked."""

    true: bool
    holds: bool
    size: int
    susie_holds: bool
    susie_size: float


def evaluate(n_compared: int, study: Study, folder: Path, seed: int) -> list[Outcome]:
    run = RunDirectory(study.out)
    cohort, stage = load_analysis(run), run.find("prior")
    genotypes = cohort.genotypes
    signals = find_signals(cohort, load_prior(stage, genotypes) if stage else (), FDR, 1)
    regions = signals.regions

    found, causal = signals.found.columns, study.case.causal.variants
    r = standardised(genotypes, found) @ standardised(study.genotypes, causal).T
    near = segment_of(genotypes)[found][:, None] == segment_of(study.genotypes)[causal]
    causes = [causal[row] for row in near & ((r / genotypes.n_samples) ** 2 >= TRUE_R2)]
    true = [at for at, own in enumerate(causes) if own.size]
    compared = np.random.default_rng(seed).permutation(true)[:n_compared].tolist()
    for at in compared:
        _write_region(study.out / f"{at}.bin", cohort, signals, found[at], regions[at].rows)
    theirs = _susie(study.out, genotypes.n_samples) if compared else []

    outcomes = []
    for at, (region, own) in enumerate(zip(regions, causes, strict=True)):
        is_cause, ours = np.isin(genotypes.variant_index[region.rows], own), region.pip > 0
        linked = [s for to, s in theirs if to == at and region.r2[s].max() >= TRUE_R2]
        nearest = max(linked, key=lambda members: region.r2[members].max(), default=[])
        susie = is_cause[nearest].any(), len(nearest) if at in compared else np.nan
        outcomes.append(Outcome(own.size > 0, is_cause[ours].any(), ours.sum(), *susie))
    return outcomes


def _write_region(path: Path, cohort, signals, variant: int, rows: np.ndarray) -> None:
    blocks = blocks_of(cohort)
    (number,) = (at for at, block in enumerate(blocks) if variant in block.members)
    given = np.column_stack([blocks[number].basis, signals.found.offsets[number]])
    snps, trait = centred(cohort.genotypes.select(rows)).T, normal_scores(cohort.design.residuals)
    columns = without(np.column_stack([snps, trait]), orthonormal(given))
    (columns.T @ columns).tofile(path)


def _susie(folder: Path, n_people: int) -> list[tuple[int, list[int]]]:
    command = [require("Rscript", "r-cran-susier"), SUSIE, folder, str(n_people)]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    rows = [line.replace(".bin", "").split() for line in lines.splitlines()]
    return [(int(region), list(map(int, members))) for region, *members in rows]


def summarise(name: str, outcomes: list[Outcome]) -> tuple[list[object], list[object]]:
    true, holds, size, susie_holds, susie_size = np.array(outcomes, float).reshape(-1, 5).T
    true, both = true == 1, susie_size > 0

    def share(values: np.ndarray) -> str:
        error = np.sqrt(values.var() / len(values)) if values.size else 0
        return f"{values.mean():.3f} ({error:.3f})" if values.size else ""

    def median(values: np.ndarray) -> str:
        return f"{np.median(values):g}" if values.size else ""

    asked = f"{both.sum()} of {np.count_nonzero(susie_size >= 0)}"
    pairs = (
        share(holds[both]),
        share(susie_holds[both]),
        median(size[both]),
        median(susie_size[both]),
    )
    return [name, true.sum(), share(holds[true]), median(size[true]), share(holds)], [
        name,
        asked,
        *pairs,
    ]


def main() -> None:
    parser = case_parser(__doc__, 4, DEFAULT_CASES)
    parser.add_argument("--compared", type=int, default=5, help="signals of each run, for SuSiE")
    arguments = parser.parse_args()
    results = replicate_cases(partial(evaluate, arguments.compared), arguments)
    by_case = {name: [each for run in runs for each in run] for name, runs in results.items()}
    by_case["All"] = [outcome for outcomes in by_case.values() for outcome in outcomes]
    ours, beside = zip(*(summarise(*case) for case in by_case.items()), strict=True)
    print_table(
        f"kiqr's 95% credible sets in {arguments.replicates} replicates: share (SE)",
        ["Case", "True signals", "Hold a causal SNP", "Median size", "With the false signals"],
        ours,
    )
    print_table(
        "Where SuSiE also gives a set",
        ["Case", "Signals", "kiqr holds", "SuSiE holds", "kiqr's size", "SuSiE's size"],
        beside,
    )


if __name__ == "__main__":
    main()
