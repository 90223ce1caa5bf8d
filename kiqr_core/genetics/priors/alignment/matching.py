"""Looking variants up in a cohort: by ID first, and by position once the builds are shown to agree.

Every step works on arrays of candidate pairs (a wanted row, a cohort row), and narrows them down.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.cells import parse
from kiqr_core.formats.sumstats.identifiers import is_place, names_in, places_in
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment import strands
from kiqr_core.genetics.priors.alignment.build import BuildCheck, Sites
from kiqr_core.genetics.priors.alignment.pairs import (
    POSITION_BITS,
    UNPLACED,
    SitePairs,
    SortedKeys,
    pair_up,
    shared_names,
    sites_of,
)
from kiqr_core.genetics.priors.alignment.status import Status

Frequencies = Floats | Callable[[Ints], Floats]  # or a way to count them, for the rows given

_OTHER_STRAND = Status.OTHER_STRAND, Status.OTHER_STRAND_SWAPPED
_SIGNS = {
    Status.SAME: 1,
    Status.OTHER_STRAND: 1,
    Status.SWAPPED: -1,
    Status.OTHER_STRAND_SWAPPED: -1,
}


@dataclass(frozen=True)
class Habits:
    """What holds for a file as a whole, and cannot be told from a few of its rows."""

    build: BuildCheck
    ids_are_places: bool  # its IDs such as 1:123 are on the cohort's build
    frequencies: strands.FrequencyCheck
    strand: int  # +1 if its SNPs are on the cohort's strand, -1 on the other, 0 if mixed
    placed_by_id: bool = False  # the positions in its IDs take the place of its own


@dataclass(frozen=True)
class Match:
    """One entry for each wanted variant."""

    index: Ints  # position in the cohort, or -1
    sign: Ints  # +1 if the wanted A1 is the cohort's A1, -1 if it is its A2, 0 if that is unknown
    status: Ints  # values of Status
    by_position: Bools  # found without the help of an ID
    habits: Habits

    @property
    def build(self) -> BuildCheck:
        return self.habits.build

    @property
    def frequencies(self) -> strands.FrequencyCheck:
        return self.habits.frequencies


def match_variants(
    wanted: Variants,
    cohort: Variants,
    wanted_freq: Floats | None = None,
    cohort_freq: Frequencies | None = None,
    *,
    preferred: Bools | None = None,
    counts_alt: bool = False,
    sampled: float = 1.0,
    least_for_strand: int = strands.LEAST_SNPS,
    habits: Habits | None = None,
) -> Match:
    """Find each wanted variant. The frequencies, of A1, settle the strand of palindromic SNPs.

    Where the cohort holds one variant twice, a `preferred` copy is taken. `counts_alt` says that
    every wanted A1 is ALT, and `sampled` what share of their file the wanted variants are.
    The file's `habits` are judged from these variants, unless they are given.
    """
    if habits and habits.placed_by_id:
        wanted = placed_by_id(wanted)
    wanted_site, cohort_site = sites_of(wanted, cohort)
    named = pair_up(wanted, cohort, *shared_names(wanted, cohort), named=True)
    placed = pair_up(wanted, cohort, *SortedKeys(cohort_site).join(wanted_site), named=False)

    # An ID such as 1:123 is a position in disguise, so it can neither vouch for the build nor be
    # trusted until more such IDs match than chance would give.
    disguised = is_place(wanted.id)
    by_place_name, named = named[disguised[named.wanted]], named[~disguised[named.wanted]]
    sites = Sites(wanted_site, cohort_site, sampled)
    if habits:
        build, ids_are_places = habits.build, habits.ids_are_places
    else:
        build = sites.check_by_id(named) or sites.check_by_alleles(placed, wanted_site != UNPLACED)
        if not build.same and not len(named.wanted) and _has_two_builds(wanted, disguised):
            again = match_variants(
                *(placed_by_id(wanted), cohort, wanted_freq, cohort_freq),
                preferred=preferred,
                counts_alt=counts_alt,
                sampled=sampled,
                least_for_strand=least_for_strand,
            )
            if again.build.same:
                return replace(again, habits=replace(again.habits, placed_by_id=True))
        ids_are_places = build.same or sites.check_by_alleles(by_place_name, disguised).same
    if ids_are_places:
        named += by_place_name

    here, there = wanted_site[named.wanted], cohort_site[named.cohort]
    same_chromosome = (here >> POSITION_BITS == there >> POSITION_BITS) & (here != UNPLACED)
    named = named.best(same_chromosome * (1 + (here == there)))
    pairs = named + placed if build.same else named

    status = np.full(len(wanted), Status.NOT_IN_COHORT, np.int8)
    if not build.same:
        lacks_name = np.full(len(wanted), True)
        if len(named.wanted):
            lacks_name[names_in(wanted.id).row] = False
        status[(lacks_name | disguised) & (wanted_site != UNPLACED)] = Status.BUILD_UNCONFIRMED
    status[pairs.wanted] = Status.ALLELE_MISMATCH
    status[pairs.wanted[pairs.fits]] = Status.AMBIGUOUS
    pairs = pairs[pairs.fits]
    once = pairs.order[pairs.is_snp][np.unique(pairs.wanted[pairs.is_snp], return_index=True)[1]]
    orders = int((once > 0).sum()), int((once < 0).sum())
    exact = strands.habit(*orders, least=1) or int(counts_alt)
    chosen = _choose(pairs, wanted, cohort, cohort_site, preferred, exact)

    by_frequency: Ints = np.zeros(len(chosen.wanted), np.int64)
    if wanted_freq is not None and cohort_freq is not None:
        found = cohort_freq(chosen.cohort) if callable(cohort_freq) else cohort_freq[chosen.cohort]
        by_frequency = strands.sign_from_frequency(wanted_freq[chosen.wanted], found)
    mirror = _mirrored_indels(chosen, by_frequency, exact or 1, counts_alt * strands.habit(*orders))
    status[chosen.wanted] = np.where(mirror, Status.ALLELE_MISMATCH, chosen.status)
    chosen, by_frequency = chosen[~mirror], by_frequency[~mirror]

    index, by_position = np.full(len(wanted), -1), np.full(len(wanted), False)
    index[chosen.wanted], by_position[chosen.wanted] = chosen.cohort, ~chosen.named
    sign = np.array([_SIGNS.get(each, 0) for each in Status], np.int8)[status]
    habits = habits or Habits(
        build,
        ids_are_places,
        strands.check_frequencies(sign[chosen.wanted] * chosen.is_snp, by_frequency),
        _shared_strand(wanted, status, chosen, least_for_strand),
    )
    open_pairs = chosen.status == Status.PALINDROMIC_UNSETTLED
    rows = chosen.wanted[open_pairs]
    sign[rows] = strands.settle(
        habits.strand * chosen.order[open_pairs],
        habits.frequencies.trusted * by_frequency[open_pairs],
    )
    status[rows[sign[rows] != 0]] = Status.PALINDROMIC_SETTLED
    return Match(index, sign, status, by_position, habits)


def placed_by_id(wanted: Variants) -> Variants:
    """The variants at the positions that their IDs hold."""
    pos = parse(places_in(wanted.id)[1], decimal_comma=False)
    return replace(wanted, pos=np.nan_to_num(pos).astype(np.int64))


def _has_two_builds(wanted: Variants, has_place: Bools) -> bool:
    """Whether most IDs hold other positions than the file's own, which may be the cohort's."""
    return bool(
        has_place.any() and (placed_by_id(wanted).pos != wanted.pos)[has_place].mean() > 0.5
    )


def _shared_strand(wanted: Variants, status: Ints, chosen: SitePairs, least: int) -> int:
    """A lone allele on the other strand shows as a mismatch, so those count against both."""
    snps = chosen.status[chosen.is_snp]
    is_lone = np.diff(arrow.buffers(wanted.a2)[0]) == 0
    return strands.habit(
        int(np.isin(snps, (Status.SAME, Status.SWAPPED)).sum()),
        int(np.isin(snps, _OTHER_STRAND).sum()),
        int((is_lone & (status == Status.ALLELE_MISMATCH)).sum()),
        least,
    )


def _mirrored_indels(chosen: SitePairs, by_frequency: Ints, exact: int, rule: int) -> Bools:
    """The deletion AT/A and the insertion A/AT differ only in the order of their letters.

    Of two rows that fit one variant both ways, its ID, then its frequency, then the `exact` order
    tell which it is. Where every SNP's order follows one `rule`, a lone row has to follow it too.
    """
    indel = ~chosen.is_snp & (chosen.order != 0)
    score = 8 * chosen.named + 2 * (2 + by_frequency * chosen.order) + (chosen.order == exact)
    best = np.zeros((2, chosen.cohort.max(initial=0) + 1), np.int64)
    side = (chosen.order > 0).astype(np.int64)
    np.maximum.at(best, (side[indel], chosen.cohort[indel]), score[indel])
    beaten = best[1 - side, chosen.cohort] > best[side, chosen.cohort]
    alone = best[1 - side, chosen.cohort] == 0
    against_rule = (chosen.order * rule < 0) & ~chosen.named & (by_frequency != chosen.order)
    return indel & (beaten | (alone & against_rule))


def _choose(
    pairs: SitePairs,
    wanted: Variants,
    cohort: Variants,
    cohort_site: Ints,
    preferred: Bools | None,
    exact: int,
) -> SitePairs:
    """One pair for each wanted row, or none if it fits different variants equally well.

    `exact` is the order of the letters that is the rule between the two sides, or 0.
    """
    other_strand = np.isin(pairs.status, _OTHER_STRAND)
    pairs = pairs.best(2 * pairs.named + ~other_strand)
    ids = arrow.take(wanted.id, pairs.wanted), arrow.take(cohort.id, pairs.cohort)
    pairs = pairs.best(pairs.named & arrow.to_numpy(pc.equal(*ids)))
    pairs = pairs.best(~pairs.is_snp & (pairs.order * exact > 0))

    is_preferred = np.full(len(cohort), True) if preferred is None else preferred
    order = np.lexsort((pairs.cohort, ~is_preferred[pairs.cohort], pairs.wanted))
    pairs = pairs[order]
    leads = np.diff(pairs.wanted, prepend=-1) != 0
    rival, leader = pairs[~leads], pairs.cohort[leads][np.cumsum(leads) - 1][~leads]
    between = pair_up(cohort, cohort, rival.cohort, leader, named=False)
    # A/AT and AT/A at one position are a deletion and an insertion, not one variant twice.
    is_copy = (between.status == Status.SAME) | (between.fits & between.is_snp)
    is_copy &= cohort_site[rival.cohort] == cohort_site[leader]
    is_copy &= cohort_site[leader] != UNPLACED
    return pairs[leads & ~np.isin(pairs.wanted, rival.wanted[~is_copy & (rival.cohort != leader)])]
