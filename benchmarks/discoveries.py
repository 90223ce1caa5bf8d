"""True and false loci of the whole pipeline, with default settings, on SNPs in LD.

The trait is 26·exp(0.17·(g + e)): g sums 30 causal SNPs of 1% of the variance each, and e is normal
noise, with small effects of sex and ancestry. A locus is a block of LD; it is true if it holds a
causal SNP. Each replicate draws new causal SNPs, noise and priors on the same genotypes.
"""

import logging
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv, write_tsv
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.model.fitted import read_model
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.genotypes import People, simulate_genotypes
from kiqr_core.simulation.trait import centred_dosages, pick_loci

PEOPLE, VARIANTS = 1964, 250_000
CAUSAL, SHARE_EACH = 30, 0.01
PRIOR, CAUSAL_IN_PRIOR = 103, 20
GENOME_WIDE = -np.log10(5e-8)
SCENARIOS = {
    "noise": ("no prior", "a prior"),
    "30 causal": ("a good prior", "a good prior of proxies", "a wrong prior", "no prior"),
}


@dataclass(frozen=True)
class Cohort:
    folder: Path
    genome: Genome
    people: People


def prepare(folder: Path, seed: int) -> Cohort:
    genome, people = simulate_genotypes(folder / "cohort", PEOPLE, VARIANTS, seed)
    kiqr_core.run_qc(bfile=folder / "cohort", out=folder / "base")
    kiqr_core.run_pca(out=folder / "base")
    return Cohort(folder, genome, people)


def draw_trait(rng: np.random.Generator, cohort: Cohort, causal: np.ndarray) -> np.ndarray:
    dosages = centred_dosages(open_genotypes([cohort.folder / "cohort"]), causal)
    effects = rng.choice([-1, 1], len(causal)) * np.sqrt(SHARE_EACH) / dosages.std(axis=1)
    noise = np.sqrt(1 - SHARE_EACH * len(causal)) * rng.standard_normal(PEOPLE)
    background = 0.2 * (cohort.people.sex - 1.5) + 0.3 * (cohort.people.ancestry[:, 0] - 0.5)
    return 26 * np.exp(0.17 * (effects @ dosages + noise + background))


def draw_prior(
    rng: np.random.Generator, cohort: Cohort, causal: np.ndarray, kind: str
) -> np.ndarray:
    right = rng.permutation(causal)[: CAUSAL_IN_PRIOR if "good" in kind else 0]
    if "proxies" in kind:
        right = np.array([best_proxy(cohort, variant) for variant in right])
    return np.concatenate([right, pick_loci(rng, cohort.genome, PRIOR - len(right), avoid=causal)])


def best_proxy(cohort: Cohort, variant: int) -> int:
    """The other well-typed SNP of the block in the strongest LD; itself if there is none."""
    genome = cohort.genome
    block = np.flatnonzero((genome.block == genome.block[variant]) & genome.well_typed)
    if len(block) == 1:
        return variant
    r2 = np.corrcoef(centred_dosages(open_genotypes([cohort.folder / "cohort"]), block)) ** 2
    return int(block[np.where(block == variant, -1, r2[block == variant][0]).argmax()])


def count_loci(genome: Genome, found: np.ndarray, causal: np.ndarray) -> tuple[int, int]:
    true = np.isin(np.unique(genome.block[found]), genome.block[causal])
    return int(true.sum()), int((~true).sum())


def run_replicate(cohort: Cohort, seed: int) -> dict[tuple[str, str], tuple[int, int]]:
    """(true loci, false loci) for each trait and each way of analysing it."""
    rng, genome, counts = np.random.default_rng(seed), cohort.genome, {}
    row_of = {name: row for row, name in enumerate(genome.id)}
    for trait, priors in SCENARIOS.items():
        out = cohort.folder / f"seed{seed}"
        out.mkdir()
        causal = pick_loci(rng, genome, 0 if trait == "noise" else CAUSAL, avoid=np.zeros(0, int))
        people, table, common = cohort.people, out / "pheno.tsv", {"out": out, "threads": 1}
        y = draw_trait(rng, cohort, causal)
        write_tsv(table, {"IID": people.iid, "y": y, "sex": people.sex})
        kiqr_core.run_screen(
            pheno=table,
            trait="y",
            covar=table,
            covar_names="sex",
            from_=cohort.folder / "base",
            **common,
        )
        screen = read_tsv(out / "screen/assoc.tsv", {"ID": str, "LOG10P": float})
        hits = [row_of[screen["ID"][j]] for j in np.flatnonzero(screen["LOG10P"] > GENOME_WIDE)]
        counts[trait, "mean GWAS at 5e-8"] = count_loci(genome, np.array(hits, int), causal)
        for kind in priors:
            if kind != "no prior":
                names = [genome.id[j] for j in draw_prior(rng, cohort, causal, kind)]
                (out / "prior.txt").write_text("\n".join(names))
                kiqr_core.run_prior(snps=out / "prior.txt", **common)
            kiqr_core.run_fit(no_prior=kind == "no prior", **common)
            selected = read_model(out / "fit/tau0.8/model.json").snps.index
            supported = read_tsv(out / "fit/tau0.8/snps.tsv", {"SUPPORTED": int})["SUPPORTED"] == 1
            counts[trait, f"selected, {kind}"] = count_loci(genome, selected, causal)
            counts[trait, f"supported, {kind}"] = count_loci(genome, selected[supported], causal)
        shutil.rmtree(out)
    return counts


def main() -> None:
    arguments = replicate_parser(__doc__, 50).parse_args()
    logging.disable(logging.WARNING)
    with workspace() as folder:
        cohort = prepare(folder, arguments.first_seed)
        passing = len((folder / "base/qc/keep.snplist").read_text().split())
        results = replicate(partial(run_replicate, cohort), arguments)
    rows = []
    for key in results[0]:
        true, false = np.array([result[key] for result in results]).T
        proportion = false / np.maximum(true + false, 1)
        rows.append([*key, *(mean_and_error(each, 2) for each in (true, false, proportion))])
    print_table(
        f"{PEOPLE:,} people, {passing:,} SNPs after QC, {len(results)} replicates: mean (SE)",
        ["Trait", "Analysis", "True loci", "False loci", "False discovery proportion"],
        rows,
    )


if __name__ == "__main__":
    main()
