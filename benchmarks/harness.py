"""Measuring whole processes, and printing what was measured as Markdown."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# A child's peak memory starts at its parent's, so a bare interpreter starts it and reports.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
wall = time.perf_counter() - started
with open(sys.argv[1], "w") as report:
    print(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=report)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Usage:
    wall: float  # seconds
    cpu: float
    peak_mb: float  # resident, mapped pages included
    output: str = ""

    def __add__(self, other: "Usage") -> "Usage":
        """One process after the other."""
        return Usage(self.wall + other.wall, self.cpu + other.cpu, max(self.peak_mb, other.peak_mb))

    def cells(self) -> list[str]:
        return [f"{self.wall:.2f}", f"{self.cpu:.2f}", f"{self.peak_mb:,.0f}"]


USAGE_COLUMNS = ["Wall (s)", "CPU (s)", "Peak (MB)"]
NOTHING = Usage(0, 0, 0)


def measure(
    command: Sequence[object], env: Mapping[str, str] | None = None, repeats: int = 1
) -> Usage:
    """The run with the median wall time; a command that fails ends the benchmark."""
    return median([_run(command, env or {}) for _ in range(repeats)])


def median(runs: Sequence[Usage]) -> Usage:
    return sorted(runs, key=lambda run: run.wall)[(len(runs) - 1) // 2]


def _run(command: Sequence[object], env: Mapping[str, str]) -> Usage:
    words = list(map(str, command))
    environment = {**os.environ, **env}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is byte-compiled
    with tempfile.NamedTemporaryFile("r") as report:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, report.name, *words]
        result = subprocess.run(launch, env=environment, capture_output=True, text=True)
        if result.returncode:
            sys.exit(f"{shlex.join(words)} failed:\n{result.stdout}{result.stderr}")
        wall, cpu, peak = map(float, report.read().split())
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(wall, cpu, peak * unit / 1e6, result.stdout)


def kiqr(*arguments: object, repeats: int = 1) -> Usage:
    return measure([sys.executable, "-m", "kiqr_cli", *arguments], repeats=repeats)


def run_stage(stage: str, cohort: Path, threads: int, repeats: int = 1, *flags: object) -> Usage:
    """One stage on a simulated cohort, with its own config, into cohort/run."""
    places = ("--config", cohort / "kiqr.yaml", "--out", cohort / "run")
    return kiqr(stage, *places, "--threads", threads, *flags, repeats=repeats)


def forget_signals(cohort: Path) -> None:
    """Before a fit is timed, or it would find its search for signals done."""
    shutil.rmtree(cohort / "run/signals", ignore_errors=True)


def run_until_screen(config: Path, out: Path, threads: int, repeats: int = 1) -> Usage:
    """The median of some `kiqr run`s, each into a new directory, so that it hashes its input."""
    runs = []
    for _ in range(repeats):
        shutil.rmtree(out, ignore_errors=True)
        places = "--config", config, "--out", out
        runs.append(kiqr("run", *places, "--until", "screen", "--threads", threads))
    return median(runs)


def plink2(*arguments: object, threads: int, blas_threads: int = 1, repeats: int = 1) -> Usage:
    command = [require("plink2", "plink2"), "--threads", threads, *arguments]
    return measure(command, {"OPENBLAS_NUM_THREADS": str(blas_threads)}, repeats)


def require(program: str, package: str) -> str:
    return shutil.which(program) or sys.exit(f"{program} is needed: install Debian's {package}.")


@contextmanager
def workspace(kept: Path | None = None) -> Iterator[Path]:
    """A temporary folder, or `kept`, whose simulated cohorts later runs use again."""
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        yield kept
    else:
        with tempfile.TemporaryDirectory(prefix="kiqr-bench-") as folder:
            yield Path(folder)


def cache() -> Path:
    """Where simulated genotypes and a slow peer's results wait for the next run."""
    default = Path(tempfile.gettempdir()) / "kiqr-benchmarks"
    folder = Path(os.environ.get("KIQR_BENCH_CACHE", default))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def simulated(
    work: Path, samples: int, variants: int, family_size: int = 1, dosages: bool = False
) -> Path:
    """The folder of a cohort of this size, simulated if it is not there yet."""
    kind = (f"-in-{family_size}s" if family_size > 1 else "") + ("-dosages" if dosages else "")
    folder = work / f"{samples}x{variants}{kind}"
    if not (folder / "truth.tsv").exists():
        note(f"Simulating {samples:,} people and {variants:,} variants")
        sizes = ("--samples", samples, "--variants", variants, "--family-size", family_size)
        kiqr("simulate", *sizes, "--out", folder, *(["--dosages"] if dosages else []))
    return folder


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def machine(threads: int) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.machine()
    return f"{processor}, {threads} threads, Python {platform.python_version()}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    body = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"### {title}\n\n{body}\n", flush=True)


class Checks:
    """Agreements that a benchmark depends on; `finish` prints them, and fails if one does."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, str, bool]] = []

    def add(self, claim: str, found: str, holds: bool) -> None:
        self._rows.append((claim, found, bool(holds)))

    def finish(self) -> None:
        rows = [(claim, found, "yes" if holds else "**NO**") for claim, found, holds in self._rows]
        if rows:
            print_table("Do the answers agree?", ["Check", "Found", "Holds"], rows)
        if not all(holds for _, _, holds in self._rows):
            sys.exit("The answers disagree, so the times above mean nothing.")
