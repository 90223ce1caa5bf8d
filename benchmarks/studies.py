"""What kiqr gains from whole published files, beside LDpred2-auto and an earlier kiqr.

Every figure comes through the commands, with their defaults. KIQR_BENCH_CACHE names a folder that
keeps the genotypes and the peers' results; KIQR_BENCH_RSCRIPT, an Rscript that has bigsnpr.
"""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases.borrowing import TAU, Trial, draw_trial
from benchmarks.cases.ldpred2 import ldpred2
from benchmarks.cases.populations import array, simulate
from benchmarks.cases.published import CASES
from benchmarks.harness import Usage, cache, measure, print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv

# For prediction LDpred2 sets the pace. Counts of signals are cheaper, and noisier.
REPLICATES = {"BMI": 4, "Lipid": 4, "Ancestry": 4, "Related": 10, "Unrelated": 10}
PREDICTED = ("BMI", "Lipid", "Ancestry")
BESIDE_LDPRED2 = ("BMI", "Lipid")  # it asks for LD of the study's ancestry
Figures = dict[str, float]


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    base: Path  # holds each cohort's qc and pca

    def __call__(self, stage: str, out: Path, *flags: object) -> Usage:
        return measure([*self.command, stage, "--out", out, "--threads", 1, "--quiet", *flags])

    def prepare(self, cohort: str) -> None:
        self("qc", self.base / cohort, "--bfile", array(cohort), "--maf", 0.01, "--hwe", 1e-6)
        self("pca", self.base / cohort)

    def up_to_prior(self, trial: Trial, out: Path) -> Usage:
        trait = "--pheno", trial.out / "pheno.tsv", "--trait", "y"
        self("screen", out, "--from", self.base / trial.scenario.cohort, *trait)
        files = [word for path in trial.files for word in ("--sumstats", path)]
        return self("prior", out, *files, "--require", "any")  # which earlier releases need

    def skill(self, trial: Trial, out: Path) -> float:
        self("fit", out, "--tau", TAU)
        self("predict", out, "--bfile", trial.new_bfile)
        return trial.skill(read_tsv(out / "predict/predictions.tsv", {f"Q{TAU}": float})[f"Q{TAU}"])


def loci(trial: Trial, folder: Path, name: str) -> Figures:
    true, false = trial.true_and_false(read_tsv(folder / "signals.tsv", {"ID": str})["ID"])
    return {f"{name} loci": true, f"{name} FDP": false / max(true + false, 1)}


def of_kiqr(kiqr: Program, trial: Trial) -> Figures:
    out = trial.out / "run"
    figures = {"prior CPU": kiqr.up_to_prior(trial, out).cpu}
    kiqr("signals", out)
    figures |= loci(trial, out / "signals", "kiqr")
    if trial.scenario.name in PREDICTED:
        figures["kiqr skill"] = kiqr.skill(trial, out)
        table = read_tsv(out / "prior/scores.tsv", {"ID": str, trial.files[0].name: float})
        figures["score skill"] = trial.skill_of_weights(*table.values())
    kiqr("signals", out, "--no-prior")
    return figures | loci(trial, out / "signals", "unaided")


def of_earlier(earlier: Program, trial: Trial, seed: int) -> Figures:
    kept = earlier.base / f"{trial.scenario.name}-{seed}.json"
    if not kept.exists():
        out = trial.out / "earlier"
        earlier.up_to_prior(trial, out)
        figures = {"earlier skill": earlier.skill(trial, out)}
        kept.write_text(json.dumps(figures | loci(trial, out / f"fit/tau{TAU}", "earlier")))
    return json.loads(kept.read_text())


def evaluate(kiqr: Program, earlier: Program | None, peer: bool, name: str, seed: int) -> Figures:
    with workspace() as out:
        trial = draw_trial(name, seed, out, screen=False)
        figures = of_kiqr(kiqr, trial) | (of_earlier(earlier, trial, seed) if earlier else {})
        if peer and name in BESIDE_LDPRED2:
            score = ldpred2(trial)
            figures |= {
                "LDpred2 skill": score.skill,
                "LDpred2 CPU": score.ld_cpu + score.chains_cpu,
            }
            figures["chains CPU"] = score.chains_cpu
    return figures


