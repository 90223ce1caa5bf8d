"""What a geneticist finds with PLINK 2 and the same published file, at the same error rate."""

import numpy as np
from scipy.stats import norm

from benchmarks.cases.coalescent import rows_of, segment_of, standardised
from benchmarks.cases.study import Study
from benchmarks.harness import plink2
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genotypes.view import Genotypes

CLUMP_R2 = 0.05
GENOME_WIDE_Z = norm.isf(2.5e-8)


def plink_z(study: Study) -> np.ndarray:
    """`plink2 --glm` on the rank-normal trait; with PCs only where there is structure."""
    pheno, adjust = study.out / "pheno.tsv", ["allow-no-covars"]
    if study.covariates:
        rows = [(study.base / "pca/pcs.tsv"), pheno]
        pcs, own = (path.read_text().splitlines() for path in rows)
        joined = (f"{a}\t{b.split(maxsplit=3)[3]}\n" for a, b in zip(pcs, own, strict=True))
        (study.out / "covar.tsv").write_text("".join(joined))
        adjust = ["--covar", study.out / "covar.tsv", "--covar-variance-standardize"]
    plink2(
        *("--bfile", study.genotypes.files[0].with_suffix(""), "--out", study.out / "plink"),
        *("--pheno", pheno, "--pheno-name", "y", "--pheno-quantile-normalize"),
        *("--glm", "hide-covar", "omit-ref", "cols=tz", *adjust),
        threads=1,
    )
    return np.nan_to_num(read_tsv(study.out / "plink.y.glm.linear", {"T_STAT": float})["T_STAT"])


def over_clumps(genotypes: Genotypes, z: np.ndarray, fdr: float) -> np.ndarray:
    """Benjamini and Hochberg's rule, counting each clump once (Brzyski et al., 2017)."""
    return _discoveries(genotypes, 2 * norm.sf(abs(z)) * len(z), fdr)


def with_look_up(study: Study, z: np.ndarray, fdr: float) -> np.ndarray:
    """The same, with half of the error on one-sided tests of the genome-wide published leads.

    It is given kiqr's conditional leads: clumping the file would add many false ones.
    """
    genotypes, table = (
        study.genotypes,
        read_tsv(study.out / "prior/leads.tsv", {"ID": str, "Z": float}),
    )
    strong = abs(table["Z"]) > GENOME_WIDE_Z
    leads = rows_of(table["ID"])[strong]
    weighted = 2 * norm.sf(abs(z)) * 2 * len(z)
    one_sided = norm.sf(np.sign(table["Z"][strong]) * z[leads]) * 2 * len(leads)
    weighted[leads] = np.minimum(weighted[leads], one_sided)
    return _discoveries(genotypes, weighted, fdr)


def clump(genotypes: Genotypes, best_first: np.ndarray) -> np.ndarray:
    """The index SNPs, best first. Debian's PLINK 2 has no --clump."""
    segments, kept = segment_of(genotypes)[best_first], np.ones(len(best_first), bool)
    for segment in np.unique(segments):
        rows = np.flatnonzero(segments == segment)
        values = standardised(genotypes, best_first[rows]) / np.sqrt(genotypes.n_samples)
        for at, row in enumerate(rows):
            if kept[row]:
                kept[rows[at + 1 :]] &= (values[at + 1 :] @ values[at]) ** 2 < CLUMP_R2
    return best_first[kept]


def _discoveries(genotypes: Genotypes, weighted_p: np.ndarray, fdr: float) -> np.ndarray:
    near = np.flatnonzero(weighted_p < 200 * fdr)
    leads = clump(genotypes, near[np.argsort(weighted_p[near])])
    passing = np.flatnonzero(weighted_p[leads] <= fdr * np.arange(1, len(leads) + 1))
    return leads[: passing[-1] + 1 if len(passing) else 0]
