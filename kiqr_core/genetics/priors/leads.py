"""One SNP for each independent signal of a published study, by the LD among the cohort's people."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.statistics import z_of_log10p
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.polygenic.contradiction import LEAST_R2, contradicts
from kiqr_core.genetics.polygenic.scores import Statistics
from kiqr_core.genetics.priors.alignment.pairs import POSITION_BITS
from kiqr_core.genetics.priors.conditioning import BEYOND_CHANCE, CLUMP_R2, Stretch
from kiqr_core.genetics.priors.study import Score, ScoreForm
from kiqr_core.genotypes.ld import LEAST_REACH, enough_people, places, unit_rows
from kiqr_core.genotypes.products.centred import LANES, Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads

Result = TypeVar("Result")

WEAKEST_P = 6.4e-5  # of a lead: a z of 4
_MOST_IN_STRETCH = 2000  # rows whose genotypes are in memory at once
_NEIGHBOURS = 32  # on either side, with whose signs a row's is compared
_MOST_OF_SCORE = 20_000  # its SNPs with the largest effects
_LEAST_SHARE_OF_SCORE = 1e-4  # of its variance, for a lead of a score that has no P values
_FAR_SNPS = 5000  # across the genome, which show whether LD between chromosomes counts
_LARGEST_Z = 1e3


def as_published(variants: Ints, beta: Floats, log10p: Floats, z: Floats | None = None) -> Leads:
    """Every row of a study, as if each were a lead. Without `z`, P gives the strength."""
    z = np.full(len(beta), np.nan) if z is None else z
    size, from_p = np.abs(z), np.isnan(z) & ~np.isnan(log10p)
    if from_p.any():
        size[from_p] = z_of_log10p(log10p[from_p])
    size[np.isinf(size)] = size[np.isfinite(size)].max(initial=40)  # a P that was written as 0
    sign = np.nan_to_num(np.sign(np.where(np.isnan(z), beta, z)))
    return Leads(variants, beta, np.minimum(size, _LARGEST_Z), sign).take(np.argsort(variants))


def contradicting(
    genotypes: Genotypes, study: Leads, doubted: Bools, window: int, threads: int
) -> Bools:
    """The rows whose sign contradicts those of the nearest rows that are in close LD with them."""
    genotypes, z = enough_people(genotypes), np.nan_to_num(study.sign * study.z)
    signed, at_place = np.flatnonzero(z), _along_genome(genotypes.variants)[study.members]
    order = signed[np.argsort(at_place[signed], kind="stable")]
    strongest = np.zeros(len(z))
    for shift in 0, window // 2:  # one of two staggered grids holds all within half a window
        cell = np.unique((at_place + shift) // window, return_inverse=True)[1]
        np.maximum.at(largest := np.zeros(len(z)), cell, np.abs(z))
        strongest = np.maximum(strongest, largest[cell])

    def linked_pairs(start: int) -> Floats:
        rows = order[start : start + _MOST_IN_STRETCH + _NEIGHBOURS]
        unit, pairs = unit_rows(genotypes, study.members[rows])[0], []
        chrom = genotypes.variants.chrom_code[study.members[rows]]
        for at in range(0, min(len(rows), _MOST_IN_STRETCH), _NEIGHBOURS // 2):
            r = np.triu(
                unit[at : at + _NEIGHBOURS // 2] @ unit[at : at + 3 * _NEIGHBOURS // 2].T, 1
            )
            i, j = np.nonzero(r**2 >= LEAST_R2)
            pairs.append(
                np.stack([rows[at + i], rows[at + j], r[i, j] * (chrom[at + i] == chrom[at + j])])
            )
        return np.hstack(pairs)

    found = ordered_map(linked_pairs, range(0, len(order), _MOST_IN_STRETCH), threads)
    rows, neighbours, r = np.hstack([np.zeros((3, 0)), *found])
    pairs = rows.astype(np.intp), neighbours.astype(np.intp), r
    return contradicts(z, *pairs, genotypes.n_samples, doubted, strongest=strongest)


def independent_leads(
    genotypes: Genotypes,
    study: Leads,
    least_z: float,
    threads: int,
    window: int = LEAST_REACH,
    whole: Statistics | None = None,
) -> Leads:
    """The leads among the rows of `study`, whose variants are positions in `genotypes`.

    `whole` has the rest of the file, where a signal may lie that a stronger one masks.
    """
    finder = _LeadFinder(enough_people(genotypes), window, whole, threads)
    if np.isnan(study.z).all() and not np.isnan(study.effects).any():
        leads = finder.of_score(study)
    else:
        leads = finder.of_statistics(study.take(~(study.z < least_z)), least_z)
    return leads.take(np.argsort(leads.members))


def merged_leads(genotypes: Genotypes, found: Sequence[Leads], window: int = LEAST_REACH) -> Leads:
    """The leads of the study that has most, then those of the others not in LD with them.

    The others' effects are in units of their own, so only their z-scores and signs are kept.
    """
    finder = _LeadFinder(enough_people(genotypes), window, None, threads=1)
    leads, *others = sorted(found, key=lambda each: -len(each.members))
    for other in others:
        both = Leads.joined([leads, replace(other, effects=np.full(len(other.members), np.nan))])
        kept = np.arange(len(both.members)) < len(leads.members)
        for rows in _chromosomes(genotypes.variants, both.members):
            stretch = finder.load(both.take(rows))
            near = np.abs(stretch.pos[:, None] - stretch.pos) <= window
            same = ((stretch.unit @ stretch.unit.T) ** 2 >= CLUMP_R2) & (
                near | stretch.links(window)
            )
            kept[rows] |= ~same[:, kept[rows]].any(axis=1)
        leads = both.take(kept)
    return leads.take(np.argsort(leads.members))


def completed_leads(genotypes: Genotypes, leads: Leads, threads: int) -> Leads:
    """The leads that vary in these people, with a stand-in for each unpublished effect or z."""
    if not len(leads.members):
        return leads
    squares = Centred(genotypes.select(leads.members), threads).moments.squares
    return leads.take(squares > 0).completed(np.sqrt(squares[squares > 0] / genotypes.n_samples))


def lead_scores(genotypes: Genotypes, leads: Leads, threads: int) -> dict[ScoreForm, Score]:
    """The score of the leads' effects, unless no direction is known."""
    leads = completed_leads(genotypes, leads, threads)
    return {"effects": Score(leads.members, leads.effects)} if leads.effects.any() else {}


