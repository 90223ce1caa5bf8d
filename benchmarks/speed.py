"""kiqr beside PLINK 2 and R's conquer, on a simulated cohort of the paper's size.

Every time is that of whole processes, on the same data and threads, and each peer gets the
quickest of its settings. The run fails if the answers disagree.
"""

import argparse
from pathlib import Path

from benchmarks import speed_genotypes, speed_solver
from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    kiqr,
    machine,
    print_table,
    simulated,
    workspace,
)
from kiqr_core.resources import default_threads

SECTIONS = ("genotypes", "levels", "solver", "solve", "cv", "estimator", "startup")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=SECTIONS, help="repeatable")
    parser.add_argument("--samples", type=int, default=1964)
    parser.add_argument("--variants", type=int, default=500_568)
    parser.add_argument("--threads", type=int, default=default_threads())
    parser.add_argument("--repeats", type=int, default=3, help="runs of kiqr; the median counts")
    parser.add_argument("--peer-repeats", type=int, default=1, help="the same, for each peer")
    parser.add_argument(
        "--depths", type=float, nargs="+", default=[0.5, 0.2], help="the last λ over the first"
    )
    parser.add_argument("--work", type=Path, help="keep the cohort here, to use it again")
    args = parser.parse_args()
    sections, checks = args.only or SECTIONS, Checks()
    runs = {"threads": args.threads, "repeats": args.repeats, "peer_repeats": args.peer_repeats}

    print(f"{args.samples:,} people, {args.variants:,} variants; {machine(args.threads)}\n")
    with workspace(args.work) as work:
        if "genotypes" in sections:
            speed_genotypes.compare(simulated(work, args.samples, args.variants), checks, **runs)
        if "levels" in sections:
            speed_genotypes.time_levels(work, checks, args.threads, args.repeats)
        if "solver" in sections:
            cohort = simulated(work, args.samples, args.variants)
            speed_solver.compare(cohort, checks, depths=args.depths, **runs)
        if "cv" in sections:
            speed_solver.time_cross_validation(work, args.threads, args.repeats)
    if "solve" in sections:
        speed_solver.time_solve(checks)
    if "estimator" in sections:
        speed_solver.time_estimator(args.repeats)
    if "startup" in sections:
        usage = kiqr("--help", repeats=3 * args.repeats)
        print_table("Start-up", ["Command", *USAGE_COLUMNS], [["`kiqr --help`", *usage.cells()]])
    checks.finish()


if __name__ == "__main__":
    main()
