"""Taking a cohort's own share out of a published study that includes it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.association.linear import linear_association
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of, normal_scores

# A SNP that is a lead in the rest of the study can look this weak in the whole of it. A stricter
# cut would keep the SNPs on which the cohort happens to agree.
NULL_LIKE_P = 0.2
_LEAST_SHARE_OF_WEAK_ROWS = 0.1
_MOST_SHARE_OF_STUDY = 0.8


def without_cohort(
    path: Path, source: Aligned, genotypes: Genotypes, design: Design, threads: int
) -> Aligned:
    """The rest of the study has z = (z_all·√N − z_cohort·√n) / √(N − n), since a meta-analysis
    weighs each part by the root of its size (Willer, Li and Abecasis, 2010).
    """
    rows = np.flatnonzero(source.used)
    _check(path, source, genotypes.n_samples)
    view = genotypes.select(np.searchsorted(genotypes.variant_index, source.index[rows]))
    scores = normal_scores(design.residuals)
    own = linear_association(view, scores, design.covariates, threads, "Testing the cohort")
    share = own.obs_ct / source.n[rows]
    share[share > _MOST_SHARE_OF_STUDY] = np.nan
    beta, z, log10p = source.beta.copy(), source.z.copy(), source.log10p.copy()
    z[rows] = (z[rows] - np.nan_to_num(own.beta / own.se) * np.sqrt(share)) / np.sqrt(1 - share)
    beta[rows] *= z[rows] / source.z[rows] / np.sqrt(1 - share)
    # A row with no direction or no size cannot be freed of the cohort, and so says nothing.
    log10p[rows] = log10p_of(np.nan_to_num(z[rows]))
    return replace(source, beta=beta, z=z, log10p=log10p)


def _check(path: Path, source: Aligned, people: int) -> None:
    def refuse(cause: str) -> InputError:
        return InputError(f"--includes-cohort cannot take the cohort out of {path}: {cause}")

    weak = source.rows_read - np.count_nonzero(source.log10p >= -np.log10(NULL_LIKE_P))
    if weak < _LEAST_SHARE_OF_WEAK_ROWS * source.rows_read:
        raise refuse(
            f"only {weak:,} of its {source.rows_read:,} rows have p > {NULL_LIKE_P:g}, so it is a "
            "list of hits, which the cohort's own noise helped to choose. Give the study's full "
            "summary statistics, or results that leave the cohort out."
        )
    if not source.used.any():
        return
    if np.isnan(source.z[source.used]).all():
        raise refuse(
            "it gives no direction of effect. Name the columns with --columns "
            "beta=NAME,effect_allele=NAME."
        )
    if np.isnan(sizes := source.n[source.used]).all():
        raise refuse(
            "it gives no sample size. Name the column with --columns n=NAME, or add a column N "
            "with the study's size."
        )
    if people > _MOST_SHARE_OF_STUDY * np.nanmedian(sizes):
        raise refuse(
            f"its median sample size is {np.nanmedian(sizes):,.0f}, and the cohort has {people:,} "
            "people, so too little would be left. Check the column of sizes (--columns n=NAME)."
        )
