"""Error rates and discoveries among relatives, with and without the mixed model.

Effects lie on the odd chromosomes only, so the even ones show inflation and false signals.
"""

import logging
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import fileset
from benchmarks.cases.pedigrees import LARGE, PEDIGREES, breed, draw_trait
from benchmarks.cases.traits import true_and_false
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genetics.association.linear import inflation_factor
from kiqr_core.model.screening import screen
from kiqr_core.model.signals import find_signals
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import load_analysis

FDR, TAU = 0.1, 0.8
COLUMNS = {
    "Inflation, mean": 2,
    f"Inflation, τ = {TAU}": 2,
    f"Large loci of {LARGE}": 1,
    "Signals": 1,
    "False discovery proportion": 3,
}


def prepared(folder: Path, name: str) -> Path:
    """A run directory with the cohort's qc and pca. Structure and inbreeding would fail --hwe."""
    base = folder / f"{name}-run"
    if not RunDirectory(base).is_current("pca"):
        kiqr_core.run_qc(bfile=folder / name, maf=0.05, hwe=0, out=base)
        kiqr_core.run_pca(out=base)
    return base


def one_trait(folder: Path, name: str, seed: int) -> list[list[float]]:
    """The COLUMNS under `--relatedness auto`, and under `ignore`."""
    genotypes, rows = fileset(folder, name), []
    y, large = draw_trait(PEDIGREES[name], genotypes, np.random.default_rng(seed))
    even = genotypes.variants.chrom_code % 2 == 1
    with workspace() as out:
        write_tsv(out / "y.tsv", {"IID": genotypes.samples.iid, "y": y})
        for relatedness in ("auto", "ignore"):
            common = {"out": out, "from_": folder / f"{name}-run", "threads": 1}
            kiqr_core.run_screen(pheno=out / "y.tsv", relatedness=relatedness, **common)
            cohort = load_analysis(RunDirectory(out))
            passing = cohort.genotypes.variant_index
            found = passing[find_signals(cohort, (), FDR, 1).found.columns]
            at_tau = screen(cohort.genotypes, cohort.design, TAU, cohort.mixed, 1).association
            # As many are taken to be false on the odd chromosomes as on the even ones.
            false = min(2 * np.count_nonzero(even[found]), len(found))
            rows.append(
                [
                    inflation_factor(cohort.log10p[even[passing]]),
                    inflation_factor(at_tau.log10p[even[passing]]),
                    true_and_false(genotypes, found, large)[0],
                    len(found),
                    false / max(len(found), 1),
                ]
            )
    return rows


def main() -> None:
    parser = replicate_parser(__doc__, replicates=10)
    parser.add_argument("--cohorts", nargs="+", choices=PEDIGREES, default=list(PEDIGREES))
    parser.add_argument("--work", type=Path, help="keep the cohorts here, to use them again")
    args, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    with workspace(args.work) as work:
        folder = breed(work)
        for name in args.cohorts:
            prepared(folder, name)
            results = np.array(replicate(partial(one_trait, folder, name), args))
            for model, table in zip(("auto", "ignore"), results.transpose(1, 2, 0), strict=True):
                cells = map(mean_and_error, table, COLUMNS.values())
                rows.append([name.replace("-", " "), f"`{model}`", *cells])
    title = f"Relatives at FDR {FDR}: mean (standard error) of {args.replicates} traits"
    print_table(title, ["Cohort", "`--relatedness`", *COLUMNS], rows)


if __name__ == "__main__":
    main()
