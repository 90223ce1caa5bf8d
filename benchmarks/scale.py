"""How each stage's time and memory grow with people and with variants.

A cohort of the paper's size is set beside one with ten times the people, one with ten times the
variants, and one of 100,000 people; a biobank's times are estimated from that growth.
"""

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path

from benchmarks.harness import (
    NOTHING,
    USAGE_COLUMNS,
    Usage,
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
                usages = _measure(simulated(work, *size), args.threads)
                record.write_text(json.dumps({name: asdict(use) for name, use in usages.items()}))
            if record.exists():
                saved = json.loads(record.read_text())
                results[part] = {name: Usage(**fields) for name, fields in saved.items()}
                _print_part(part, size, results)
    if {"base", "people", "large"} <= results.keys():
        _print_estimate(results, sizes)


def _measure(cohort: Path, threads: int) -> dict[str, Usage]:
    usages = {}
    for stage in STAGES:
        note(f"{cohort.name}: {stage}")
        flags = ("--tau", 0.8) if stage == "fit" else ()
        usages[stage] = run_stage(stage, cohort, threads, 1, *flags)
    return usages | {"together": sum(usages.values(), NOTHING)}


def _print_part(part: str, size: Size, results: dict[str, dict[str, Usage]]) -> None:
    header = ["Stage", *USAGE_COLUMNS]
    rows = [[stage, *usage.cells()] for stage, usage in results[part].items()]
    if part in ("people", "variants") and "base" in results:
        header.append("Times the base")
        for row, stage in zip(rows, results[part], strict=True):
            row.append(f"{results[part][stage].wall / results['base'][stage].wall:.1f}")
    print_table(f"{size[0]:,} people, {size[1]:,} variants", header, rows)


def _print_estimate(results: dict[str, dict[str, Usage]], sizes: dict[str, Size]) -> None:
    """Each estimate starts from two measured cohorts, and their spread shows how rough it is."""

    def estimate(stage: str, part: str) -> float:
        people, variants = (big / small for big, small in zip(BIOBANK, sizes[part], strict=True))
        if stage == "prior":
            return results["base"][stage].wall * BIOBANK[1] / sizes["base"][1]
        if stage == "fit":  # it sees a fixed number of candidates
            growth = results["large"][stage].wall / results["people"][stage].wall
            power = math.log(growth) / math.log(sizes["large"][0] / sizes["people"][0])
            return results[part][stage].wall * people ** max(power, 1)
        return results[part][stage].wall * people * variants

    starts = ("people", "large")
    minutes = {stage: [estimate(stage, part) / 60 for part in starts] for stage in STAGES}
    minutes["together"] = [sum(column) for column in zip(*minutes.values(), strict=True)]
    print_table(
        f"Estimated minutes for {BIOBANK[0]:,} people and {BIOBANK[1]:,} variants",
        ["Stage", *(f"From {sizes[part][0]:,} × {sizes[part][1]:,}" for part in starts)],
        ([stage, *(f"{value:.1f}" for value in values)] for stage, values in minutes.items()),
    )
    print(
        "These are extrapolations, not measurements. qc, pca and screen are taken to grow with "
        "people × variants, prior with variants, and fit with people, as measured but at least in "
        f"proportion. The .bed, {BIOBANK[0] * BIOBANK[1] / 4e9:.0f} GB, is taken to be read as "
        "fast as from memory; from a disk, add the time to read it once for each pass. "
        "Start-up is scaled with the rest, which overstates qc and screen; pca is understated, as "
        "its pruned variants would no longer stay in memory between passes."
    )


if __name__ == "__main__":
    main()
