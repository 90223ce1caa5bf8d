"""`kiqr qc --king-cutoff` beside PLINK 2, on a simulated cohort with relatives planted in it."""

import argparse
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    kiqr,
    machine,
    plink2,
    print_table,
    simulated,
    workspace,
)
from benchmarks.speed_genotypes import PLINK_QC
from kiqr_core.resources import default_threads

CUTOFF = 0.0884
BYTES_PER_FAMILY = 50  # four people to a byte


def plant_relatives(source: Path, target: Path, samples: int, variants: int) -> None:
    """Copy a fileset; some people take another's genotypes at a share of the variants."""
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copyfile(source.with_suffix(suffix), target.with_suffix(suffix))
    bed = np.memmap(target.with_suffix(".bed"), np.uint8, "r+", 3).reshape(variants, -1)
    rng = np.random.default_rng(1)
    for first in range(0, samples // 4 - 2, BYTES_PER_FAMILY):
        for relative in (first + 1, first + 2):
            shared = rng.random(variants) < rng.choice([0.125, 0.25, 0.5, 1.0])
            bed[shared, relative] = bed[shared, first]
    bed.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1964)
    parser.add_argument("--variants", type=int, default=500_568)
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--repeats", type=int, default=1, help="the median run counts")
    parser.add_argument("--work", type=Path, help="keep the cohort here, to use it again")
    args = parser.parse_args()
    checks = Checks()

    with workspace(args.work) as work, workspace() as out:
        cohort = simulated(work, args.samples, args.variants) / "cohort"
        plant_relatives(cohort, out / "related", args.samples, args.variants)
        common = ("--bfile", out / "related", "--king-cutoff", CUTOFF, "--out", out / "result")
        ours = kiqr("qc", *common, "--threads", args.threads, repeats=args.repeats)
        theirs = plink2(*common, *PLINK_QC, threads=args.threads, repeats=args.repeats)
        samples = pd.read_csv(out / "result/qc/samples.tsv", sep="\t")
        removed = samples.IID[samples.FILTER == "king-cutoff"].tolist()
        expected = pd.read_csv(out / "result.king.cutoff.out.id", sep="\t").IID.tolist()
        checks.add("The same people are removed", f"{len(removed):,}", removed == expected != [])

    print(f"{args.samples:,} people, {args.variants:,} variants; {machine(args.threads)}\n")
    print_table(
        f"QC with --king-cutoff {CUTOFF}",
        ["Program", *USAGE_COLUMNS, "Times as fast as PLINK 2"],
        [
            [name, *usage.cells(), f"{theirs.wall / usage.wall:.1f}"]
            for name, usage in (("kiqr", ours), ("PLINK 2", theirs))
        ],
    )
    checks.finish()


if __name__ == "__main__":
    main()
