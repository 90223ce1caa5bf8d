"""The background of a cohort's model, learned from its packed genotypes."""

from collections.abc import Sequence

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.mixed.markers import evenly, markers
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.products.gram import centred_gram
from kiqr_core.genotypes.products.variant_gram import variant_gram
from kiqr_core.genotypes.scores import centred
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.numerics.residuals import with_intercept
from kiqr_core.quantile.background.effects import Setting
from kiqr_core.quantile.background.learning import Background
from kiqr_core.quantile.background.predictors import Published
from kiqr_core.quantile.background.relationship import Exact, Relationship, relationship_of
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.selection.data import Settings

# Of the polygenic term: a few times the number of independent stretches in a human genome.
# Larger effects are sought among all SNPs.
MOST_MARKERS = 200_000


class _Snps:
    """Genotypes as the background's predictors. A missing call counts as the SNP's mean."""

    def __init__(self, matrix: Centred, mean: Floats, sd: Floats) -> None:
        self._matrix, self._genotypes, self._mean, self.sd = matrix, matrix.genotypes, mean, sd

    def select(self, columns: Ints) -> "_Snps":
        return _Snps(self._matrix.select(columns), self._mean[columns], self.sd[columns])

    def values(self) -> Floats:
        return centred(self._genotypes, self._mean)

    def column_gram(self, rows: Ints) -> Floats:
        return variant_gram(self._genotypes.select(samples=rows), self._mean)

    def products(self, vectors: Floats) -> Floats:
        return self._matrix.by_variant(vectors)

    def combine(self, weights: Floats) -> Floats:
        return self._matrix.by_person(weights)

    def gram(self) -> Floats:
        return centred_gram(self._genotypes)

    def gram_product(self, vectors: Floats) -> Floats:
        return self._matrix.gram_product(vectors, np.ones((len(self.sd), 1)))


def background_of(
    cohort: ScreenedCohort,
    matrix: Centred,
    prior: Prior | None,
    scores: Sequence[Published],
    settings: Settings,
    seed: int,
    folds: Sequence[Ints],
    families: Ints | None,
) -> tuple[Background, Floats]:
    """The background, and each variant's frequency of A1, about which its weights are centred."""
    basis, y = with_intercept(cohort.design.covariates).T, cohort.design.residuals
    moments = matrix.moments
    sd = np.where(np.isnan(cohort.log10p), 0, np.sqrt(moments.squares.clip(0) / len(y)))
    snps = _Snps(matrix, moments.mean, sd)
    known = prior.members if prior else np.zeros(0, np.intp)
    relationship = _relationship(cohort, snps, basis)
    setting = Setting(snps, relationship, basis, known, seed, settings.threads, families=families)
    background = settings.learn_background(setting, y, folds, scores, related=bool(cohort.mixed))
    return background, moments.mean / 2


def _relationship(cohort: ScreenedCohort, snps: _Snps, basis: Floats) -> Relationship:
    """The screen's mixed model has the eigenpairs already, if it used the whole matrix."""
    if (mixed := cohort.mixed) and mixed.scale is not None:
        ready = Exact(mixed.markers, mixed.spectrum.vectors, mixed.spectrum.values, mixed.scale)
        return relationship_of(snps, mixed.markers, basis, ready)
    return relationship_of(snps, evenly(markers(cohort.genotypes, None), MOST_MARKERS), basis)