def mean(key: str, digits: int) -> Callable[[Sequence[Figures]], str]:
    return lambda runs: mean_and_error([run[key] for run in runs], digits)


def ratio(key: str, to: str, digits: int = 2) -> Callable[[Sequence[Figures]], str]:
    """Of two means, with a standard error that allows for their sharing the replicates."""

    def cell(runs: Sequence[Figures]) -> str:
        above, below = (np.array([run[name] for run in runs]) for name in (key, to))
        if not below.any():
            return ""
        value = above.mean() / below.mean()
        return mean_and_error(value + (above - value * below) / below.mean(), digits)

    return cell


TABLES = {
    f"Skill at τ = {TAU} in 2,000 new people": {
        "kiqr": mean("kiqr skill", 3),
        "Its score alone": mean("score skill", 3),
        "LDpred2": mean("LDpred2 skill", 3),
        "Earlier kiqr": mean("earlier skill", 3),
        "kiqr / LDpred2": ratio("kiqr skill", "LDpred2 skill"),
        "kiqr / earlier": ratio("kiqr skill", "earlier skill"),
    },
    "True loci at a false discovery rate of 0.1": {
        "kiqr": mean("kiqr loci", 1),
        "FDP": mean("kiqr FDP", 3),
        "No prior": mean("unaided loci", 1),
        "Its FDP": mean("unaided FDP", 3),
        "Earlier kiqr": mean("earlier loci", 1),
        "Its FDP ": mean("earlier FDP", 3),
        "kiqr / no prior": ratio("kiqr loci", "unaided loci"),
        "kiqr / earlier": ratio("kiqr loci", "earlier loci"),
    },
    "CPU seconds for one whole file": {
        "kiqr prior": mean("prior CPU", 2),
        "LDpred2, with its LD": mean("LDpred2 CPU", 0),
        "Its chains alone": mean("chains CPU", 0),
        "LDpred2 / kiqr": ratio("LDpred2 CPU", "prior CPU", 0),
        "Chains / kiqr": ratio("chains CPU", "prior CPU", 0),
    },
}


def print_tables(results: dict[str, list[Figures]]) -> None:
    def cell(column: Callable[[Sequence[Figures]], str], runs: list[Figures]) -> str:
        try:
            return column(runs)
        except KeyError:  # a peer that was not run
            return ""

    for title, columns in TABLES.items():
        names = [name for name in results if name in PREDICTED or "loci" in title]
        rows = [
            [
                name,
                len(results[name]),
                *(cell(column, results[name]) for column in columns.values()),
            ]
            for name in names
        ]
        print_table(f"{title}: mean (SE)", ["Case", "Replicates", *columns], rows)


def main() -> None:
    parser = replicate_parser(__doc__, 0)
    parser.add_argument("--cases", nargs="+", default=CASES, choices=CASES)
    parser.add_argument("--earlier", type=Path, help="the kiqr command of an earlier release")
    parser.add_argument("--no-ldpred2", dest="peer", action="store_false")
    arguments = parser.parse_args()
    simulate(arguments.processes)
    results = {}
    with workspace() as work:
        kiqr, earlier = Program((sys.executable, "-m", "kiqr_cli"), work), None
        if arguments.earlier:
            earlier = Program(
                (str(arguments.earlier),), cache() / "earlier" / arguments.earlier.name
            )
        for cohort in {
            "cohort-away" if name == "Ancestry" else "cohort" for name in arguments.cases
        }:
            kiqr.prepare(cohort)
            if earlier and not (earlier.base / cohort / "pca").exists():
                earlier.prepare(cohort)
        for name in arguments.cases:
            counts = {"replicates": arguments.replicates or REPLICATES[name]}
            work_on = partial(evaluate, kiqr, earlier, arguments.peer, name)
            results[name] = replicate(work_on, Namespace(**vars(arguments) | counts))
    print_tables(results)


if __name__ == "__main__":
    main()
