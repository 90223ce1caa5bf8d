"""The mixed model's speed: beside GEMMA on its mice, in families, and in large cohorts."""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases.mice import unpack_mice
from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    Usage,
    kiqr,
    machine,
    measure,
    print_table,
    require,
    simulated,
    workspace,
)
from kiqr_core.resources import default_threads
from kiqr_core.rundir.directory import RunDirectory

PARTS = ("mouse", "families", "large")
PAPER_SIZE = 1964, 500_568
LARGE_VARIANTS, MOST_PEOPLE = 50_000, 100_000


def mouse(out: Path, args: argparse.Namespace, checks: Checks) -> None:
    """Both programs get the mice that have the first trait, and the SNPs that pass kiqr's QC."""
    prefix, run = unpack_mice(out), out / "run"
    threads = ("--threads", args.threads, "--out", run)
    ours = kiqr("qc", "--bfile", prefix, "--maf", 0.01, "--hwe", 0, *threads)
    ours += kiqr("screen", "--pcs", 0, *threads)
    table = pd.read_csv(run / "screen/assoc.tsv", sep="\t").set_index("ID")

    def gemma(name: str, related_by: pd.Index, tested: pd.Index) -> tuple[Usage, pd.Series]:
        for suffix, ids in (("matrix", related_by), ("tested", tested)):
            (out / f"{name}.{suffix}").write_text("\n".join(ids) + "\n")
        command = [require("gemma", "gemma"), "-bfile", prefix, "-outdir", out, "-o", name]
        blas = {"OPENBLAS_NUM_THREADS": str(args.threads)}
        usage = measure([*command, "-gk", "-snps", out / f"{name}.matrix"], blas)
        test = ("-lmm", "-k", out / f"{name}.cXX.txt", "-snps", out / f"{name}.tested")
        usage += measure([*command, *test], blas)
        return usage, -np.log10(
            pd.read_csv(out / f"{name}.assoc.txt", sep="\t", index_col="rs").p_wald
        )

    theirs, _ = gemma("whole", table.index, table.index)
    expected = float(
        re.findall(r"pve estimate in the null model = (\S+)", (out / "whole.log.txt").read_text())[
            0
        ]
    )
    found = RunDirectory(run).require("screen").details["heritability"]
    checks.add(
        "Heritability within 0.02", f"{found:.3f} and {expected:.3f}", abs(found - expected) < 0.02
    )
    parts = [chromosome == table.CHROM for chromosome in args.chromosomes]
    log10p = pd.concat(gemma("rest", table.index[~part], table.index[part])[1] for part in parts)
    correlation = log10p.corr(table.LOG10P)
    claim = f"log P correlates at 0.99, on {len(log10p):,} SNPs with their chromosome left out"
    checks.add(claim, f"{correlation:.4f}", correlation >= 0.99)
    print_table(
        f"mouse_hs1940: 1,410 mice, {len(table):,} SNPs",
        ["Program", *USAGE_COLUMNS, "Times as fast as GEMMA"],
        [
            [name, *usage.cells(), f"{theirs.wall / usage.wall:.1f}"]
            for name, usage in (
                ("`kiqr qc` and `screen`, each chromosome left out", ours),
                ("`gemma -gk` and `-lmm`, once", theirs),
            )
        ],
    )


def families(work: Path, threads: int, checks: Checks) -> None:
    rows, usages = [], []
    for name, size, model in (("Unrelated", 1, "ignore"), ("Families of six", 6, "mixed")):
        cohort = simulated(work, *PAPER_SIZE, size)
        with workspace() as out:
            common = ("--config", cohort / "kiqr.yaml", "--threads", threads, "--out", out)
            kiqr("qc", *common)
            usages.append([kiqr("screen", *common) for _pcs_to_compute in (True, False)])
            chosen = RunDirectory(out).require("screen").details["relatedness"]
        checks.add(f"{name}: `auto` chooses `{model}`", chosen, chosen == model)
        for task, usage, plain in zip(
            ("with its PCs", "PCs at hand"), usages[-1], usages[0], strict=True
        ):
            rows.append([f"{name}, {task}", *usage.cells(), f"{usage.wall / plain.wall:.1f}"])
    title = "`screen` at {:,} people and {:,} variants".format(*PAPER_SIZE)
    print_table(title, ["Cohort", *USAGE_COLUMNS, "Times as long"], rows)


def large(work: Path, args: argparse.Namespace, checks: Checks) -> None:
    """Of every four trios one stays whole and three lose the child: a third have a relative."""
    cohort, rows = simulated(work, MOST_PEOPLE * 4 // 3, LARGE_VARIANTS, 3), []
    lines = (cohort / "cohort.fam").read_text().splitlines()
    kept = [line.split()[:2] for at, line in enumerate(lines) if at % 12 < 3 or at % 3 < 2]
    for people in args.people:
        with workspace() as out:
            (out / "keep").write_text("".join(f"{fid} {iid}\n" for fid, iid in kept[:people]))
            common = ("--config", cohort / "kiqr.yaml", "--threads", args.threads, "--out", out)
            usages = [kiqr("qc", "--keep", out / "keep", *common)]
            usages += [kiqr(stage, *common) for stage in ("pca", "screen")]
            details = RunDirectory(out).require("screen").details
            with np.load(out / "screen/relatedness.npz") as model:
                family = np.array([lines[at].split()[0] for at in model["people"]])
                true = np.count_nonzero(family[model["one"]] == family[model["other"]])
                found, there = (
                    len(model["one"]),
                    2 * np.sum(np.unique(family, return_counts=True)[1] == 3),
                )
        claim = f"{people:,} people: the parents and children are found"
        checks.add(claim, f"{found:,} pairs for {there:,}", 0.99 * max(there, found) < true)
        peak = max(usage.peak_mb for usage in usages)
        walls = (f"{usage.wall:.1f}" for usage in usages)
        rows.append(
            [
                f"{people:,}",
                *walls,
                f"{usages[-1].cpu:.1f}",
                f"{peak:,.0f}",
                details["heritability"],
            ]
        )
    header = [
        "People",
        "`qc` (s)",
        "`pca` (s)",
        "`screen` (s)",
        "Its CPU (s)",
        "Peak (MB)",
        "Heritability",
    ]
    print_table(f"{LARGE_VARIANTS:,} variants, a third with a relative", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:2])
    parser.add_argument("--chromosomes", type=int, nargs="+", default=[1, 17], help="to compare")
    parser.add_argument("--people", type=int, nargs="+", default=[25_000, 50_000, MOST_PEOPLE])
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--work", type=Path, help="keep the cohorts here, to use them again")
    args, checks = parser.parse_args(), Checks()
    print(f"{machine(args.threads)}\n")
    with workspace(args.work) as work, workspace() as out:
        if "mouse" in args.parts:
            mouse(out, args, checks)
        if "families" in args.parts:
            families(work, args.threads, checks)
        if "large" in args.parts:
            large(work, args, checks)
    checks.finish()


if __name__ == "__main__":
    main()
