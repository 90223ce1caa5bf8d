"""True and false loci of kiqr, with default options, beside the best plain analysis.

Each replicate draws new causal SNPs, a trait and a published study on the same genotypes.
"""

from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases import plain
from benchmarks.cases.coalescent import rows_of
from benchmarks.cases.study import Study, case_parser, replicate_cases
from benchmarks.cases.traits import CASES, HARDER, true_and_false
from benchmarks.harness import print_table
from benchmarks.replicates import mean_and_error
from kiqr_core.formats.text.tsv import read_tsv

FDR = 0.1
PLAIN = ("clumps", "look-up")
Counts = dict[str, tuple[int, int]]


def evaluate(study: Study, folder: Path, seed: int) -> Counts:
    """(true, false) for each analysis and for some of kiqr's signals."""
    kiqr_core.run_signals(fdr=FDR, out=study.out, threads=1)
    genotypes, z = study.genotypes, plain.plink_z(study)
    signals = read_tsv(
        study.out / "signals/signals.tsv", {"ID": str, "IN_PRIOR": int, "EFFECT": str}
    )
    found = {"kiqr": rows_of(signals["ID"]), "clumps": plain.over_clumps(genotypes, z, FDR)}
    found["look-up"] = (
        plain.with_look_up(study, z, FDR) if study.case.published else found["clumps"]
    )
    found["new"] = found["kiqr"][signals["IN_PRIOR"] == 0]
    label = "spread" if study.case.name == "spread" else "shift"
    found["labelled"] = found["kiqr"][np.array(signals["EFFECT"], str) == label]
    causal = study.case.causal.variants
    return {key: true_and_false(genotypes, rows, causal) for key, rows in found.items()}


def summarise(name: str, results: list[Counts]) -> tuple[list[str], list[str]]:
    true, false = (
        {key: np.array([r[key][at] for r in results]) for key in results[0]} for at in (0, 1)
    )
    share = {key: false[key] / np.maximum(true[key] + false[key], 1) for key in true}
    best = max(PLAIN, key=lambda key: true[key].mean())

    def of(part: str, whole: str) -> str:
        return f"{true[part].sum() / true[whole].sum():.2f}" if true[whole].sum() > 5 else ""

    loci = [mean_and_error(true[key], 1) for key in ("kiqr", *PLAIN)]
    rates = [mean_and_error(share[key], 3) for key in ("kiqr", best)]
    new = [mean_and_error(counts["new"], 1) for counts in (true, false)]
    return (
        [name, *loci, of("kiqr", best), *rates],
        [name, *new, of("labelled", "kiqr")],
    )


def main() -> None:
    arguments = case_parser(__doc__, 20, [*CASES, *HARDER]).parse_args()
    by_case = replicate_cases(evaluate, arguments).items()
    loci, details = zip(*(summarise(*case) for case in by_case), strict=True)
    print_table(
        f"True loci and false discovery proportion in {arguments.replicates} replicates: mean (SE)",
        ["Case", "kiqr", "Clumps", "Look-up", "kiqr / best plain", "FDP, kiqr", "FDP, best plain"],
        loci,
    )
    print_table(
        "kiqr's signals",
        ["Case", "New and true", "New and false", "Rightly labelled"],
        details,
    )


if __name__ == "__main__":
    main()
