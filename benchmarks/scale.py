"""How each stage's time and memory grow with people and with variants.

A cohort of the paper's size is set beside one with ten times the people, one with ten times the
variants, and one of 100,000 people with a polygenic trait, from which a biobank's are estimated.
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from benchmarks.cases.polygenic import PHENOTYPES, write_polygenic
from benchmarks.harness import (
    NOTHING,
    USAGE_COLUMNS,
    Usage,
    forget_signals,
    machine,
    note,
    print_table,
    run_stage,
    simulated,
    workspace,
)
from kiqr_core.resources import default_threads

Size = tuple[int, int]  # people, variants

STAGES = ("qc", "pca", "screen", "prior", "fit")
SIZES = {
    "base": (1964, 500_568),
    "people": (19_640, 500_568),
    "variants": (1964, 5_005_680),
    "large": (100_000, 50_000),
}
BIOBANK = (500_000, 800_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", action="append", choices=SIZES, help="repeatable; others are recalled from --work"
    )
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--shrink", type=int, default=1, help="divide every size, for a trial")
    parser.add_argument("--work", type=Path, help="keep cohorts and measurements here")
    args = parser.parse_args()
    sizes = {part: (n // args.shrink, m // args.shrink) for part, (n, m) in SIZES.items()}

    print(f"{machine(args.threads)}\n")
    results = {}
    with workspace(args.work) as work:
        for part, size in sizes.items():
            record = work / f"scale-{size[0]}x{size[1]}-{args.threads}.json"
            if part in (args.only or SIZES):
                usages = _measure(simulated(work, *size), args.threads, polygenic=part == "large")
                record.write_text(json.dumps({name: asdict(use) for name, use in usages.items()}))
            if record.exists():
                saved = json.loads(record.read_text())
                results[part] = {name: Usage(**fields) for name, fields in saved.items()}
                _print_part(part, size, results)
    if "large" in results:
        _print_estimate(results["large"], sizes["large"])


def _measure(cohort: Path, threads: int, polygenic: bool) -> dict[str, Usage]:
    usages, options = {}, {"fit": ["--tau", 0.8]}
    if polygenic:
        write_polygenic(cohort)
        options["screen"] = ["--pheno", cohort / PHENOTYPES]
        options["qc"] = ["--hwe", 0]  # in so many people, ancestry alone fails the test
    forget_signals(cohort)
    for stage in STAGES:
        note(f"{cohort.name}: {stage}")
        usages[stage] = run_stage(stage, cohort, threads, 1, *options.get(stage, []))
    return usages | {"together": sum(usages.values(), NOTHING)}


def _print_part(part: str, size: Size, results: dict[str, dict[str, Usage]]) -> None:
    header = ["Stage", *USAGE_COLUMNS]
    rows = [[stage, *usage.cells()] for stage, usage in results[part].items()]
    if part in ("people", "variants") and "base" in results:
        header.append("Times the base")
        for row, stage in zip(rows, results[part], strict=True):
            row.append(f"{results[part][stage].wall / results['base'][stage].wall:.1f}")
    print_table(f"{size[0]:,} people, {size[1]:,} variants", header, rows)


def _print_estimate(large: dict[str, Usage], size: Size) -> None:
    people, variants = (big / small for big, small in zip(BIOBANK, size, strict=True))
    minutes = {stage: large[stage].wall * people * variants / 60 for stage in STAGES}
    minutes["prior"] /= people
    least = large["fit"].wall * people / 60
    rows = [[stage, f"{value:.0f}"] for stage, value in minutes.items()]
    rows[-1][1] = f"{least:.0f} to {minutes['fit']:.0f}"
    title = f"Estimated for {BIOBANK[0]:,} people and {BIOBANK[1]:,} variants"
    print_table(title, ["Stage", "Minutes"], rows)
    print(
        "These are extrapolations, not measurements. qc, pca and screen are taken to grow with "
        "people × variants, and prior with variants. The fit's models grow with people, and its "
        "search for signals with both, hence the range. The .bed, "
        f"{BIOBANK[0] * BIOBANK[1] / 4e9:.0f} GB, is taken to be read as fast as from memory."
    )


if __name__ == "__main__":
    main()
