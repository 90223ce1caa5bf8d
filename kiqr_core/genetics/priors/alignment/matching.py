"""Looking variants up in a cohort: by ID first, and by position once the builds are shown to agree.

Every step works on arrays of candidate pairs (a wanted row, a cohort row), and narrows them down.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.chromosomes import normalise
from kiqr_core.formats.sumstats.identifiers import is_place, names_in
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.alleles import compare_alleles, sign_from_frequency
from kiqr_core.genetics.priors.alignment.build import BuildCheck, check_by_alleles, check_by_id
from kiqr_core.genetics.priors.alignment.status import Status

MAX_REPEATS = 100  # an ID or position on more variants than this is a placeholder
UNPLACED = -1
_POSITION_BITS = 40
_PARTS_OF_X = {"XY": "X", "PAR1": "X", "PAR2": "X"}
_SIGNS = {
    Status.SAME: 1,
    Status.OTHER_STRAND: 1,
    Status.SWAPPED: -1,
    Status.OTHER_STRAND_SWAPPED: -1,
}


@dataclass(frozen=True)
class Match:
    """One entry for each wanted variant."""

    index: Ints  # position in the cohort, or -1
    sign: Ints  # +1 if the wanted A1 is the cohort's A1, -1 if it is its A2, 0 if that is unknown
    status: Ints  # values of Status
    by_position: Bools  # found without the help of an ID
    build: BuildCheck


@dataclass(frozen=True)
class _Pairs:
    wanted: Ints
    cohort: Ints
    status: Ints
    is_snp: Bools
    named: Bools

    @property
    def fits(self) -> Bools:
        return self.status != Status.ALLELE_MISMATCH

    def __getitem__(self, rows: Bools | Ints) -> "_Pairs":
        return _Pairs(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "_Pairs") -> "_Pairs":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Pairs(*map(np.concatenate, columns))

    def best(self, score: Ints | Bools) -> "_Pairs":
        """For each wanted row, its pairs of the highest score."""
        highest = np.zeros(self.wanted.max(initial=0) + 1, np.int64)
        np.maximum.at(highest, self.wanted, score.astype(np.int64))
        return self[score == highest[self.wanted]]


def match_variants(
    wanted: Variants,
    cohort: Variants,
    wanted_freq: Floats | None = None,
    cohort_freq: Floats | None = None,
    *,
    preferred: Bools | None = None,
) -> Match:
    """Find each wanted variant. The frequencies, of A1, settle the strand of palindromic SNPs.

    Where the cohort holds one variant twice, a `preferred` copy is taken.
    """
    wanted_site, cohort_site = _sites(wanted, cohort)
    named = _pair_up(wanted, cohort, *_shared_names(wanted, cohort), named=True)
    placed = _pair_up(wanted, cohort, *_join(wanted_site, cohort_site), named=False)

    # An ID such as 1:123 is a position in disguise, so it can neither vouch for the build nor be
    # trusted until more such IDs match than chance would give.
    disguised = is_place(wanted.id)
    by_place_name, named = named[disguised[named.wanted]], named[~disguised[named.wanted]]
    build = _check_build(named, placed, wanted_site, cohort_site, cohort)
    rows = np.where(disguised, np.arange(len(wanted)), UNPLACED)
    if build.same or _check_alleles(by_place_name, rows, cohort).same:
        named += by_place_name

    here, there = wanted_site[named.wanted], cohort_site[named.cohort]
    same_chromosome = (here >> _POSITION_BITS == there >> _POSITION_BITS) & (here != UNPLACED)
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
    chosen = _choose(pairs[pairs.fits], wanted, cohort, cohort_site, preferred)
    status[chosen.wanted] = chosen.status

    index, by_position = np.full(len(wanted), -1), np.full(len(wanted), False)
    index[chosen.wanted], by_position[chosen.wanted] = chosen.cohort, ~chosen.named
    sign = np.array([_SIGNS.get(each, 0) for each in Status], np.int8)[status]
    if wanted_freq is not None and cohort_freq is not None:
        rows = np.flatnonzero(status == Status.PALINDROMIC_UNSETTLED)
        sign[rows] = sign_from_frequency(wanted_freq[rows], cohort_freq[index[rows]])
        status[rows[sign[rows] != 0]] = Status.PALINDROMIC_SETTLED
    return Match(index, sign, status, by_position, build)


def _sites(*sides: Variants) -> list[Ints]:
    """Chromosome and position as one number, which means the same on every side."""
    numbers: dict[str, int] = {}
    sites = []
    for side in sides:
        names = [_PARTS_OF_X.get(normalise(name), normalise(name)) for name in side.chrom_names]
        chrom = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
        placed = (side.pos > 0) & ~side.on_chromosome("0")
        sites.append(
            np.where(placed, chrom[side.chrom_code] << _POSITION_BITS | side.pos, UNPLACED)
        )
    return sites


def _shared_names(wanted: Variants, cohort: Variants) -> tuple[Ints, Ints]:
    ours, theirs = names_in(wanted.id), names_in(cohort.id)
    coded = ours.name.dictionary_encode()
    found = pc.index_in(theirs.name, value_set=coded.dictionary)
    known = np.flatnonzero(arrow.to_numpy(found.is_valid()))
    left, right = _join(arrow.to_numpy(coded.indices), arrow.to_numpy(found.drop_null()))
    return ours.row[left], theirs.row[known[right]]


def _join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The places of every pair of equal keys, negative keys apart."""
    order = np.argsort(right, kind="stable")
    keys = right[order]
    first = np.searchsorted(keys, left, "left")
    counts = np.searchsorted(keys, left, "right") - first
    counts[(left < 0) | (counts > MAX_REPEATS)] = 0
    rows = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return rows, order[first[rows] + within]


