"""Leads, signals and credible sets of one planted QTL in real mice, whose LD reaches far.

Half of the mice are the cohort, and the other half's GWAS is the published study.
"""

import logging
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.mice import plant_qtl
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv

SHARES = 0.05, 0.1, 0.3  # of the trait's variance that the QTL explains


def outcome(work: Path, share: float, seed: int) -> list[float]:
    """Leads and signals on the QTL's chromosome, whether a set holds it, and that set's size."""
    with workspace() as out:
        qtl, common = plant_qtl(work, seed, out, share), {"out": out, "threads": 1}
        kiqr_core.run_screen(pheno=qtl.pheno, from_=qtl.base, pcs=0, **common)
        kiqr_core.run_prior(sumstats=qtl.study, **common)
        kiqr_core.run_signals(**common)
        snps = read_tsv(out / "screen/assoc.tsv", {"ID": str, "CHROM": str})
        chrom = snps["CHROM"][snps["ID"].index(qtl.causal)]
        counts = [
            read_tsv(out / name, {"CHROM": str})["CHROM"].count(chrom)
            for name in ("prior/leads.tsv", "signals/signals.tsv")
        ]
        sets = read_tsv(out / "signals/credible.tsv", {"ID": str, "SIGNAL": str})
    holding = [
        name for name, snp in zip(sets["SIGNAL"], sets["ID"], strict=True) if snp == qtl.causal
    ]
    return [*counts, bool(holding), sets["SIGNAL"].count(holding[0]) if holding else np.nan]


def main() -> None:
    arguments, rows = replicate_parser(__doc__, 30).parse_args(), []
    logging.disable(logging.WARNING)
    with workspace() as work:
        plant_qtl(work, 0, work / "first")  # the qc that all the replicates share
        for share in SHARES:
            *counts, size = np.array(replicate(partial(outcome, work, share), arguments)).T
            means = (mean_and_error(each, 2) for each in counts)
            rows.append([f"{share:.0%}", *means, np.nanmedian(size)])
    print_table(
        f"One QTL in mouse_hs1940, in {arguments.replicates} replicates: mean (SE)",
        [
            *("Variance explained", "Leads on its chromosome", "Signals there"),
            *("A 95% set holds it", "Median size"),
        ],
        rows,
    )


if __name__ == "__main__":
    main()
