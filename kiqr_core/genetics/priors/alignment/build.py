"""Whether two sets of variants give their positions on the same genome build."""

import math
from dataclasses import dataclass

import numpy as np

from kiqr_core.formats.variants import Variants

LEAST_SHARE = 2 / 3  # of the comparisons that must agree, however few they are
SAME_BUILD_SHARE = 0.9  # on one build, at least this share of shared sites have the same alleles
CHANCE_SHARE = 0.5  # and across builds about this, as two SNPs in three are A/G or C/T
LEVEL = 0.01


@dataclass(frozen=True)
class BuildCheck:
    """`compared` counts shared IDs if `by_id`, else shared sites; `agreeing`, those that agree."""

    same: bool
    by_id: bool
    compared: int
    agreeing: int

    def describe(self) -> str:
        if not self.compared:
            return "no ID or position is shared with the cohort"
        counts = f"{self.agreeing:,} of the {self.compared:,}"
        if self.by_id:
            return f"{counts} IDs shared with the cohort have the same position"
        return f"{counts} positions shared with the cohort have the same alleles"


def check_by_id(compared: int, agreeing: int) -> BuildCheck:
    return BuildCheck(agreeing >= LEAST_SHARE * compared, True, compared, agreeing)


def check_by_alleles(sites: int, compared: int, agreeing: int, cohort: Variants) -> BuildCheck:
    """Judge `sites` positions: `compared` are in the cohort, and `agreeing` fit its alleles.

    The share that fit must be what one build gives. A handful can all fit by luck, so their number
    must also be beyond what unrelated positions would give, at the cohort's density of variants.
    """
    same = (
        agreeing >= max(1, LEAST_SHARE * compared)
        and _at_least(compared - agreeing, compared, 1 - SAME_BUILD_SHARE) > LEVEL
        and (
            agreeing == sites or _at_least(agreeing, sites, CHANCE_SHARE * _density(cohort)) < LEVEL
        )
    )
    return BuildCheck(same, False, compared, agreeing)


def _density(variants: Variants) -> float:
    """The share of positions, up to each chromosome's last variant, that hold a variant."""
    lengths = np.zeros(len(variants.chrom_names), np.int64)
    np.maximum.at(lengths, variants.chrom_code, variants.pos)
    return len(variants) / max(len(variants), int(lengths.sum()))


def _at_least(count: int, trials: int, chance: float) -> float:
    """The upper tail of the binomial distribution, which spares `predict` the import of SciPy."""
    fewer = np.arange(count - 1)
    steps = np.log((trials - fewer) / (fewer + 1)) + math.log(chance / (1 - chance))
    log_terms = trials * math.log1p(-chance) + np.concatenate([[0], np.cumsum(steps)])
    return 1 - float(np.exp(log_terms[:count]).sum())
