"""LDpred2-auto (Privé et al., 2023), from R's bigsnpr. It is slow, so its results are cached."""

import hashlib
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases.borrowing import Trial
from benchmarks.cases.coalescent import rows_of
from benchmarks.cases.populations import array, every_snp
from benchmarks.harness import cache, measure, note
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genotypes.scores import weighted_sum

SCRIPT = Path(__file__).parents[1] / "ldpred2.R"
CHAINS = 5  # its tutorial runs 30, at six times the cost


@dataclass(frozen=True)
class PeerScore:
    skill: float
    cpu: float  # seconds, for the LD and the chains


def ldpred2(trial: Trial) -> PeerScore:
    """From the trial's first study, with the cohort's LD."""
    scenario, study = trial.scenario, trial.files[0]
    folder = cache() / "ldpred2" / scenario.cohort
    weights = folder / f"{hashlib.sha256(study.read_bytes()).hexdigest()[:16]}.tsv"
    if not (folder / "ld.cpu").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    cpu = _once(folder / "ld.cpu", "ld", array(scenario.cohort), folder)
    cpu += _once(weights.with_suffix(".cpu"), "score", folder, study, weights, CHAINS)
    table = read_tsv(weights, {"ID": str, "WEIGHT": float})
    scores = (
        weighted_sum(every_snp(group).select(rows_of(table["ID"])), table["WEIGHT"], threads=1)
        for group in (scenario.cohort, scenario.new)
    )
    return PeerScore(trial.skill_of_score(*scores), cpu)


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
