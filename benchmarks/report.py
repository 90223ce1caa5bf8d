"""The report's time, memory and size, at an ordinary number of variants and at five million.

python -m benchmarks.report
"""

import argparse
import json
from pathlib import Path

from benchmarks import harness

ORDINARY = 500_000
MOST_SECONDS, MOST_PEAK_MB, MOST_PAGE_MB = 30, 2000, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=int, nargs="+", default=[ORDINARY, 5_000_000])
    parser.add_argument("--samples", type=int, default=500, help="the plots do not depend on it")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--work", type=Path, help="keep the simulated cohorts in this folder")
    arguments = parser.parse_args()

    rows, within_limits = [], True
    with harness.workspace(arguments.work) as work:
        for variants in arguments.variants:
            cohort = harness.simulated(work, arguments.samples, variants)
            common = ["--out", cohort / "report-run", "--threads", arguments.threads]
            _analyse(cohort, common)
            usage = harness.kiqr("report", *common, repeats=3)
            folder = cohort / "report-run" / "report"
            page_mb = (folder / "report.html").stat().st_size / 1e6
            plotted, loci = _count(folder.with_name("screen"), "tested"), _count(folder, "loci")
            rows.append([f"{plotted:,}", loci, *usage.cells(), f"{page_mb:.1f}"])
            within_limits &= (
                usage.wall < MOST_SECONDS
                and usage.peak_mb < MOST_PEAK_MB
                and page_mb < MOST_PAGE_MB
            )
    title = f"The report, {arguments.samples:,} people ({harness.machine(arguments.threads)})"
    harness.print_table(
        title, ["Variants plotted", "Loci", *harness.USAGE_COLUMNS, "Page (MB)"], rows
    )
    if not within_limits:
        raise SystemExit(f"Over {MOST_SECONDS} s, {MOST_PEAK_MB} MB or a {MOST_PAGE_MB} MB page.")


def _analyse(cohort: Path, common: list[object]) -> None:
    """QC lets every variant through, so that all of them are plotted."""
    harness.note(f"Analysing {cohort.name}")
    options = ["--config", cohort / "kiqr.yaml", *common]
    harness.kiqr("qc", *options, "--maf", 0, "--hwe", 0, "--geno", 1)
    for stage in ("screen", "prior", "fit"):
        harness.kiqr(stage, *options)


def _count(stage: Path, name: str) -> int:
    return json.loads((stage / "manifest.json").read_text())["counts"][name]


if __name__ == "__main__":
    main()
