"""Tests of each ALT of a multiallelic site given the site's other ALTs, as in `plink2 --glm`.

Whoever carries one ALT has less room for another, so alone each would borrow the others' effects.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products.regression import Regressor, neg_log10_p
from kiqr_core.genotypes.view import Genotypes

_EXPLAINED = 1e-5  # of an ALT's variance: with less left, the others determine it


class Conditional(NamedTuple):
    """For each site, of its last ALT given the others. NaN if they determine it."""

    score: Floats
    variance: Floats
    explained: Floats  # the sum of squares that the others take from the response
    others: Ints  # how many of them vary on their own


def given_the_others(scores: Floats, gram: Floats) -> Conditional:
    """From the products of the ALTs with a response (sites, ALTs) and with one another."""
    scores, gram = scores.astype(np.float64), gram.astype(np.float64)
    least = _EXPLAINED * np.einsum("sii->si", gram)
    explained, others = np.zeros(len(gram)), np.zeros(len(gram), np.intp)
    for alt in range(scores.shape[1] - 1):
        counts = gram[:, alt, alt] > least[:, alt]
        inverse = counts / np.where(counts, gram[:, alt, alt], 1)
        slopes = gram[:, alt] * inverse[:, None]
        explained += scores[:, alt] ** 2 * inverse
        others += counts
        scores -= slopes * scores[:, alt, None]
        gram -= slopes[:, :, None] * gram[:, None, alt]
    variance = np.where(gram[:, -1, -1] > least[:, -1], gram[:, -1, -1], np.nan)
    return Conditional(scores[:, -1], variance, explained, others)


def regress_sites(sites: Genotypes, n_alts: int, regressor: Regressor) -> Floats:
    """The slope, its standard error and -log10 P of each site's last ALT, on its complete cases.

    Two ALTs together are a genotype too, and the regressions on each and on their sum give away
    their product. Sums of squares are in units of the response's.
    """
    alts = sites.packed_dosages(slice(None)).reshape(sites.n_variants // n_alts, n_alts, -1)
    one, other = np.transpose(list(combinations(range(n_alts), 2)))
    sums = np.maximum(alts[:, one], alts[:, one] + alts[:, other])  # missing stays missing
    rows = np.ascontiguousarray(np.concatenate([alts, sums], axis=1))
    table = np.empty((5, rows.shape[0] * rows.shape[1]))
    regressor.regress(rows.reshape(table.shape[1], -1), table)
    _, called, beta, se, _ = table.reshape(5, len(alts), -1)

    degrees = called[:, 0] - regressor.n_covariates - 2
    squares = np.nan_to_num(1 / (beta**2 + degrees[:, None] * se**2))
    gram = squares[:, :n_alts, None] * np.eye(n_alts)
    products = (squares[:, n_alts:] - squares[:, one] - squares[:, other]) / 2
    gram[:, one, other] = gram[:, other, one] = products
    own = given_the_others(np.nan_to_num(beta * squares)[:, :n_alts], gram)

    degrees = np.where(degrees > own.others, degrees - own.others, np.nan)
    slope = own.score / own.variance
    unexplained = np.maximum(1 - own.explained - slope * own.score, 1e-15)
    error = np.sqrt(unexplained / (degrees * own.variance))
    log10p = list(map(neg_log10_p, slope / error, degrees))
    return np.where(np.isnan(error), np.nan, np.array([slope, error, log10p]))
