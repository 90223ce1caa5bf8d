"""Which SNP drives a signal, if one SNP does (Maller et al., 2012).

A SNP may move the trait's location, its scale or both, so its Bayes factor averages over the three:
a signal of spread is mapped by the statistic that found it.
"""

from math import log

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.numerics.tails import log_upper_tail

COVERAGE = 0.95
LINKED_R2 = 0.1  # a SNP in less LD with a signal would be another signal
_VARIANCES = np.array([4.0, 16.0, 64.0, 256.0])  # of the expected z, each as likely
_LOG_KINDS = np.log([0.7, 0.1, 0.2])  # location, scale, both
# A study's LD and SNPs are not the cohort's, so it is trusted up to this z, and never in full.
_MOST_TRUSTED_Z = 8.0
_DOUBT = 0.05


def inclusion_probabilities(z: Floats, prior: Floats | None = None) -> Floats:
    """`z` holds each SNP's z of location and of scale, given the other signals."""
    location, scale = _log_bayes_factors(z).T
    kinds = np.column_stack([location, scale, location + scale]) + _LOG_KINDS
    log_odds = np.logaddexp.reduce(kinds, axis=1) + (0 if prior is None else np.log(prior))
    return np.exp(log_odds - np.logaddexp.reduce(log_odds))


def published_prior(r2: Floats, z: float) -> Floats:
    """Each SNP's chance of being causal, given its r² with the lead of a published signal.

    It goes as the chance that the lead would outrank it in the study, were it causal: their z
    differ by z(1 − r) on average, with variance 2(1 − r). Without this, a signal that is only
    nominally significant in the cohort could not be placed at all.
    """
    apart = np.sqrt((1 - np.sqrt(np.minimum(r2, 1))) / 2)
    chance = np.exp(log_upper_tail(min(z, _MOST_TRUSTED_Z) * apart))
    return (1 - _DOUBT) * chance / chance.sum() + _DOUBT / len(r2)


def credible_set(pip: Floats) -> Ints:
    """The fewest SNPs that hold COVERAGE, in the order given. Equals are in or out together."""
    ranked = np.sort(pip)[::-1]
    return np.flatnonzero(pip >= ranked[np.searchsorted(np.cumsum(ranked), COVERAGE)] * (1 - 1e-4))


def _log_bayes_factors(z: Floats) -> Floats:
    """Wakefield's (2009) approximation, averaged over sizes of effect."""
    each = (z[..., None] ** 2 * _VARIANCES / (1 + _VARIANCES) - np.log1p(_VARIANCES)) / 2
    return np.logaddexp.reduce(each, axis=-1) - log(len(_VARIANCES))