def _pair_up(wanted: Variants, cohort: Variants, left: Ints, right: Ints, named: bool) -> _Pairs:
    status, is_snp = compare_alleles(
        *(arrow.take(column, left) for column in (wanted.a1, wanted.a2)),
        *(arrow.take(column, right) for column in (cohort.a1, cohort.a2)),
    )
    return _Pairs(left, right, status, is_snp, np.full(len(left), named))


def _check_build(
    named: _Pairs, placed: _Pairs, wanted_site: Ints, cohort_site: Ints, cohort: Variants
) -> BuildCheck:
    here, there = wanted_site[named.wanted], cohort_site[named.cohort]
    comparable = named.fits & (here != UNPLACED) & (there != UNPLACED)
    if not comparable.any():
        return _check_alleles(placed, wanted_site, cohort)
    agreeing = named.wanted[comparable & (here == there)]
    return check_by_id(_count_distinct(named.wanted[comparable]), _count_distinct(agreeing))


def _check_alleles(pairs: _Pairs, site: Ints, cohort: Variants) -> BuildCheck:
    """Count by site, so that its other alleles and its indels do not speak against the build."""
    return check_by_alleles(
        _count_distinct(site[site != UNPLACED]),
        _count_distinct(site[pairs.wanted[pairs.fits | pairs.is_snp]]),
        _count_distinct(site[pairs.wanted[pairs.fits]]),
        cohort,
    )


def _count_distinct(values: Ints) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values)))) + (len(values) > 0)


def _choose(
    pairs: _Pairs, wanted: Variants, cohort: Variants, cohort_site: Ints, preferred: Bools | None
) -> _Pairs:
    """One pair for each wanted row, or none if it fits different variants equally well."""
    other_strand = np.isin(pairs.status, (Status.OTHER_STRAND, Status.OTHER_STRAND_SWAPPED))
    pairs = pairs.best(2 * pairs.named + ~other_strand)
    ids = arrow.take(wanted.id, pairs.wanted), arrow.take(cohort.id, pairs.cohort)
    pairs = pairs.best(pairs.named & arrow.to_numpy(pc.equal(*ids)))

    is_preferred = np.full(len(cohort), True) if preferred is None else preferred
    order = np.lexsort((pairs.cohort, ~is_preferred[pairs.cohort], pairs.wanted))
    pairs = pairs[order]
    leads = np.diff(pairs.wanted, prepend=-1) != 0
    rival, leader = pairs[~leads], pairs.cohort[leads][np.cumsum(leads) - 1][~leads]
    between = _pair_up(cohort, cohort, rival.cohort, leader, named=False)
    # A/AT and AT/A at one position are a deletion and an insertion, not one variant twice.
    is_copy = (between.status == Status.SAME) | (between.fits & between.is_snp)
    is_copy &= cohort_site[rival.cohort] == cohort_site[leader]
    is_copy &= cohort_site[leader] != UNPLACED
    return pairs[leads & ~np.isin(pairs.wanted, rival.wanted[~is_copy & (rival.cohort != leader)])]
