"""Options of `kiqr qc`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kiqr_core.options import StageOptions, option


@dataclass(frozen=True, kw_only=True)
class QcOptions(StageOptions):
    """Filter samples and variants, by PLINK 2's rules and in its order."""

    bfile: tuple[Path, ...] = option(
        (), "A .bed/.bim/.fam fileset; repeat it for one per chromosome.", metavar="PREFIX"
    )
    pfile: tuple[Path, ...] = option(
        (), "A .pgen/.pvar/.psam fileset, with dosages if it has them.", metavar="PREFIX"
    )
    maf: float = option(0.1, "Lowest minor allele frequency kept.", low=0, high=0.5)
    hwe: float = option(1e-3, "Lowest exact Hardy-Weinberg p-value kept.", low=0, high=1)
    geno: float = option(0.05, "Highest share of missing calls in a variant.", low=0, high=1)
    mind: float = option(0.1, "Highest share of missing calls in a sample.", low=0, high=1)
    chr: tuple[str, ...] = option(
        (),
        "Chromosomes to keep, such as 1-22,X, or all; the autosomes by default.",
        metavar="LIST",
        comma=True,
    )
    chr_set: int | None = option(
        None, "Number of autosomes, for a species other than ours.", metavar="N", low=1, high=999
    )
    keep: Path | None = option(None, "Keep only the samples in this list.", metavar="FILE")
    remove: Path | None = option(None, "Remove the samples in this list.", metavar="FILE")
    extract: Path | None = option(None, "Keep only the variant IDs in this list.", metavar="FILE")
    exclude: Path | None = option(None, "Remove the variant IDs in this list.", metavar="FILE")
    king_cutoff: float | None = option(
        None,
        "Remove one of each pair with a KING kinship above this; 0.0884 is second degree.",
        low=0,
        high=0.5,
    )
    min_r2: float = option(0.3, "Lowest imputation quality (MaCH r²) kept.", low=0, high=1)
    ld_window: Literal["auto"] | float = option(
        "auto",
        "How far LD reaches, for leads, loci and credible sets; auto measures it in the cohort.",
        metavar="auto|KB",
        low=1,
        high=1e7,
    )
    hard_calls: bool = option(False, "Ignore dosages, and read the hard calls of a .pgen.")
