"""Applying fitted models to new people, whose files may differ from the cohort's."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.transfer import orient
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.products.counts import count_genotypes
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Model, Weights

logger = logging.getLogger(__name__)

_ENOUGH_FOR_ANCESTRY = 0.2  # below this share of the PCs' variance, scaling up would add noise
_LITTLE_LOST = 0.05  # of a background's variance: two arrays' QC alone differs by about this


class Prediction(NamedTuple):
    """On the scale of the fit. `genetic` is the centred term of the SNPs and the background."""

    quantile: Floats
    genetic: Floats
    ancestry: Floats
    counts: dict[str, float]  # of the model's SNPs, and of what is missing
    found: Ints  # where its SNPs lie in the genotypes; those of the PCs if it has no others
    absent: Ints  # the training run's rows of the others


class _Term(NamedTuple):
    total: Floats  # Σ beta·(g − 2f), for each person
    found: Bools  # for each SNP
    places: Ints  # of those found, in the genotypes


class Predictor:
    """Applies models to one set of genotypes."""

    def __init__(self, genotypes: Genotypes, threads: int) -> None:
        self._genotypes, self._threads = genotypes, threads
        self._last: tuple[Variants, Ints, Ints] | None = None

    def predict(self, model: Model, covariates: Floats) -> Prediction:
        genetic = {"snps": model.snps, "background_snps": model.background}
        parts = {
            name: part for name, part in (genetic | {"pc_snps": model.ancestry}).items() if part
        }
        terms = dict(zip(parts, self._terms(list(parts.values())), strict=True))
        counts: dict[str, float] = {}
        for name, term in terms.items():
            counts |= {name: len(term.found), f"{name}_missing": np.count_nonzero(~term.found)}
        pcs = terms.pop("pc_snps", None)
        index = np.sum([term.total for term in terms.values()], axis=0)
        places = np.concatenate([term.places for term in terms.values()])
        absent = np.concatenate([parts[name].index[~term.found] for name, term in terms.items()])
        if len(absent) and not len(places):
            example = (model.background or model.snps).variants.id[0]
            raise InputError(
                f"{self._genotypes.files[1]} has none of the {len(np.unique(absent)):,} SNPs of "
                f"the model at τ = {model.tau:g}, such as {example}, with matching alleles. "
                "Check that its IDs or its genome build are the cohort's."
            )
        counts["variance_lost"] = _variance_lost(model, absent)
        ancestry = np.zeros_like(index)
        if model.ancestry and pcs:
            ancestry = pcs.total * _ancestry_gain(model.ancestry, pcs.found)
            places = places if len(places) else pcs.places
        centre = model.intercept + sum(part.mean for part in genetic.values() if part)
        quantile = centre + covariates @ model.covariate_beta + index + ancestry
        return Prediction(quantile, index, ancestry, counts, places, absent)

    def _terms(self, parts: Sequence[Weights]) -> list[_Term]:
        """All parts are aligned together, as many SNPs show the build and the strand best."""
        rows = np.concatenate([part.index for part in parts])
        _, first, among = np.unique(rows, return_index=True, return_inverse=True)
        a1_freq = np.concatenate([part.a1_freq for part in parts])[first]
        places, sign = self._align(
            Variants.concatenate([part.variants for part in parts]).take(first), a1_freq
        )
        own = np.split(among, np.cumsum([len(part.index) for part in parts])[:-1])
        weights = np.column_stack(
            [np.bincount(at, p.beta, len(first)) * sign for at, p in zip(own, parts, strict=True)]
        )
        used = np.flatnonzero(sign)
        used = used[np.argsort(places[used], kind="stable")]
        means = 2 * np.where(sign > 0, a1_freq, 1 - a1_freq)[used]
        matrix = Centred(self._genotypes.select(places[used]), self._threads, centre=means)
        totals = matrix.by_person(weights[used], "Scoring")
        return [
            _Term(total, sign[at] != 0, places[at][sign[at] != 0])
            for total, at in zip(totals.T, own, strict=True)
        ]

    def _align(self, wanted: Variants, a1_freq: Floats) -> tuple[Ints, Ints]:
        """The fits of one run share their background, which is then aligned once."""
        if self._last is None or not _same(wanted, self._last[0]):
            self._last = wanted, *orient(wanted, a1_freq, self._genotypes)
        return self._last[1:]


def account_for_absent(models: Sequence[Model], predictions: Sequence[Prediction]) -> None:
    """Say once, for all the models, what the genotypes lack."""
    pairs = list(zip(models, predictions, strict=True))
    model, worst = max(
        pairs, key=lambda pair: (pair[1].counts["variance_lost"], len(pair[1].absent))
    )
    if n_absent := len(np.unique(worst.absent)):
        lost = worst.counts["variance_lost"]
        lacking = (m.snps.variants.take(np.isin(m.snps.index, p.absent)).id for m, p in pairs)
        selected = list(dict.fromkeys(name for ids in lacking for name in ids.to_pylist()))
        logger.log(
            logging.WARNING if selected or lost > _LITTLE_LOST else logging.INFO,
            f"Absent or not aligned, and counted at the cohort's mean: {n_absent:,} of the "
            f"{len(model.score.index):,} SNPs of the model at τ = {model.tau:g}, with about "
            f"{100 * lost:.2g}% of its score's variance."
            + (" No other model loses more." if len(models) > 1 else "")
            + (f" Selected SNPs among them: {', '.join(selected[:10])}." if selected else ""),
        )
    if projected := next((each for each in predictions if "pc_snps" in each.counts), None):
        total = projected.counts["pc_snps"]
        found = total - projected.counts["pc_snps_missing"]
        if projected.ancestry.any():
            logger.info("Projected the PCs from %d of their %d SNPs.", found, total)
        elif found < total:
            logger.warning(
                "Only %d of the %d SNPs behind the PCs were found, too few to place anyone: "
                "everybody is given the cohort's average ancestry.",
                *(found, total),
            )


def share_called(predictions: Sequence[Prediction], genotypes: Genotypes, threads: int) -> Floats:
    """Each person's share of the models' SNPs that is called; NaN if none bears on them."""
    found = genotypes.select(np.unique(np.concatenate([each.found for each in predictions])))
    absent = np.unique(np.concatenate([each.absent for each in predictions]))
    expected = np.full(found.n_samples, found.n_variants + len(absent))
    for variants, people in found.ruled_out:
        expected[people] -= np.count_nonzero(variants)
    with np.errstate(invalid="ignore"):
        return (found.n_variants - count_genotypes(found, [], threads)[1]) / expected


def uncrossed(quantiles: Floats) -> tuple[Floats, int]:
    """Each person's quantiles in order, all NaN if one is; and for how many people they crossed.

    Sorting only brings them nearer to the truth (Chernozhukov, Fernández-Val and Galichon, 2010).
    """
    crossed = np.count_nonzero((np.diff(quantiles, axis=0) < 0).any(axis=0))
    return np.where(np.isnan(quantiles).any(axis=0), np.nan, np.sort(quantiles, axis=0)), crossed


def _same(one: Variants, other: Variants) -> bool:
    return (
        np.array_equal(one.pos, other.pos)
        and np.array_equal(one.chrom_code, other.chrom_code)
        and one.chrom_names == other.chrom_names
        and (one.id, one.a1, one.a2) == (other.id, other.a1, other.a2)
    )


def _variance_lost(model: Model, absent: Ints) -> float:
    """The share of the score's variance that the absent SNPs carried, were there no LD."""
    if not len(absent):
        return 0.0
    score = model.score
    return float(score.variances[np.isin(score.index, absent)].sum() / (score.variances.sum() or 1))


def _ancestry_gain(weights: Weights, found: Bools) -> float:
    """The factor that makes up for the SNPs which the projection lacks; 0 if it lacks too many."""
    share = weights.variances[found].sum() / weights.variances.sum()
    return 1 / share if share >= _ENOUGH_FOR_ANCESTRY else 0.0
