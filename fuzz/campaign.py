"""Running seeded cases for a bounded time."""

import argparse
import itertools
import logging
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path

_MOST_FAILURES = 10


def fuzz(description: str | None, run_case: Callable[[int, Path], str]) -> None:
    """`run_case(seed, path)` writes its input at `path` and names its outcome, or raises."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0, help="that of the first case")
    arguments = parser.parse_args()
    logging.disable()
    outcomes: Counter[str] = Counter()
    deadline = time.monotonic() + arguments.seconds
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(arguments.seed):
            if time.monotonic() > deadline or outcomes["failed"] >= _MOST_FAILURES:
                break
            try:
                outcomes[run_case(seed, Path(folder, "case"))] += 1
            except Exception as error:
                outcomes["failed"] += 1
                print(f"Seed {seed}: {error!r}\n{traceback.format_exc(-1)}")
    print(dict(outcomes))
    sys.exit(outcomes["failed"] > 0)
