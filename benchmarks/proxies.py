"""What a reference panel adds, on an array that has every fourth SNP and a list of published leads.

The trait is the discovery benchmark's one of 150 SNPs. The study's leads are its independent
genome-wide signals among all SNPs, and the panel is 1,000 other people.
"""

import logging
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import fileset, rows_of
from benchmarks.cases.plain import GENOME_WIDE_Z
from benchmarks.cases.study import prepare
from benchmarks.cases.traits import draw_case, draw_trait, published_z, true_and_false, write_study
from benchmarks.harness import plink2, print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv, write_tsv
from kiqr_core.genetics.priors.leads import as_published, independent_leads
from kiqr_core.rundir.directory import RunDirectory

FDR = 0.1
EVERY = 4


def prepare_array(folder: Path) -> None:
    if not RunDirectory(folder / "array-run").is_current("pca"):
        ids = fileset(folder, "cohort").variants.id.to_pylist()[::EVERY]
        (folder / "array.snplist").write_text("\n".join(ids))
        chosen = "--extract", folder / "array.snplist"
        plink2(
            "--bfile",
            folder / "cohort",
            *chosen,
            "--make-bed",
            "--out",
            folder / "array",
            threads=1,
        )
        kiqr_core.run_qc(bfile=folder / "array", maf=0.05, out=folder / "array-run")
        kiqr_core.run_pca(out=folder / "array-run")


def write_leads(path: Path, folder: Path, z: np.ndarray) -> int:
    """Cut the study at `path` down to the leads that its authors would publish."""
    hits = np.flatnonzero(abs(z) > GENOME_WIDE_Z)
    study = as_published(hits, z[hits], np.full(len(hits), np.nan), z[hits])
    leads = independent_leads(fileset(folder, "study"), study, GENOME_WIDE_Z, threads=1).members
    header, *rows = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(rows[lead] for lead in leads))
    return len(leads)


def run_replicate(folder: Path, seed: int) -> dict[str, tuple[int, int, int, int]]:
    """The leads that are published and that reach the cohort, and the true and false loci."""
    rng, genotypes = np.random.default_rng(seed), fileset(folder, "cohort")
    case = draw_case("150 SNPs", genotypes.n_variants, rng)
    trait, results = draw_trait(case, genotypes, rng), {}
    with tempfile.TemporaryDirectory(dir=folder) as name:
        out = Path(name)
        pheno, study, common = out / "pheno.tsv", out / "leads.txt", {"out": out, "threads": 1}
        write_tsv(pheno, trait)
        z = published_z(case, folder, trait["y"], rng)
        write_study(study, case, genotypes, z)
        published = write_leads(study, folder, z)
        kiqr_core.run_screen(pheno=pheno, trait="y", top=50, from_=folder / "array-run", **common)
        panel = {"ld_ref": folder / "panel"}
        priors = {
            "Without a panel": {},
            "`--ld-ref`": panel,
            "`--ld-ref --proxy-r2 0.3`": panel | {"proxy_r2": 0.3},
        }
        for label, options in priors.items():
            kiqr_core.run_prior(sumstats=study, **options, **common)
            # The signals do not depend on the model, so a small one saves time.
            kiqr_core.run_fit(fdr=FDR, criterion="qbic", **common)
            leads, found = (
                rows_of(read_tsv(out / table, {"ID": str})["ID"])
                for table in ("prior/leads.tsv", "fit/tau0.8/signals.tsv")
            )
            loci = true_and_false(genotypes, found, case.causal.variants)
            results[label] = published, len(leads), *loci
    return results


def main() -> None:
    parser = replicate_parser(__doc__, 20)
    parser.add_argument("--work", type=Path, help="keep the genotypes here, for later runs")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with workspace(arguments.work) as work:
        folder = prepare(work, arguments.processes)
        prepare_array(folder)
        results = replicate(partial(run_replicate, folder), arguments)
    counts = {label: np.array([each[label] for each in results]).T for label in results[0]}
    plain, table = counts["Without a panel"].mean(axis=1), []
    for label, (_, leads, true, false) in counts.items():
        ratios = f"{leads.mean() / plain[1]:.2f}", f"{true.mean() / plain[2]:.2f}"
        share = mean_and_error(false / np.maximum(true + false, 1), 3)
        table.append(
            [label, mean_and_error(leads, 1), ratios[0], mean_and_error(true, 1), ratios[1], share]
        )
    print_table(
        f"{plain[0]:.0f} published leads and an array with one SNP in {EVERY}, in "
        f"{len(results)} replicates: mean (SE)",
        ["Prior", "Leads", "Ratio", "True loci", "Ratio", "FDP"],
        table,
    )


if __name__ == "__main__":
    main()
