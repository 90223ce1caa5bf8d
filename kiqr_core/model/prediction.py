"""Applying fitted models to new people, whose files may differ from the cohort's."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.transfer import orient
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Model, Weights

logger = logging.getLogger(__name__)

_ENOUGH_FOR_ANCESTRY = 0.2  # below this share of the PCs' variance, scaling up would add noise


class Prediction(NamedTuple):
    quantile: Floats
    counts: dict[str, int]  # of the model's SNPs, and of those that are missing
    found: Ints  # where its SNPs lie in the genotypes; those of the PCs if it selected none
    absent: Ints  # the training run's rows of the others


def share_called(predictions: Sequence[Prediction], genotypes: Genotypes) -> Floats:
    """Each person's share of the models' SNPs that is called; NaN if none bears on them."""
    found = genotypes.select(np.unique(np.concatenate([each.found for each in predictions])))
    absent = np.unique(np.concatenate([each.absent for each in predictions]))
    expected = np.full(found.n_samples, found.n_variants + len(absent))
    for variants, people in found.ruled_out:
        expected[people] -= np.count_nonzero(variants)
    called = sum((~np.isnan(found.dosages(block))).sum(axis=0) for block in found.blocks())
    with np.errstate(invalid="ignore"):
        return called / expected


def uncrossed(quantiles: Floats) -> tuple[Floats, int]:
    """Each person's quantiles in order, all NaN if one is; and for how many people they crossed.

    Sorting only brings them nearer to the truth (Chernozhukov, Fernández-Val and Galichon, 2010).
    """
    crossed = np.count_nonzero((np.diff(quantiles, axis=0) < 0).any(axis=0))
    return np.where(np.isnan(quantiles).any(axis=0), np.nan, np.sort(quantiles, axis=0)), crossed


def predict(model: Model, genotypes: Genotypes, covariates: Floats, threads: int) -> Prediction:
    (genetic, found, places), *ancestry = _centred_sums(model, genotypes, threads)
    absent = model.snps.index[~found]
    counts = {"snps": len(found), "snps_missing": np.count_nonzero(~found)}
    if len(found) and not found.any():
        raise InputError(
            f"{genotypes.files[1]} has none of the {len(found)} SNPs of the model at "
            f"τ = {model.tau:g}, such as {model.snps.variants.id[0]}, with matching alleles. "
            "Check that its IDs or its genome build are the cohort's."
        )
    if not found.all():
        logger.warning(
            "τ = %g: %d of the model's %d SNPs are absent or cannot be aligned, and count at the "
            "cohort's mean: %s.",
            *(model.tau, counts["snps_missing"], len(found)),
            ", ".join(model.snps.variants.take(~found).id.to_pylist()[:10]),
        )
    genetic += 2 * model.snps.a1_freq @ model.snps.beta
    if model.ancestry:
        term, found, pc_places = ancestry[0]
        genetic += term * _ancestry_gain(model.ancestry, found)
        counts |= {"pc_snps": len(found), "pc_snps_missing": np.count_nonzero(~found)}
        if not counts["snps"]:
            places = pc_places
    quantile = model.intercept + covariates @ model.covariate_beta + genetic
    return Prediction(quantile, counts, places, absent)


def _ancestry_gain(weights: Weights, found: Bools) -> float:
    """The factor that makes up for the SNPs which the projection lacks."""
    variances = weights.beta**2 * weights.a1_freq * (1 - weights.a1_freq)
    share = variances[found].sum() / variances.sum()
    if share < _ENOUGH_FOR_ANCESTRY:
        logger.warning(
            "Only %d of the %d SNPs behind the PCs were found, too few to place anyone: "
            "everybody is given the cohort's average ancestry.",
            *(found.sum(), len(found)),
        )
        return 0.0
    logger.info("Projected the PCs from %d of their %d SNPs.", found.sum(), len(found))
    return 1 / share


def _centred_sums(
    model: Model, genotypes: Genotypes, threads: int
) -> Iterator[tuple[Floats, Bools, Ints]]:
    """Σ beta·(g − 2f), which SNPs were found and where: for the selected SNPs, then the PCs'.

    All are aligned at once, as the many behind the PCs show the build and the strand best.
    """
    parts = [model.snps, *filter(None, [model.ancestry])]
    variants = Variants.concatenate([part.variants for part in parts])
    aligned = orient(variants, np.concatenate([p.a1_freq for p in parts]), genotypes)
    pieces = (np.split(column, [len(model.snps.beta)]) for column in aligned)
    for part, index, sign in zip(parts, *pieces, strict=False):
        rows = np.flatnonzero(sign)
        rows = rows[np.argsort(index[rows], kind="stable")]
        beta = sign[rows] * part.beta[rows]
        means = 2 * np.where(sign[rows] > 0, part.a1_freq[rows], 1 - part.a1_freq[rows])
        total = weighted_sum(genotypes.select(index[rows]), beta, threads, means)
        yield total - beta @ means, sign != 0, index[rows]
