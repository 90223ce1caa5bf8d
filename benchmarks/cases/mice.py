"""Real mice, whose LD reaches over megabases, with one planted QTL that half of them publish."""

import gzip
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.harness import measure, require
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genotypes.ld import unit_rows
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.qc.stage import load_cohort


@dataclass(frozen=True)
class PlantedQtl:
    causal: str  # its ID
    pheno: Path  # the trait y, of the half that is the cohort
    study: Path  # the whole GWAS of the other half
    base: Path  # the run directory with the cohort's qc, for `run_screen(from_=...)`


def unpack_mice(folder: Path) -> Path:
    """The fileset mouse_hs1940 of Debian's gemma-doc."""
    listing = measure([require("dpkg", "dpkg"), "-L", "gemma-doc"]).output.splitlines()
    for path in map(Path, listing):
        if re.fullmatch(r"mouse_hs1940\.(bed|bim|fam)\.gz", path.name):
            (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return folder / "mouse_hs1940"


def plant_qtl(work: Path, seed: int, out: Path, share: float = 0.1) -> PlantedQtl:
    """Write a trait and a study in `out`. The QTL explains `share` of the trait's variance.

    The mice are unpacked in `work` and halved at random once, so that replicates share a qc.
    """
    cohort, others = _halves(work)
    rng = np.random.default_rng(seed)
    causal = rng.choice(np.flatnonzero(cohort.variants.pos > 0))

    def trait(mice: Genotypes) -> np.ndarray:
        genetic = unit_rows(mice, np.array([causal]))[0][0] * np.sqrt(share * mice.n_samples)
        return genetic + np.sqrt(1 - share) * rng.standard_normal(mice.n_samples)

    out.mkdir(parents=True, exist_ok=True)
    ids = {"FID": cohort.samples.fid, "IID": cohort.samples.iid}
    write_tsv(out / "pheno.tsv", ids | {"y": trait(cohort)})

    y, n, variants = trait(others), others.n_samples, others.variants
    unit, spread = unit_rows(others, np.arange(others.n_variants))
    r = unit @ ((y - y.mean()) / np.sqrt(n * y.var())).astype(np.float32)
    z, se = r * np.sqrt((n - 2) / (1 - r**2.0)), y.std() * np.sqrt((1 - r**2) / (n - 2)) / spread
    columns = {"SNP": variants.id, "A1": variants.a1, "A2": variants.a2, "BETA": z * se, "SE": se}
    write_tsv(
        out / "study.tsv",
        columns | {"P": PValues(log10p_of(z.astype(float))), "N": np.full(len(z), n)},
    )
    return PlantedQtl(
        variants.id[causal].as_py(), out / "pheno.tsv", out / "study.tsv", work / "mice-run"
    )


def _halves(work: Path) -> tuple[Genotypes, Genotypes]:
    """The cohort after QC, and the other mice at the same SNPs."""
    run = RunDirectory(work / "mice-run")
    if not run.is_current("qc"):
        work.mkdir(parents=True, exist_ok=True)
        prefix = unpack_mice(work)
        mice = [line.split()[:2] for line in Path(f"{prefix}.fam").read_text().splitlines()]
        half = np.random.default_rng(0).permutation(len(mice))[: len(mice) // 2]
        (work / "mice.keep").write_text("".join(" ".join(mice[at]) + "\n" for at in half))
        kiqr_core.run_qc(bfile=prefix, keep=work / "mice.keep", maf=0.05, hwe=0, out=run.path)
    passed = load_cohort(run.require("qc"))
    cohort, everything = passed.genotypes, passed.everything
    others = np.setdiff1d(everything.sample_index, cohort.sample_index)
    return cohort, everything.select(cohort.variant_index, others)
