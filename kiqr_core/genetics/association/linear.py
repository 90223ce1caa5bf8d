"""The linear test of every SNP, exact on each SNP's complete cases."""

from collections.abc import Sequence
from itertools import compress
from math import log10
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.adjusted import tested_on, variant_groups
from kiqr_core.genetics.association.alleles import regress_sites
from kiqr_core.genotypes.products.regression import Regressor, block_bytes, regress_each
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import orthonormalise, remainder
from kiqr_core.parallel import ordered_map

_HIGH_INFLATION = 1.2
_STRETCHES, _BEYOND_CHANCE = 20, 3.0  # the latter in standard errors


class Association(NamedTuple):
    """One entry for each variant; NaN where nothing can be estimated."""

    a1_freq: Floats
    obs_ct: Ints
    beta: Floats
    se: Floats
    log10p: Floats  # -log10 P

    def chi_square(self, n_covariates: int) -> Floats:
        """The score statistic: the squared partial correlation times the degrees of freedom."""
        squared, degrees = (self.beta / self.se) ** 2, self.obs_ct - n_covariates - 2
        return (degrees + 1) * squared / (squared + np.maximum(degrees, 1))


class Response(NamedTuple):
    people: Ints  # ascending positions among the samples of the genotypes
    y: Floats  # one entry for each of those, as the covariates have one row
    covariates: Floats


def linear_association(
    genotypes: Genotypes, y: Floats, covariates: Floats, threads: int, label: str | None = None
) -> Association:
    """`linear_associations` of one response, which everybody has."""
    response = Response(np.arange(genotypes.n_samples), y, covariates)
    return linear_associations(genotypes, [response], threads, label)[0]


def linear_associations(
    genotypes: Genotypes, responses: Sequence[Response], threads: int, label: str | None = None
) -> list[Association]:
    """Regress each response on each SNP, an intercept and its covariates, in a shared pass.

    A result has the same bits whatever responses are beside it. If the sex of any of its people is
    known, chromosome X is tested in those, with sex as a covariate, and chromosome Y in males. An
    ALT is tested given the other ALTs of its site. With a label, progress is reported.
    """
    if any(not len(each.people) == len(each.y) == len(each.covariates) for each in responses):
        raise ValueError("y and covariates need one row for each of the people")
    tables: list[Floats] = []
    for group, variants in variant_groups(genotypes):
        narrowed = [_narrowed(each, group, genotypes) for each in responses]
        parts = _regress(genotypes.select(variants), narrowed, threads, label)
        if isinstance(variants, slice):
            tables = parts
            break
        tables = tables or [np.empty((len(part), genotypes.n_variants)) for part in parts]
        for table, part in zip(tables, parts, strict=True):
            table[:, variants] = part
    return [Association(table[0], table[1].astype(np.int64), *table[2:]) for table in tables]


def strongest(log10p: Floats, count: int) -> Ints:
    """Sorted positions of the `count` smallest P values; among equals, the earlier variant."""
    tested = log10p[~np.isnan(log10p)]
    if count >= len(tested):
        return np.flatnonzero(~np.isnan(log10p))
    cut = np.partition(tested, -count)[-count]
    above, tied = np.flatnonzero(log10p > cut), np.flatnonzero(log10p == cut)
    return np.sort(np.concatenate([above, tied[: count - len(above)]]))


def inflation_factor(log10p: Floats) -> float:
    """The chi-square of the median P value, over its value when nothing is associated."""
    tested = log10p[~np.isnan(log10p)]
    if not len(tested):
        return float("nan")
    median_p = max(10 ** -float(np.partition(tested, len(tested) // 2)[len(tested) // 2]), 1e-300)
    return (NormalDist().inv_cdf(median_p / 2) / NormalDist().inv_cdf(0.25)) ** 2


def is_inflated(log10p: Floats, expected: float) -> bool:
    """Whether the inflation factor is well above `expected`, and by more than chance.

    Few SNPs, or SNPs in LD, have a noisy median. So stretches of the genome must agree on it.
    """
    tested = log10p[~np.isnan(log10p)]
    if len(tested) < _STRETCHES or inflation_factor(tested) <= _HIGH_INFLATION * expected:
        return False
    median = -log10(2 * NormalDist().cdf(NormalDist().inv_cdf(0.25) * min(expected, 100) ** 0.5))
    above = np.array([part.mean() for part in np.array_split(tested > median, _STRETCHES)])
    error = max(above.std(ddof=1) / _STRETCHES**0.5, 0.5 / len(tested) ** 0.5)
    return bool(above.mean() > 0.5 + _BEYOND_CHANCE * error)


def memory_needed(n_samples: int, n_covariates: int, threads: int) -> int:
    """Bytes for the copies of the covariates, and for a block of genotypes on each thread."""
    return 5 * 8 * n_samples * (n_covariates + 8) + threads * block_bytes(n_samples)


def _narrowed(response: Response, group: str, genotypes: Genotypes) -> Response:
    if not group:
        return response
    rows, covariates = tested_on(group, genotypes.samples.sex[response.people], response.covariates)
    return Response(response.people[rows], response.y[rows], covariates[rows])


def _regress(
    genotypes: Genotypes, responses: Sequence[Response], threads: int, label: str | None
) -> list[Floats]:
    """A response that most people lack gets a pass of its own, over its own people."""

    def alone(response: Response) -> Floats:
        if not len(response.people):
            table = np.full((len(Association._fields), genotypes.n_variants), np.nan)
            table[1] = 0
            return table
        view = genotypes.select(samples=response.people)
        everybody = response._replace(people=np.arange(view.n_samples))
        return _in_one_pass(view, [everybody], threads, label)[0]

    common = [2 * len(each.people) > genotypes.n_samples for each in responses]
    sharing = list(compress(responses, common))
    shared = iter(_in_one_pass(genotypes, sharing, threads, label) if sharing else ())
    return [
        next(shared) if shares else alone(each)
        for each, shares in zip(responses, common, strict=True)
    ]


def _in_one_pass(
    genotypes: Genotypes, responses: Sequence[Response], threads: int, label: str | None
) -> list[Floats]:
    regressors = [_regressor(each, genotypes.n_samples) for each in responses]
    tables = regress_each(genotypes, regressors, threads, label)

    def adjust(batch: tuple[Ints, Genotypes, int]) -> None:
        variants, sites, n_alts = batch
        for table, regressor in zip(tables, regressors, strict=True):
            table[2:, variants] = regress_sites(sites, n_alts, regressor)

    for _done in ordered_map(adjust, list(genotypes.multiallelic()), threads):
        pass
    return tables


def _regressor(response: Response, n_samples: int) -> Regressor:
    basis, _ = orthonormalise(response.covariates)
    trait, length = remainder(response.y, basis)
    chosen = np.zeros(n_samples, bool)
    chosen[response.people] = True
    return Regressor(chosen, np.vstack([basis, trait]).T, length)
