"""The test of every SNP under the mixed model, with its own chromosome left out.

The heritability is estimated once, as in EMMAX (Kang et al., 2010). A SNP's score costs one pass,
and its variance n² more; so where SNPs are many and alike, only the strong ones get their own.
"""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.adjusted import Adjusted
from kiqr_core.genetics.association.alleles import given_the_others
from kiqr_core.genetics.association.linear import Association, linear_association
from kiqr_core.genetics.mixed.inverses import Inverse
from kiqr_core.genetics.mixed.model import MixedModel, Weighted
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.parallel import ordered_map

AFFORDABLE = 5e10  # SNPs × people², up to which every variance is exact
UNLIKE = 0.15  # a spread of the SNPs' ratios that no single one can stand for
STRONG = 9.0  # χ²
_STRONG_SHARE = 0.003
_RUN = 1 << 15  # SNPs that are always worked on together, so that shards get the same bits
_EXACT_CALLS = 1 << 21


def mixed_association(
    model: MixedModel, response: Floats, threads: int, wanted: slice = slice(None)
) -> tuple[Association, Floats]:
    """For the `wanted` variants, the tests and the mean χ² that the heritability would explain."""
    genotypes, variance = model.genotypes, model.variance(response)
    is_wanted = np.zeros(genotypes.n_variants, bool)
    is_wanted[wanted] = True
    numbers = [number for number, part in enumerate(model.chromosomes) if is_wanted[part].any()]
    table = np.empty((len(Association._fields) + 1, genotypes.n_variants))
    affordable = genotypes.n_variants * genotypes.n_samples**2 <= AFFORDABLE

    def test(number: int) -> None:
        variants = model.chromosomes[number]
        strong = int(_STRONG_SHARE * len(variants))
        inverse = model.inverse(number, variance, len(variants) if affordable else strong)
        weighted = model.weigh(response, number, variance, inverse)
        unlike = not affordable and weighted.spread > UNLIKE
        if unlike:
            inverse = model.inverse(number, variance, len(variants))
        table[-1, variants] = model.expected_inflation(weighted, variance)
        for run in np.split(variants, range(_RUN, len(variants), _RUN)):
            if is_wanted[run].any():
                exact_from = 0.0 if affordable or unlike else STRONG
                spare = max(threads // len(numbers), 1)
                table[:-1, run] = _test_run(model, run, weighted, inverse, exact_from, spare)

    for _done in ordered_map(test, numbers, model.threads_that_fit(threads), "Screening"):
        pass
    a1_freq, obs_ct, beta, se, log10p, expected = table[:, wanted]
    return Association(a1_freq, obs_ct.astype(np.int64), beta, se, log10p), expected


def _test_run(
    model: MixedModel,
    variants: Ints,
    weighted: Weighted,
    inverse: Inverse,
    exact_from: float,
    threads: int,
) -> Association:
    vector, (people, fixed) = weighted.vector, model.covariates.shape
    genotypes = model.genotypes.select(variants)
    plain = linear_association(genotypes, vector, model.covariates, threads)
    degrees = np.maximum(plain.obs_ct - fixed - 2, 1)
    # The regression's standard error gives back x'x, and its slope then gives the score.
    left = (degrees + 1 - plain.chi_square(fixed)) / degrees
    variances = vector @ vector / (people - fixed - 1) * np.maximum(left, 1e-15) / plain.se**2
    scores = plain.beta * variances

    def make_exact(rows: Ints) -> None:
        x = model.adjusted.read(variants[rows])
        scores[rows], variances[rows] = x @ vector, inverse.quadratic(x.T) / weighted.ratio

    strong, step = np.flatnonzero(scores * plain.beta >= exact_from), _EXACT_CALLS // people + 16
    batches = [strong[start : start + step] for start in range(0, len(strong), step)]
    for _done in ordered_map(make_exact, batches, threads):
        pass
    by_others = np.zeros(len(variants))  # the χ² that the other ALTs of a site take
    for rows, sites, n_alts in genotypes.multiallelic():
        x = Adjusted(sites, model.covariates).read(np.arange(sites.n_variants))
        x, solved = (each.reshape(len(rows), n_alts, -1) for each in (x, inverse.solve(x.T).T))
        gram = x @ solved.transpose(0, 2, 1) / weighted.ratio
        own = given_the_others(x @ vector, (gram + gram.transpose(0, 2, 1)) / 2)
        scores[rows], by_others[rows] = own.score, own.explained
        variances[rows] = np.where(np.isnan(plain.beta[rows]), np.nan, own.variance)
    variances[variances <= 0] = np.nan
    left = np.maximum(1 - by_others / (degrees + 1), 1e-15)
    unexplained = np.maximum(1 - scores**2 / variances / (degrees + 1) / left, 1e-15)
    z = np.sqrt(-(degrees - 0.5) * np.log(unexplained))  # Student's tail, by Wallace (1959)
    return plain._replace(
        beta=weighted.unit * scores / variances,
        se=weighted.unit * np.sqrt(left * unexplained * (degrees + 1) / degrees / variances),
        log10p=log10p_of(z),
    )