@dataclass(frozen=True)
class _LeadFinder:
    genotypes: Genotypes
    window: int
    whole: Statistics | None
    threads: int

    def of_score(self, study: Leads) -> Leads:
        study = study.take(np.argsort(-np.abs(study.effects), kind="stable")[:_MOST_OF_SCORE])
        parts = self._stretches(study)
        variance = sum(self._each(parts, lambda stretch: float(np.sum(stretch.score() ** 2))))
        least_sd = np.sqrt(_LEAST_SHARE_OF_SCORE * variance)
        return _joined(self._each(parts, lambda stretch: stretch.leads_of_score(least_sd)))

    def of_statistics(self, study: Leads, least_given: float) -> Leads:
        """Each stretch is selected apart, and those whose leads are in LD then again as one.

        So a signal that lies across a cut, or on a haplotype longer than the window, has one lead.
        """
        least_z = max(least_given, 1.0)

        def survey(stretch: Stretch) -> tuple[Leads, Floats]:
            if len((more := self._maskable(stretch, least_z)).members):
                stretch = self.load(more, beside=stretch)
            return stretch.study, stretch.ld_errors(least_z)

        surveyed = self._each(self._stretches(study), survey)
        errors = np.concatenate([[], *(errors for _, errors in surveyed)])
        mismatch = float(np.mean(np.minimum(errors**2, 1))) if len(errors) else 0.0

        def select(stretch: Stretch) -> Leads:
            return stretch.leads_of_statistics(least_z, least_given, mismatch)

        def put_forward(stretch: Stretch) -> tuple[Leads, Leads]:
            """The leads, and their rows as published."""
            leads = select(stretch)
            return leads, stretch.study.take(np.isin(stretch.study.members, leads.members))

        found = self._each([rows for rows, _ in surveyed], put_forward)
        leads, again = [], []
        for group in self._linked([published for _, published in found]):
            if len(group) == 1:
                leads.append(found[group[0]][0])
            else:
                rows = _joined([found[at][1] for at in group])
                again.append(rows.take(np.unique(rows.members, return_index=True)[1]))
        return _joined(leads + self._each(again, select))

    def _linked(self, parts: Sequence[Leads]) -> list[Ints]:
        """Positions in `parts`, in groups between which no two rows are in LD."""
        rows, group = _joined(parts), np.arange(len(parts))
        if self._is_of_relatives(rows):
            return [group]
        part = np.repeat(group, [len(each.members) for each in parts])
        for some in _chromosomes(self.genotypes.variants, rows.members):
            pairs = part[some][np.argwhere(self.load(rows.take(some)).links(self.window))]
            for first, second in np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0):
                group[group == group[second]] = group[first]
        return [np.flatnonzero(group == number) for number in np.unique(group)]

    def _is_of_relatives(self, leads: Leads) -> bool:
        """Whether the study's z-scores follow the cohort's correlations however far apart.

        They do if both come from one pedigree or cross, and the study did not allow for it. A QTL
        then shows on every chromosome, and each lead must be conditioned on all the others.
        """
        if self.whole is None or not leads.sign.any():
            return False
        top = np.nanargmax(leads.z * abs(leads.sign))
        far = np.flatnonzero(~np.isnan(self.whole.z))
        far = np.setdiff1d(
            far[:: 1 + len(far) // _FAR_SNPS], self._near(*leads.members[[top, top]])
        )
        r = self._correlations(far, unit_rows(self.genotypes, leads.members[top, None])[0])[:, 0]
        expected, z = r * leads.sign[top] * leads.z[top], self.whole.z[far].astype(float)
        shared = expected @ z
        beyond_chance = shared**2 * len(z) > BEYOND_CHANCE**2 * (expected @ expected) * (z @ z)
        return bool(beyond_chance and 2 * shared > expected @ expected)

    def _correlations(self, variants: Ints, unit: Floats) -> Floats:
        """With a few unit rows, one to a column, straight from the packed genotypes."""
        matrix = Centred(self.genotypes.select(variants), threads=1)
        return (
            matrix.by_variant(unit.T) / np.sqrt(np.maximum(matrix.moments.squares, 1e-3))[:, None]
        )

    def _maskable(self, stretch: Stretch, least_z: float) -> Leads:
        """The whole file's weak rows that are in LD with a strong one of the stretch."""
        if self.whole is None:
            return Leads.none()
        linked = [np.zeros(0, np.intp)]
        peaks = np.sort(stretch.peaks())
        for start in range(0, len(peaks), LANES):
            some = peaks[start : start + LANES]
            near = self._near(*stretch.study.members[some[[0, -1]]])
            near = near[np.abs(self.whole.z[near]) < least_z]
            r = self._correlations(near, stretch.unit[some])
            linked.append(near[(r**2 >= CLUMP_R2).any(axis=1)])
        members = np.unique(np.concatenate(linked))
        z = self.whole.z[members].astype(np.float64)
        z[z == 0] = 1e-9  # a z of exactly 0 stands for an unknown direction
        se = np.nan if self.whole.se is None else self.whole.se[members]
        return Leads(members, z * se, np.abs(z), np.sign(z))

    def _near(self, first: int, last: int) -> Ints:
        """The variants between these two, or within the window of either."""
        order, sorted_places = self._in_order
        ends = self._places[[first, last]] + np.array([-self.window, self.window + 1])
        return order[slice(*np.searchsorted(sorted_places, ends))]

    @cached_property
    def _places(self) -> Ints:
        return _along_genome(self.genotypes.variants)

    @cached_property
    def _in_order(self) -> tuple[Ints, Ints]:
        order = np.argsort(self._places, kind="stable")
        return order, self._places[order]

    def _stretches(self, study: Leads) -> list[Leads]:
        """Runs of rows with no gap of half the window; a long one is cut at a wide gap."""
        order = np.argsort(self._places[study.members], kind="stable")
        gaps = np.diff(self._places[study.members[order]])
        cuts = [0]
        for stop in [*(np.flatnonzero(2 * gaps > self.window) + 1).tolist(), len(order)]:
            while stop - cuts[-1] > _MOST_IN_STRETCH:
                half = cuts[-1] + _MOST_IN_STRETCH // 2
                cuts.append(half + int(gaps[half : cuts[-1] + _MOST_IN_STRETCH].argmax()) + 1)
            cuts.append(stop)
        return [study.take(order[start:stop]) for start, stop in pairwise(cuts) if stop > start]

    def _each(self, parts: Sequence[Leads], work: Callable[[Stretch], Result]) -> list[Result]:
        return list(
            ordered_map(lambda rows: work(self.load(rows)), parts, self.threads, "Finding leads")
        )

    def load(self, rows: Leads, beside: Stretch | None = None) -> Stretch:
        unit, spread = unit_rows(self.genotypes, rows.members)
        if beside:
            rows = Leads.joined([beside.study, rows])
            unit, spread = np.vstack([beside.unit, unit]), np.append(beside.spread, spread)
        sizes = None
        if whole := self.whole:
            sizes = whole.n[rows.members]
            if np.isnan(sizes).all() and whole.se is not None:  # a standard error falls with √N
                sizes = 1 / np.maximum(whole.se[rows.members] * spread, 1e-30).astype(float) ** 2
        pos = self._places[rows.members]
        return Stretch(rows, pos, unit, spread, sizes)


def _joined(parts: Sequence[Leads]) -> Leads:
    return Leads.joined([Leads.none(), *parts])


def _along_genome(variants: Variants) -> Ints:
    """Positions along the genome, with the chromosomes further apart than any window."""
    return (variants.chrom_code.astype(np.int64) << POSITION_BITS + 1) + places(variants)


def _chromosomes(variants: Variants, members: Ints) -> Iterator[Ints]:
    """Positions in `members`, for each chromosome."""
    chrom = variants.chrom_code[members]
    return (np.flatnonzero(chrom == code) for code in np.unique(chrom))
