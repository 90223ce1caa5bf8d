"""Time and memory of the table, .fam and .bim readers, at a usual size and at ten times it."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.harness import Checks, machine, measure, print_table, workspace

COVARIATES = 20
PRELUDE = """
import sys, time
from pathlib import Path
import numpy as np, pandas, pyarrow
from kiqr_core.formats.plink.bim import read_variants
from kiqr_core.formats.plink.fam import read_samples
from kiqr_core.formats.people.table import read_numeric_column
folder = Path(sys.argv[1])
"""
TIMED = """
started = time.process_time()
rows = {}
print(time.process_time() - started, rows)
"""
PANDAS = "len(pandas.read_csv(folder / '{}', sep='\\t', header={}))"
# For each file: what must be loaded first, kiqr's reader, and pandas reading the same file.
READERS = {
    "people.tsv": (
        "samples = read_samples(folder / 'cohort.fam')",
        "np.isfinite(read_numeric_column(folder / 'people.tsv', samples, 'BMI')).sum()",
        PANDAS.format("people.tsv", 0),
    ),
    "cohort.fam": (
        "",
        "len(read_samples(folder / 'cohort.fam'))",
        PANDAS.format("cohort.fam", None),
    ),
    "cohort.bim": (
        "",
        "len(read_variants(folder / 'cohort.bim'))",
        PANDAS.format("cohort.bim", None),
    ),
}


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w") as file:
        file.writelines(line + "\n" for line in lines)


def write_files(folder: Path, people: int, variants: int) -> None:
    folder.mkdir(exist_ok=True)
    write_lines(
        folder / "cohort.fam", (f"F{i}\tP{i}\t0\t0\t{1 + i % 2}\t-9" for i in range(people))
    )
    write_lines(
        folder / "cohort.bim",
        (f"{1 + 22 * j // variants}\trs{j}\t0\t{1 + 40 * j}\tA\tG" for j in range(variants)),
    )
    header = "\t".join(["FID", "IID", "BMI", *(f"C{k}" for k in range(COVARIATES))])
    rest = "\t-0.0123456" * COVARIATES
    rows = (f"F{i}\tP{i}\t{18 + i % 2003 / 100:.2f}{rest}" for i in reversed(range(people)))
    write_lines(folder / "people.tsv", (header, *rows))


def cost(folder: Path, setup: str, expression: str) -> tuple[float, float, int]:
    """CPU seconds of the expression, the MB that it adds to the peak, and the rows that it read."""
    before = measure([sys.executable, "-c", PRELUDE + setup, folder])
    script = PRELUDE + setup + TIMED.format(expression)
    usage = measure([sys.executable, "-c", script, folder], repeats=3)
    seconds, rows = usage.output.split()
    return float(seconds), max(usage.peak_mb - before.peak_mb, 0), int(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=50_000)
    parser.add_argument("--variants", type=int, default=500_000)
    arguments = parser.parse_args()
    checks, table = Checks(), []
    with workspace() as work:
        for scale in (1, 10):
            write_files(work / str(scale), scale * arguments.people, scale * arguments.variants)
        for name, (setup, ours, theirs) in READERS.items():
            for folder in (work / "1", work / "10"):
                seconds, megabytes, rows = cost(folder, setup, ours)
                peer_seconds, peer_megabytes, peer_rows = cost(folder, "", theirs)
                checks.add(f"{name}: as many rows as pandas", f"{rows:,}", rows == peer_rows)
                size = (folder / name).stat().st_size / 1e6
                figures = [f"{seconds:.2f}", f"{megabytes:,.0f}"]
                figures += [f"{peer_seconds:.2f}", f"{peer_megabytes:,.0f}"]
                table.append([name, f"{rows:,}", f"{size:,.0f}", *figures])
    header = ["File", "Rows", "Size (MB)", "CPU (s)", "Added (MB)", "pandas (s)", "pandas (MB)"]
    print_table(f"Readers ({machine(1)})", header, table)
    checks.finish()


if __name__ == "__main__":
    main()
