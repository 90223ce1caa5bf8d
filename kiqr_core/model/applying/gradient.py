"""A model's score across the trait's quantiles: does it matter more in a tail?"""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.loci.profiles import Profile, joint_profiles
from kiqr_core.numerics.residuals import with_intercept, without
from kiqr_core.numerics.tails import log10p_of, normal_scores
from kiqr_core.quantile.inference.unpenalised import DesignEffects
from kiqr_core.quantile.signals.effects import trend_scores

_LEVELS = [0.05, *(tenth / 10 for tenth in range(1, 10)), 0.95]


@dataclass(frozen=True)
class Gradient:
    """Effects for each SD of the score, and the z of their trend from low to high quantiles."""

    in_units: Profile
    in_ranks: Profile  # on the normal scores of the trait, less what the covariates explain
    z_in_units: float
    z_in_ranks: float
    bounded: bool  # an outer quantile lies in a floor or a ceiling, which alone makes a trend

    @property
    def p_in_units(self) -> float:
        return _two_sided(self.z_in_units)

    @property
    def p_beyond_skew(self) -> float:
        """Skew alone gives a trend on one scale only, so both must show the same (Berger, 1982)."""
        agree = self.z_in_units * self.z_in_ranks > 0
        return max(self.p_in_units, _two_sided(self.z_in_ranks)) if agree else 1.0


def score_gradient(
    design: Design, score: Floats, threads: int, design_effects: DesignEffects | None = None
) -> Gradient | None:
    """`score` must not have seen its own person's trait. None if it does not vary."""
    given = with_intercept(design.covariates).T
    own = without(score, given)
    if own.std() <= 1e-9 * np.abs(score).max():
        return None
    own /= own.std()
    columns = np.column_stack([design.covariates, own])
    traits, basis = (design.y, normal_scores(design.residuals)), with_intercept(columns).T

    def trend(trait: Floats) -> float:
        scores = without(trend_scores(without(trait, basis))[1], given)
        variance = np.sum((own * scores) ** 2)  # holds when the covariates change the spread too
        if design_effects:
            variance *= design_effects(own[None], scores)[0]
        return float(own @ scores / np.sqrt(variance)) if variance > 0 else 0.0

    profiles = (joint_profiles(columns, y, _LEVELS, threads, design_effects)[-1] for y in traits)
    tied = max(np.count_nonzero(design.y == end) for end in (design.y.min(), design.y.max()))
    bounded = tied > max(_LEVELS[0] * len(own), 1)
    return Gradient(next(profiles), next(profiles), trend(traits[0]), trend(traits[1]), bounded)


def _two_sided(z: float) -> float:
    return float(10 ** -log10p_of(np.array([z]))[0])
