"""LDpred2-auto (Privé et al., 2023), from R's bigsnpr. It is slow, so its results are cached."""

import fcntl
import os
import shutil
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases.borrowing import Trial
from benchmarks.cases.populations import array
from benchmarks.harness import cache, measure, note
from kiqr_core.formats.text.tsv import read_tsv

SCRIPT = Path(__file__).parents[1] / "ldpred2.R"
CHAINS = 5  # its tutorial runs 30, at six times the cost


@dataclass(frozen=True)
class PeerScore:
    skill: float
    ld_cpu: float  # seconds
    chains_cpu: float


def ldpred2(trial: Trial) -> PeerScore:
    """From the trial's first study, with the cohort's LD."""
    scenario, study = trial.scenario, trial.files[0]
    folder = cache() / "ldpred2" / scenario.cohort
    # The causal SNPs name the replicate. The study's bytes would change with any rounding.
    weights = folder / f"{scenario.name}-{zlib.crc32(scenario.causal.variants.tobytes()):08x}.tsv"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder.parent / f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # replicates that run side by side share the LD
        if not (folder / "ld.cpu").exists():
            for unfinished in folder.iterdir():
                unfinished.unlink()
        ld_cpu = _once(folder / "ld.cpu", "ld", array(scenario.cohort), folder)
    chains_cpu = _once(weights.with_suffix(".cpu"), "score", folder, study, weights, CHAINS)
    table = read_tsv(weights, {"ID": str, "WEIGHT": float})
    return PeerScore(trial.skill_of_weights(table["ID"], table["WEIGHT"]), ld_cpu, chains_cpu)


def _once(record: Path, *arguments: object) -> float:
    """Run the script unless `record` holds the CPU seconds of an earlier run."""
    if not record.exists():
        rscript = os.environ.get("KIQR_BENCH_RSCRIPT") or shutil.which("Rscript")
        if not rscript:
            sys.exit("LDpred2 is needed: set KIQR_BENCH_RSCRIPT to an Rscript that has bigsnpr.")
        note(f"Running LDpred2: {arguments[0]}")
        usage = measure([rscript, SCRIPT, *arguments], {"OPENBLAS_NUM_THREADS": "1"})
        record.write_text(f"{usage.cpu}\n")
    return float(record.read_text())
