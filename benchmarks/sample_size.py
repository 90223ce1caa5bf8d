"""How many BMI signals a cohort can expect, with the effects that GIANT really published.

The 941 leads of Yengo et al. (2018) are planted on the array and explain 6% of the trait. A
study of 700,000 other people has published its whole file.
"""

import logging
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.borrowing import write_trait
from benchmarks.cases.coalescent import rows_of
from benchmarks.cases.populations import SNPS, resampled, simulate
from benchmarks.cases.published import generator, giant_scenario, published_z, write_publication
from benchmarks.cases.traits import true_and_false
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genotypes.view import open_genotypes

REPLICATES = {2000: 10, 10_000: 4, 50_000: 2}


def evaluate(leads: Path, bfile: Path, base: Path, seed: int) -> list[tuple[int, int]]:
    """The true and the false signals, with the study and without it."""
    rng = generator("GIANT", seed)
    scenario = giant_scenario(leads, rng)
    # Numbered as all SNPs are; only the rows of the array are ever asked for.
    cohort = open_genotypes([bfile], quiet=True).select(np.arange(SNPS) // 2)
    counts = []
    with workspace() as out:
        common = {"out": out, "threads": 1}
        z = published_z(scenario.publications, rng)[0]
        write_publication(out / "study.txt", z, scenario.publications[0].people)
        write_trait(out, cohort, scenario.trait(scenario.genetic(cohort), rng))
        homogeneous = {"pcs": 0, "relatedness": "ignore"}
        kiqr_core.run_screen(pheno=out / "pheno.tsv", from_=base, **homogeneous, **common)
        kiqr_core.run_prior(sumstats=out / "study.txt", **common)
        for no_prior in (False, True):
            kiqr_core.run_signals(no_prior=no_prior, **common)
            found = rows_of(read_tsv(out / "signals/signals.tsv", {"ID": str})["ID"])
            some = cohort.select(samples=slice(2000))
            counts.append(true_and_false(some, found, scenario.causal.variants))
    return counts


def main() -> None:
    parser = replicate_parser(__doc__, 0)
    parser.add_argument("leads", type=Path, help="GIANT's table of the leads")
    parser.add_argument("--people", nargs="+", type=int, default=REPLICATES, choices=REPLICATES)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    simulate(arguments.processes)
    rows = []
    for people in arguments.people:
        bfile, count = resampled(people), arguments.replicates or REPLICATES[people]
        with workspace() as base:
            kiqr_core.run_qc(bfile=bfile, maf=0.01, hwe=0, out=base)
            work = partial(evaluate, arguments.leads, bfile, base)
            results = replicate(work, Namespace(**vars(arguments) | {"replicates": count}))
        rows.append([f"{people:,}", count])
        for true, false in np.transpose(results, (1, 2, 0)):
            share = false / np.maximum(true + false, 1)
            rows[-1] += [mean_and_error(true, 1), mean_and_error(share, 3)]
    header = ["People", "Replicates", "With the study", "FDP", "Without it", "FDP"]
    print_table("True loci at a false discovery rate of 0.1: mean (SE)", header, rows)


if __name__ == "__main__":
    main()
