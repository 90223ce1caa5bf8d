"""Running replicates of a simulation on several processes, and summarising them."""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import note
from kiqr_core.resources import default_threads

Result = TypeVar("Result")

FIRST_REPORTED_SEED = 10_000  # smaller seeds are for development


def replicate_parser(description: str | None, replicates: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--processes", type=int, default=default_threads())
    return parser


def replicate(work: Callable[[int], Result], arguments: argparse.Namespace) -> list[Result]:
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replicates)
    results = []
    with ProcessPoolExecutor(arguments.processes, None, threadpool_limits, (1,)) as pool:
        for result in pool.map(work, seeds):
            results.append(result)
            if len(results) % 10 == 0:
                note(f"{len(results)} of {len(seeds)} replicates")
    return results


def mean_and_error(values: Sequence[float] | np.ndarray, digits: int) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ({error:.{digits}f})"
