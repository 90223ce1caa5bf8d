"""Whether two sets of variants give their positions on the same genome build."""

import math
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Ints
from kiqr_core.genetics.priors.alignment.pairs import POSITION_BITS, UNPLACED, SitePairs
from kiqr_core.genetics.priors.alignment.status import Status

LEAST_SHARE = 2 / 3  # of the comparisons that must agree, however few they are
SAME_BUILD_SHARE = 0.9  # on one build, at least this share of shared sites have the same alleles
CHANCE_SHARE = 0.5  # and across builds about this, as two SNPs in three are A/G or C/T
LEVEL = 0.01
LEVEL_FOR_FEW = 1e-7  # when most positions are absent from the cohort, and a few have to speak
# Some stretches have the same positions on two builds, so a small overlap can be far beyond chance
# and still be across builds. Below this share it is doubted or, without alleles, refused.
SURE_OVERLAP = 0.1


@dataclass(frozen=True)
class BuildCheck:
    """`compared` counts shared IDs if `by_id`, else shared sites; `agreeing`, those that agree."""

    same: bool
    by_id: bool
    compared: int
    agreeing: int
    overlap: float = 1.0  # the share of the smaller side's sites that agree
    has_alleles: bool = True

    @property
    def doubtful(self) -> bool:
        return self.same and self.overlap < SURE_OVERLAP

    def describe(self) -> str:
        if not self.compared:
            return "no ID or position is shared with the cohort"
        counts = f"{self.agreeing:,} of the {self.compared:,}"
        if self.by_id:
            return f"{counts} IDs shared with the cohort have the same position"
        if not self.has_alleles:
            return f"{self.overlap:.1%} of the positions are shared, with no alleles to compare"
        few = f", {self.overlap:.1%} of all" if self.overlap < SURE_OVERLAP else ""
        return f"{counts} positions shared with the cohort have the same alleles{few}"


@dataclass(frozen=True)
class Sites:
    wanted: Ints
    cohort: Ints
    sampled: float  # the share of their file that the wanted rows are

    def check_by_id(self, named: SitePairs) -> BuildCheck | None:
        here, there = self.wanted[named.wanted], self.cohort[named.cohort]
        comparable = named.fits & (here != UNPLACED) & (there != UNPLACED)
        if not (compared := _count_distinct(named.wanted[comparable])):
            return None
        agreeing = _count_distinct(named.wanted[comparable & (here == there)])
        return BuildCheck(agreeing >= LEAST_SHARE * compared, True, compared, agreeing)

    def check_by_alleles(self, pairs: SitePairs, rows: Bools) -> BuildCheck:
        """Judge `rows` by site, so that a site's other alleles do not speak against the build.

        The share that fit must be what one build gives. A handful can all fit by luck, so their
        number must also be far beyond what unrelated positions give, at the cohort's density.
        """
        site = np.where(self.wanted == UNPLACED, -2 - np.arange(len(rows)), self.wanted)
        compared = _count_distinct(site[pairs.wanted[pairs.fits | pairs.is_snp]])
        agreeing = _count_distinct(site[pairs.wanted[pairs.fits]])
        if not agreeing:
            return BuildCheck(False, False, compared, 0)
        ours, theirs = self.wanted >> POSITION_BITS, self.cohort >> POSITION_BITS
        sites = max(agreeing, _count_distinct(site[rows & (np.isin(ours, theirs) | (ours < 0))]))
        room = self.sampled * np.isin(theirs, ours[rows]).sum()
        overlap = agreeing / max(agreeing, min(sites, room or sites))
        has_alleles = bool((pairs.status != Status.ALLELES_UNCHECKED).any())
        chance = (CHANCE_SHARE if has_alleles else 1) * _density(self.cohort)
        level = LEVEL if 2 * agreeing >= sites else LEVEL_FOR_FEW
        same = (
            agreeing >= LEAST_SHARE * compared
            and _at_least(compared - agreeing, compared, 1 - SAME_BUILD_SHARE) > LEVEL
            and (has_alleles or overlap >= SURE_OVERLAP)
            and (agreeing == sites or _at_least(agreeing, sites, chance) < level)
        )
        return BuildCheck(same, False, compared, agreeing, overlap, has_alleles)


def _count_distinct(values: Ints) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values)))) + (len(values) > 0)


def _density(sites: Ints) -> float:
    """The share of positions, up to each chromosome's last variant, that hold a variant."""
    chrom, pos = np.divmod(sites[sites != UNPLACED], 1 << POSITION_BITS)
    lengths = np.zeros(chrom.max(initial=0) + 1, np.int64)
    np.maximum.at(lengths, chrom, pos)
    return len(sites) / max(len(sites) + 1, int(lengths.sum()))


def _at_least(count: int, trials: int, chance: float) -> float:
    """The upper tail of the binomial distribution, which spares `predict` the import of SciPy."""
    fewer = np.arange(count - 1)
    steps = np.log((trials - fewer) / (fewer + 1)) + math.log(chance / (1 - chance))
    log_terms = trials * math.log1p(-chance) + np.concatenate([[0], np.cumsum(steps)])
    return 1 - float(np.exp(log_terms[:count]).sum())
