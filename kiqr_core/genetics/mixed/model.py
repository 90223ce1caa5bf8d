"""The mixed model of a cohort: how any response is weighted before SNPs are tested against it."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.association.adjusted import Adjusted
from kiqr_core.genetics.mixed import dense, sparse
from kiqr_core.genetics.mixed.families import Pairs, families
from kiqr_core.genetics.mixed.inverses import ByEigenvectors, ByFactor, ByIteration, Inverse
from kiqr_core.genetics.mixed.markers import chromosomes, evenly, markers
from kiqr_core.genetics.mixed.spectrum import Spectrum, Variance
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import with_intercept
from kiqr_core.resources import memory_limit, require_memory

log = logging.getLogger(__name__)

MOST_FOR_DENSE = 8000  # people
MOST_MARKERS = 50_000
_OF_MEMORY = 0.8  # the rest is left for the genotypes and all else
_CALIBRATING = 15  # SNPs of each chromosome
_PEOPLE_PER_COLUMN = 24  # with more columns than this allows, a factor is quicker than iterating
_FAMILIES_AT_LEAST = 20  # so that folds can be of about one size


@dataclass(frozen=True)
class Weighted:
    """A response r for the tests of one chromosome, whose relationships are left out of V.

    With A = V⁻¹ / `ratio`, a null SNP x has a score x'`vector` of variance x'Ax. The ratio makes
    that about x'x (Svishcheva et al., 2012). The SNP's effect is `unit` × score / variance.
    """

    vector: Floats
    ratio: float
    unit: float
    spread: float  # the SD of log(x'Ax / x'x) among SNPs
    solved: Floats  # V⁻¹x for some of them, one a column, scaled so that x'V⁻¹x is 1


class MixedModel:
    """`scale` is that of the whole matrix; it is None if only close relatives are in the model."""

    def __init__(
        self,
        genotypes: Genotypes,
        covariates: Floats,
        markers: Ints,
        spectrum: Spectrum,
        scale: float | None,
    ) -> None:
        self.genotypes, self.covariates, self.markers = genotypes, covariates, markers
        self.spectrum, self.scale = spectrum, scale
        self._basis = with_intercept(covariates)
        self._shares = dense.Shares(genotypes, markers, self._basis)

    @classmethod
    def build(
        cls, genotypes: Genotypes, covariates: Floats, threads: int, reliable: Bools | None = None
    ) -> "MixedModel":
        """`reliable` marks the variants that are imputed well enough to measure relationship."""
        used = evenly(markers(genotypes, reliable), MOST_MARKERS)
        people, basis = genotypes.n_samples, with_intercept(covariates)
        kind = dense if people <= MOST_FOR_DENSE else sparse
        fix = "ask for more, or remove the relatives with `kiqr qc --king-cutoff 0.0884`"
        require_memory(kind.memory_needed(people, 1), f"The mixed model of {people:,} people", fix)
        if (fitting := _threads_that_fit(kind.memory_needed, people, threads)) < threads:
            log.info(f"The mixed model uses {fitting} of the {threads} threads, to fit in memory.")
            threads = fitting
        if people > MOST_FOR_DENSE:
            close = sparse.close_relatives(genotypes.select(used), basis, threads)
            return cls(genotypes, covariates, used, sparse.family_spectrum(people, close), None)
        shares = dense.Shares(genotypes, used, basis)
        model = cls(genotypes, covariates, used, *shares.spectrum(threads))
        model._shares = shares  # with what it has cached
        return model

    def to_arrays(self) -> dict[str, Any]:
        spectrum = self.spectrum
        arrays = {"people": self.genotypes.sample_index, "covariates": self.covariates}
        arrays |= {"markers": self.markers, **spectrum.close._asdict()}
        if self.scale is not None:  # those of families alone are quickly found again
            arrays |= {"vectors": spectrum.vectors, "values": spectrum.values}
            arrays |= {"close_values": spectrum.close_values, "scale": np.array(self.scale)}
        return arrays

    @classmethod
    def from_arrays(cls, genotypes: Genotypes, arrays: Mapping[str, Any]) -> "MixedModel":
        close = Pairs(*(arrays[name] for name in Pairs._fields))
        cohort = genotypes, arrays["covariates"], arrays["markers"]
        if "scale" not in arrays:
            spectrum = sparse.family_spectrum(genotypes.n_samples, close)
            return cls(*cohort, spectrum, None)
        spectrum = Spectrum(arrays["vectors"], arrays["values"], close, arrays["close_values"])
        return cls(*cohort, spectrum, float(arrays["scale"]))

    @cached_property
    def chromosomes(self) -> list[Ints]:
        return chromosomes(self.genotypes)

    @cached_property
    def adjusted(self) -> Adjusted:
        return Adjusted(self.genotypes, self.covariates)

    @cached_property
    def families(self) -> Ints:
        """A number for each person's family, which cross-validation keeps in one fold."""
        people = self.genotypes.n_samples
        return families(people, self.spectrum.close, max(people // _FAMILIES_AT_LEAST, 2))

    def threads_that_fit(self, threads: int) -> int:
        """For work on several chromosomes at once, each of which has matrices of its own."""
        if self.scale is None:
            return threads
        return _threads_that_fit(dense.memory_needed, self.genotypes.n_samples, threads)

    def variance(self, response: Floats) -> Variance:
        return self.spectrum.fit(self._residual(response))

    def inverse(self, chromosome: int, variance: Variance, n_columns: int) -> Inverse:
        """V⁻¹ without a chromosome, in the form that suits so many columns."""
        heritability, matrix = variance.heritability, None
        if heritability and self.scale is not None:
            matrix = self._shares.without(chromosome, self.spectrum, self.scale)
        if matrix is None:
            return ByEigenvectors(self.spectrum, heritability)
        many = n_columns * _PEOPLE_PER_COLUMN > len(matrix)
        return (ByFactor if many else ByIteration)(matrix, heritability)

    def weigh(
        self, response: Floats, chromosome: int, variance: Variance, inverse: Inverse
    ) -> Weighted:
        residual = self._residual(response)
        length = float(np.linalg.norm(residual)) or 1.0
        snps = self.adjusted.read(evenly(self.chromosomes[chromosome], _CALIBRATING)).T
        snps = snps[:, (snps**2).sum(axis=0) > 1e-6]
        columns = np.column_stack([residual / length, snps])
        solved = self._residual(inverse.solve(columns).astype(np.float64))
        quadratic = np.einsum("ij,ij->j", columns, solved)
        sd = (quadratic[0] / (len(residual) - len(self._basis))) ** 0.5 or 1.0
        ratio, spread, excess = 1.0, np.inf, 1.0
        if snps.size:
            ratios = quadratic[1:] / (snps**2).sum(axis=0)
            ratio, spread = float(ratios.mean()), float(np.log(ratios).std())
            unmodelled = self.spectrum.unmodelled(variance, solved[:, 1:], quadratic[1:])
            excess += max(float(unmodelled.sum() / quadratic[1:].sum()), 0.0)
        vector = solved[:, 0] / (sd * (ratio * excess) ** 0.5)
        unit = length * sd * (excess / ratio) ** 0.5
        return Weighted(vector, ratio, unit, spread, solved[:, 1:] / np.sqrt(quadratic[1:]))

    def expected_inflation(self, weighted: Weighted, variance: Variance) -> float:
        """A chromosome's mean χ², if it bears its share of the heritability."""
        if not weighted.solved.size:
            return 1.0
        whole = self.spectrum.variances(variance.heritability)
        return float(self.spectrum.quadratic(weighted.solved, whole).mean())

    def design_effects(self, rows: Floats, response: Floats) -> Floats:
        """The variance of each row's product with `response`, over that among unrelated people."""
        variance, columns = self.variance(response), self._residual(rows.T)
        squares = np.maximum(np.einsum("ij,ij->j", columns, columns), 1e-300)
        modelled = self.spectrum.quadratic(columns, self.spectrum.variances(variance.heritability))
        unmodelled = np.maximum(self.spectrum.unmodelled(variance, columns, modelled), 0)
        return np.maximum((modelled + unmodelled) / squares, 1e-6)

    def _residual(self, columns: Floats) -> Floats:
        return columns - self._basis.T @ (self._basis @ columns)


def _threads_that_fit(needed: Callable[[int, int], int], people: int, threads: int) -> int:
    room = _OF_MEMORY * memory_limit()[0]
    return next((count for count in range(threads, 1, -1) if needed(people, count) <= room), 1)
