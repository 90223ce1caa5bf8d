"""The SNPs around each signal: their evidence given the other signals, and a credible set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.loci.credible import (
    LINKED_R2,
    credible_set,
    inclusion_probabilities,
    published_prior,
)
from kiqr_core.genotypes.ld import LOCUS_R2, enough_people, places, r_squared
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.numerics.residuals import (
    each_given_the_rest,
    norms,
    orthonormal,
    unit_length,
    without,
)
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.competitors import Competitors
from kiqr_core.quantile.signals.hypotheses import JOINT, log_p_values
from kiqr_core.quantile.signals.responses import location_and_scale, trait_scores
from kiqr_core.quantile.signals.search import Signals

_EXACT_CALLS = 1 << 24  # bounds the memory of the SNPs whose z is computed one by one
_EXPLAINED = 0.01  # a SNP of whose variance the other signals leave less has no z
_SAME_AS_LEAD_R2 = 0.5  # a lead in less LD says little of where the signal lies


@dataclass(frozen=True)
class Region:
    """Each array has an entry for each variant near the signal; `rows` are their positions."""

    rows: Ints
    log10p: Floats  # by the test that found the signal; NaN if the other signals explain it
    r2: Floats  # with the signal
    pip: Floats  # 0 outside the credible set
    lead: int  # the published lead that the signal tags, or -1

    @property
    def linked(self) -> Ints:
        """The variants of the signal's locus."""
        return self.rows[self.r2 >= LOCUS_R2]


def map_regions(
    cohort: ScreenedCohort, blocks: list[Block], found: Signals, leads: Leads, threads: int
) -> list[Region]:
    """One for each signal, in their order. `leads` are those of all the studies, as published.

    A region runs as far as LD reaches in the cohort, and further if the signal's own LD does.
    """
    if not len(found.columns):
        return []
    genotypes, scores = cohort.genotypes, trait_scores(cohort.design.residuals, blocks[0].basis)
    pos, some = places(genotypes.variants), enough_people(genotypes)
    leads = leads.take(np.argsort(-np.nan_to_num(leads.z), kind="stable"))

    def window(signal: int, members: Ints) -> Ints:
        ends = pos[[found.columns[signal], *found.span[signal]]].astype(np.int64)
        first, last = ends.min() - cohort.ld_window, ends.max() + cohort.ld_window
        chrom = genotypes.variants.chrom_code
        same = chrom[members] == chrom[found.columns[signal]]
        return members[same & (first <= pos[members]) & (pos[members] <= last)]

    def on_block(number: int) -> dict[int, Region]:
        block, offset = blocks[number], found.offsets[number][:, None]
        inside = np.flatnonzero(np.isin(found.columns, block.members)).tolist()
        if not inside:
            return {}
        tests = block.tests(location_and_scale(block.basis, scores, offset, offset[:, :0]))
        variants, windows = found.columns[inside], [window(each, block.members) for each in inside]
        statistics = _statistics(genotypes, block, tests.vectors, variants, windows)
        regions, competitors = {}, Competitors(block, tests, variants)
        for signal, rows, (z, r2, complete) in zip(inside, windows, statistics, strict=True):
            variant = found.columns[signal]
            close = np.flatnonzero((rows == variant) | ((r2 >= LINKED_R2) & ~np.isnan(z[:, 0])))
            if block.dependence or not complete:  # those that compete need their own variance
                order = np.argsort(-norms(np.nan_to_num(z[close]).T), kind="stable")
                best = np.sort(close[order[: _EXACT_CALLS // len(scores) + 1]])
                z[best] = competitors.z(variant, rows[best], rows)
            lead, lead_r2, lead_z = _tagged(leads, rows, r2)
            prior = None
            if lead_r2 >= _SAME_AS_LEAD_R2 and not np.isnan(lead_z):
                prior = published_prior(r_squared(some, lead, rows[close]), lead_z)
            chances = inclusion_probabilities(np.nan_to_num(z[close]), prior)
            pip, members = np.zeros(len(z)), credible_set(chances)
            pip[close[members]] = chances[members]
            regions[signal] = Region(rows, _log10p(z, found.test[signal]), r2, pip, lead)
        return regions

    parts = ordered_map(on_block, range(len(blocks)), threads, "Credible sets")
    regions = {signal: region for part in parts for signal, region in part.items()}
    return [regions[signal] for signal in range(len(found.columns))]


def _tagged(leads: Leads, rows: Ints, r2: Floats) -> tuple[int, float, float]:
    """The lead that is nearest in LD, with its r² and z; -1 if none is near."""
    near = leads.take(np.isin(leads.members, rows[r2 >= LOCUS_R2]))
    if not len(near.members):
        return -1, 0.0, np.nan
    shared = r2[np.searchsorted(rows, near.members)].round(4)
    best = shared.argmax()
    return int(near.members[best]), float(shared[best]), float(near.z[best])


def _statistics(
    genotypes: Genotypes, block: Block, vectors: Floats, signals: Ints, windows: list[Ints]
) -> Iterator[tuple[Floats, Floats, bool]]:
    """For each signal's window: z for both vectors given the other signals, r² with the signal,
    and whether every call is there.

    One pass projects every signal out. Each window then gets its own signal's part back.
    """
    values = centred(genotypes.select(signals)).T.astype(np.float64)
    rows, basis = np.unique(np.concatenate(windows)), orthonormal(np.hstack([block.basis, values]))
    own = unit_length(each_given_the_rest(without(values, block.basis).T))
    matrix = Centred(genotypes.select(rows), threads=1)
    products = matrix.by_variant(np.column_stack([without(vectors, basis), basis]))
    scores, inside = np.split(products, [2], axis=1)
    squares = np.maximum(matrix.moments.squares, 1e-12)
    complete = matrix.moments.present == genotypes.n_samples
    own_inside, values_inside = own @ basis, unit_length(values.T) @ basis
    for place, window in enumerate(windows):
        at = np.searchsorted(rows, window)
        along = inside[at] @ own_inside[place]
        left = squares[at] - norms(inside[at].T) ** 2 + along**2
        left[left < np.maximum(_EXPLAINED * squares[at], 1e-9)] = np.nan
        z = (scores[at] + np.outer(along, own[place] @ vectors)) / np.sqrt(left)[:, None]
        yield z, (inside[at] @ values_inside[place]) ** 2 / squares[at], complete[at].all()


def _log10p(z: Floats, test: int) -> Floats:
    log_p = log_p_values(np.nan_to_num(z))[:, JOINT if test == JOINT else 0]
    return np.where(np.isnan(z[:, 0]), np.nan, np.maximum(log_p / -np.log(10), 0))
