"""How many leads one planted QTL gets in real mice, of which half are the published study."""

import logging
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.mice import plant_qtl
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv

SHARES = 0.05, 0.3  # of the trait's variance that the QTL explains


def count_leads(work: Path, seed: int, share: float) -> tuple[int, int]:
    """On the QTL's chromosome, and in the genome."""
    case = plant_qtl(work, seed, work / "case", share)
    kiqr_core.run_prior(sumstats=case.study, out=case.base, threads=1)
    variants = read_tsv(case.base / "qc/variants.tsv", {"ID": str, "CHROM": str})
    chroms = read_tsv(case.base / "prior/leads.tsv", {"CHROM": str})["CHROM"]
    return chroms.count(variants["CHROM"][variants["ID"].index(case.causal)]), len(chroms)


def main() -> None:
    arguments = replicate_parser(__doc__, 30).parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replicates)
    logging.disable(logging.WARNING)
    with workspace() as work:
        counts = [np.array([count_leads(work, seed, share) for seed in seeds]) for share in SHARES]
    print_table(
        f"Leads for one QTL in mouse_hs1940, in {len(seeds)} replicates: mean (SE)",
        ["Variance explained", "On its chromosome", "In the genome"],
        [
            [f"{share:.0%}", *(mean_and_error(column, 2) for column in each.T)]
            for share, each in zip(SHARES, counts, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
