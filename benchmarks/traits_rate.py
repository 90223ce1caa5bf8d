"""False discoveries among correlated traits of which most are null, for four ways to cut the lists.

Traits come in panels of ten whose errors have a correlation of 0.6, and are skewed. A signal is
true if it has an r² of 0.1 with a causal SNP of its trait; a locus, if one of its signals is.
"""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import standardised
from benchmarks.cases.traits import TRUE_R2
from benchmarks.harness import print_table, simulated, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.genetics.loci.across_traits import loci_over_traits, log10q_over_traits
from kiqr_core.model.blocks import blocks_of
from kiqr_core.quantile.signals.search import Knowledge, search_signals
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

PEOPLE, VARIANTS, TRAITS, PANEL, CORRELATION, RATE = 1000, 3000, 40, 10, 0.6, 0.1
CASES = ("No effect", "4 traits with 5 loci each", "8 traits share a locus, 2 have 3 more")
RULES = ("Each trait's own Q", "Q pooled over all signals", "Own Q below 0.1 / traits", "Q_ALL")


class Found(NamedTuple):
    variant: np.ndarray
    log10p: np.ndarray
    log10q: np.ndarray
    true: np.ndarray


@cache
def cohort_in(out: Path) -> tuple:
    cohort = load_analysis(RunDirectory(out))
    snps = standardised(cohort.genotypes, np.arange(cohort.genotypes.n_variants))
    return cohort, blocks_of(cohort), snps


def search(out: Path, error: np.ndarray, causal: np.ndarray, shares: np.ndarray) -> Found:
    """`shares` are those of the trait's variance that each causal SNP explains."""
    cohort, blocks, snps = cohort_in(out)
    y = np.exp(0.3 * (np.sqrt(shares) @ snps[causal] + np.sqrt(1 - shares.sum()) * error))
    residuals = replace(cohort.design, y=y).residuals
    [found] = search_signals(blocks, residuals, [Knowledge()], RATE, len(snps))
    r2 = (snps[found.columns] @ snps[causal].T / len(y)) ** 2
    return Found(found.columns, found.log10p, found.log10q, (r2 >= TRUE_R2).any(axis=1))


def outcomes(out: Path, seed: int) -> np.ndarray:
    """By case and rule. The cases have their null traits in common, which saves most searches."""
    rng, (n_snps, people) = np.random.default_rng(seed), cohort_in(out)[2].shape
    common = np.repeat(rng.normal(size=(TRAITS // PANEL, people)), PANEL, axis=0)
    errors = CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * rng.normal(size=common.shape)

    def own(count: int) -> tuple[np.ndarray, np.ndarray]:
        return rng.choice(n_snps, count, replace=False), rng.uniform(0.01, 0.04, count)

    null = [search(out, error, *own(0)) for error in errors]
    few = [search(out, error, *own(5)) for error in errors[:4]]
    hub, sharing = rng.integers(n_snps), []
    for number, error in enumerate(errors[:8]):
        causal, shares = own(3 if number < 2 else 0)
        sharing.append(search(out, error, np.append(causal, hub), np.append(shares, 0.05)))
    return np.array([judge(out, [*real, *null[len(real) :]]) for real in ([], few, sharing)])


def judge(out: Path, traits: list[Found]) -> list[list[float]]:
    """For each rule: the true signals, and the false share of signals, of traits and of loci."""
    cohort = cohort_in(out)[0]
    variant, log10p, log10q, true = map(np.concatenate, zip(*traits, strict=True))
    trait = np.repeat(np.arange(TRAITS), [len(each.variant) for each in traits])
    locus = loci_over_traits(cohort.genotypes, variant, trait, log10p, cohort.ld_window)
    q, q_all = 10**-log10q, 10 ** -log10q_over_traits(log10q, trait, locus, TRAITS)
    lists = q <= RATE, pooled(q, trait), q <= RATE / TRAITS, q_all <= RATE

    def false_share(unit: np.ndarray, listed: np.ndarray) -> float:
        total = len(set(unit[listed]))
        return (total - len(set(unit[listed & true]))) / max(total, 1)

    units = np.arange(len(q)), trait, locus
    return [[(each & true).sum(), *(false_share(unit, each) for unit in units)] for each in lists]


def pooled(q: np.ndarray, trait: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's rule over all pairs of trait and SNP."""
    rank = ((trait == trait[:, None]) & (q <= q[:, None])).sum(axis=1)
    expected = TRAITS * q * rank  # false pairs as strong as this one
    ordered = np.sort(expected)
    return expected <= ordered[ordered <= RATE * np.arange(1, len(q) + 1)].max(initial=-1)


def main() -> None:
    arguments = replicate_parser(__doc__, replicates=100).parse_args()
    with workspace() as work:
        folder, out = simulated(work, PEOPLE, VARIANTS), work / "run"
        kiqr_core.run_qc(bfile=folder / "cohort", maf=0.05, out=out)
        kiqr_core.run_screen(pheno=folder / "pheno.tsv", trait="BMI", out=out)
        results = np.array(replicate(partial(outcomes, out), arguments))
    rows = [
        [case, rule, *map(mean_and_error, results[:, i, j].T, (1, 3, 3, 3))]
        for i, case in enumerate(CASES)
        for j, rule in enumerate(RULES)
    ]
    header = ["Case", "Rule", "True signals", "False signals", "False traits", "False loci"]
    print_table(f"{TRAITS} traits at FDR {RATE}, {arguments.replicates} replicates", header, rows)


if __name__ == "__main__":
    main()
