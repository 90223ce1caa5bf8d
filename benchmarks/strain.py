"""The false discovery rate that is found against the one promised, on awkward cohorts and traits.

A cohort goes through qc and the screen once, and each replicate gives it a new trait. A signal is
true if it has an r² of 0.1 with a causal SNP that no other signal has claimed.
"""

import logging
import zlib
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

import kiqr_core
from benchmarks.cases.coalescent import rows_of
from benchmarks.cases.strains import STRAINS, People
from benchmarks.cases.traits import TRUE_R2
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.model.blocks import blocks_of
from kiqr_core.quantile.signals.search import Knowledge, search_signals
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

RATES = (0.01, 0.05, 0.1, 0.3)


@cache
def cohort_of(name: str, work: Path) -> tuple:
    strain, rng = STRAINS[name], np.random.default_rng(zlib.crc32(name.encode()))
    people, prefix = strain.people(rng), work / f"cohort{list(STRAINS).index(name)}"
    common, table = {"out": f"{prefix}-run", "threads": 1}, prefix.with_suffix(".txt")
    people.write(prefix, rng)
    kiqr_core.run_qc(bfile=prefix, chr="all", maf=0.01, hwe=0, **common)
    kiqr_core.run_screen(pheno=table, trait="y", covar=table, pcs=strain.pcs, **common)
    cohort = load_analysis(RunDirectory(common["out"]))
    return people, cohort, blocks_of(cohort), rows_of(cohort.genotypes.variants.id.to_pylist())


def count_true(people: People, found: np.ndarray, causal: np.ndarray) -> int:
    if not len(found) or not len(causal):
        return 0
    r = np.corrcoef(people.copies[found], people.copies[causal])[: len(found), len(found) :]
    linked = (r**2 >= TRUE_R2) & (people.chromosome[found, None] == people.chromosome[causal])
    return np.count_nonzero(maximum_bipartite_matching(csr_matrix(linked)) >= 0)


def outcomes(name: str, work: Path, seed: int) -> list[tuple[int, float]]:
    """The true signals and the false share at each of the RATES. Q gives them all from one run."""
    people, cohort, blocks, snps = cohort_of(name, work)
    y, causal = STRAINS[name].draw(people, np.random.default_rng([seed, zlib.crc32(name.encode())]))
    residuals = replace(cohort.design, y=y).residuals
    [signals] = search_signals(blocks, residuals, [Knowledge()], max(RATES), len(snps))
    lists = [snps[signals.columns[signals.log10q >= -np.log10(rate)]] for rate in RATES]
    pairs = ((count_true(people, found, causal), len(found)) for found in lists)
    return [(true, (found - true) / max(found, 1)) for true, found in pairs]


def plot(path: Path, results: dict[str, np.ndarray]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4.4), layout="constrained")
    axes = figure.add_subplot(xlabel="The rate promised (--fdr)", ylabel="The rate found ± 2 SE")
    axes.plot([0, 0.32], [0, 0.32], color="black", linewidth=1, label="The promise")
    for number, (name, runs) in enumerate(results.items()):
        shares, beside = runs[:, :, 1], np.add(RATES, 0.0012 * (number - len(results) / 2))
        errors = 2 * shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
        axes.errorbar(beside, shares.mean(axis=0), errors, marker="o", ms=3, lw=0.8, label=name)
    axes.set(xticks=RATES, ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = replicate_parser(__doc__, 100)
    parser.add_argument("--cases", nargs="+", default=[""], help="those whose names hold these")
    parser.add_argument("--plot", type=Path, help="draw the rates in this file")
    arguments, results = parser.parse_args(), {}
    logging.disable(logging.WARNING)
    for name in (name for name in STRAINS if any(word in name for word in arguments.cases)):
        # With one causal SNP or none the false share is all or nothing, so it needs more runs.
        own = type(arguments)(**vars(arguments))
        own.replicates *= 1 if STRAINS[name].n_causal > 1 else 4
        with workspace() as work:
            cohort_of(name, work)  # before the processes fork
            results[name] = np.array(replicate(partial(outcomes, name, work), own))
    print_table(
        "The false share of the signals: mean (SE)",
        ["Case", "Replicates", *(f"`--fdr {rate}`" for rate in RATES), "True signals at 0.1"],
        (
            [
                name,
                len(runs),
                *(mean_and_error(share, 3) for share in runs[:, :, 1].T),
                f"{runs[:, RATES.index(0.1), 0].mean():.1f}",
            ]
            for name, runs in results.items()
        ),
    )
    if arguments.plot:
        plot(arguments.plot, results)


if __name__ == "__main__":
    main()
