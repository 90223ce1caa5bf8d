"""A reference panel, and which of the cohort's SNPs stand best for a variant that only it has."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.polygenic.scores import Reference
from kiqr_core.genetics.priors.alignment.build import BuildCheck
from kiqr_core.genetics.priors.alignment.matching import match_variants
from kiqr_core.genetics.priors.alignment.pairs import UNPLACED, sites_of
from kiqr_core.genotypes.ld import enough_people, unit_rows
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.forward import LEAST_LEFT, Forward
from kiqr_core.parallel import ordered_map

WINDOW_BP = 250_000
LEAST_COPIES = 10  # of the minor allele; rarer variants coincide with others by chance
MOST_TOGETHER = 10  # SNPs in the regression that imputes a variant
_WANTED_AT_ONCE = 256
_LEAST_GAIN = 20  # the F statistic from which a SNP counts in that regression
_NEARER_WINS = 1e-5  # so that rounding does not decide between equal proxies


@dataclass(frozen=True)
class Tags:
    """For each variant, the cohort's SNP that is most correlated with it."""

    index: Ints  # row of the cohort's whole input, or -1
    r: Floats  # between the two A1 alleles
    slope: Floats  # copies of the variant's A1 for each copy of the SNP's
    joint_r2: Floats  # of the regression on that SNP and a few more


@dataclass(frozen=True)
class Panel:
    genotypes: Genotypes
    sites: Ints
    shared: Ints  # the variants that passed QC in the cohort, by site
    index: Ints  # their rows in the cohort's whole input
    sign: Ints  # +1 where A1 is the same allele
    build: BuildCheck
    fst: float
    threads: int

    @classmethod
    def beside(cls, panel: Genotypes, cohort: Genotypes, a1_freq: Floats, threads: int) -> "Panel":
        people = np.flatnonzero(panel.samples.founder)
        people = people if 2 * len(people) >= panel.n_samples else np.arange(panel.n_samples)
        panel = enough_people(panel.select(samples=people))
        match = match_variants(
            cohort.variants, panel.variants, a1_freq, lambda rows: frequencies(panel, rows, threads)
        )
        sites, rows = sites_of(panel.variants)[0], np.flatnonzero(match.sign)
        rows = rows[sites[match.index[rows]] != UNPLACED]
        rows = rows[np.argsort(sites[match.index[rows]], kind="stable")]
        shared, sign, some = (
            match.index[rows],
            match.sign[rows],
            slice(None, None, 1 + len(rows) // 5000),
        )
        theirs = 0.5 + sign[some] * (frequencies(panel, shared[some], threads) - 0.5)
        fst = _fst(a1_freq[rows[some]], cohort.n_samples, theirs, panel.n_samples)
        return cls(
            panel, sites, shared, cohort.variant_index[rows], sign, match.build, fst, threads
        )

    def reference(self, cohort: Genotypes) -> Reference:
        """The panel as the source of LD among the cohort's SNPs."""
        rows, signs = np.full(cohort.n_variants, -1), np.ones(cohort.n_variants, np.float32)
        ours = np.searchsorted(cohort.variant_index, self.index)
        rows[ours], signs[ours] = self.shared, self.sign
        return Reference(self.genotypes, rows, signs)

    def tags(self, wanted: Ints) -> Tags:
        """`wanted` are the panel's variants."""
        tags = Tags(np.full(len(wanted), -1), *np.zeros((3, len(wanted))))
        shared_sites = self.sites[self.shared]

        def fill(rows: Ints) -> None:
            sites = self.sites[wanted[rows]]
            near = np.arange(
                *np.searchsorted(shared_sites, sites[[0, -1]] + [-WINDOW_BP, WINDOW_BP + 1])
            )
            if not len(near):
                return
            (x, x_spread), (y, y_spread) = map(self._common_rows, (self.shared[near], wanted[rows]))
            distance = abs(sites[:, None] - shared_sites[near]) / WINDOW_BP
            r = (y @ x.T).astype(np.float64) * (distance <= 1)
            best = (r**2 - _NEARER_WINS * distance).argmax(axis=1)
            top = r[np.arange(len(rows)), best].clip(-1, 1) * self.sign[near[best]]
            tags.index[rows], tags.r[rows] = np.where(top != 0, self.index[near[best]], -1), top
            tags.slope[rows] = top * y_spread / x_spread[best]
            tags.joint_r2[rows] = _forward_r2(x, r, distance <= 1)

        list(
            ordered_map(fill, list(_stretches(self.sites[wanted])), self.threads, "Finding proxies")
        )
        return tags

    def _common_rows(self, variants: Ints) -> tuple[Floats, Floats]:
        """As `unit_rows`, with 0 for a variant that is too rare."""
        unit, spread = unit_rows(self.genotypes, variants)
        least = np.sqrt(LEAST_COPIES / self.genotypes.n_samples)
        return unit * (spread >= least)[:, None], np.maximum(spread, least)


def frequencies(panel: Genotypes, variants: Ints, threads: int) -> Floats:
    distinct, places = np.unique(variants, return_inverse=True)
    return Centred(panel.select(distinct), threads).moments.mean[places] / 2


def _forward_r2(x: Floats, r: Floats, allowed: Bools) -> Floats:
    """What stepwise regression on the unit rows `x` explains of each variant, given their `r`."""
    forward, explained = Forward(np.ones(r.shape), r, MOST_TOGETHER), np.zeros(len(r))
    gram = x @ x.T if len(x) < MOST_TOGETHER * len(r) else None  # whichever is less work
    for _ in range(MOST_TOGETHER):
        free = allowed & (forward.squares >= LEAST_LEFT)
        gains = forward.products**2 / np.maximum(forward.squares, LEAST_LEFT) * free
        best, gain = gains.argmax(axis=1), gains.max(axis=1)
        explained += gain * (gain * x.shape[1] > _LEAST_GAIN * (1 - explained - gain))
        allowed = allowed & (gain > 0)[:, None]  # a regression that has run out of SNPs is over
        forward.enter(best, (x[best] @ x.T if gram is None else gram[best]) * allowed)
    return explained


def _stretches(sites: Ints) -> Iterator[Ints]:
    """Positions in `sites`, in groups that lie close enough to share their candidates."""
    order = np.argsort(sites, kind="stable")
    order = order[sites[order] != UNPLACED]
    for group in np.split(order, np.flatnonzero(np.diff(sites[order] // (2 * WINDOW_BP))) + 1):
        for start in range(0, len(group), _WANTED_AT_ONCE):
            yield group[start : start + _WANTED_AT_ONCE]


def _fst(ours: Floats, our_people: int, theirs: Floats, their_people: int) -> float:
    """Hudson's estimate, as a ratio of averages (Bhatia et al., 2013)."""
    sides = (ours, our_people), (theirs, their_people)
    noise = sum(freq * (1 - freq) / (2 * people - 1) for freq, people in sides)
    between = np.nansum(ours * (1 - theirs) + theirs * (1 - ours))
    return float(np.nansum((ours - theirs) ** 2 - noise) / between) if between else 0.0
