"""The SNPs around each signal: their evidence given the other signals, and a credible set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.loci.credible import (
    LINKED_R2,
    credible_set,
    inclusion_probabilities,
    published_prior,
)
from kiqr_core.genetics.loci.linkage import LOCUS_R2
from kiqr_core.genotypes.ld import WINDOW_BP, nearby
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.numerics.forward import LEAST_LEFT
from kiqr_core.numerics.residuals import each_given_the_rest, norms, orthonormal, without
from kiqr_core.numerics.tails import normal_scores
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block, Tests
from kiqr_core.quantile.signals.hypotheses import JOINT, log_p_values
from kiqr_core.quantile.signals.responses import location_and_scale
from kiqr_core.quantile.signals.search import Signals
from kiqr_core.quantile.signals.stepwise import z_given_the_first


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
    cohort: ScreenedCohort,
    blocks: list[Block],
    found: Signals,
    leads: Ints,
    known: Leads,
    threads: int,
) -> list[Region]:
    """One for each signal, in their order. `leads` has the one that each tags, or -1."""
    genotypes, scores = cohort.genotypes, normal_scores(cohort.design.residuals)
    known = known.take(~np.isnan(known.z))
    published_z = dict(zip(known.members.tolist(), known.z.tolist(), strict=True))

    def on_block(number: int) -> dict[int, Region]:
        block, offset = blocks[number], found.offsets[number][:, None]
        inside = np.flatnonzero(np.isin(found.columns, block.members))
        if not inside.size:
            return {}
        responses = location_and_scale(block, scores, offset, offset[:, :0])
        tests = block.tests(np.column_stack(responses))
        variants = found.columns[inside]
        windows = [
            nearby(genotypes.variants, each, WINDOW_BP, among=block.members) for each in variants
        ]
        tagged = np.where(leads[inside] < 0, variants, leads[inside])
        statistics = _statistics(genotypes, block, tests.vectors, variants, tagged, windows)
        regions = {}
        for place, (rows, (z, r2)) in enumerate(zip(windows, statistics, strict=True)):
            signal, variant, lead = int(inside[place]), variants[place], int(leads[inside[place]])
            if block.dependence:  # those that compete for the set need their own variance
                close = (r2[:, 0] >= LINKED_R2) & ~np.isnan(z[:, 0])
                z[close] = _exact_z(block, tests, np.delete(variants, place), rows[close])
            pip = _credible(z, r2, rows == variant, published_z.get(lead))
            regions[signal] = Region(rows, _log10p(z, found.test[signal]), r2[:, 0], pip, lead)
        return regions

    parts = ordered_map(on_block, range(len(blocks)), threads, "Credible sets")
    regions = {signal: region for part in parts for signal, region in part.items()}
    return [regions[signal] for signal in range(len(found.columns))]


def _credible(z: Floats, r2: Floats, is_signal: Bools, published_z: float | None) -> Floats:
    possible = np.flatnonzero(is_signal | ((r2[:, 0] >= LINKED_R2) & ~np.isnan(z[:, 0])))
    prior = None if published_z is None else published_prior(r2[possible, 1], published_z)
    chances = inclusion_probabilities(np.nan_to_num(z[possible]), prior)
    pip, members = np.zeros(len(z)), credible_set(chances)
    pip[possible[members]] = chances[members]
    return pip


def _columns(block: Block, variants: Ints) -> Floats:
    return block.source.take(np.searchsorted(block.members, variants)).T.astype(np.float64)


def _exact_z(block: Block, tests: Tests, given: Ints, variants: Ints) -> Floats:
    index = np.searchsorted(block.members, np.concatenate([given, variants]))
    values = block.adjusted(index).astype(np.float64)
    return z_given_the_first(values, tests.weighted(values), tests.vectors, len(given))


def _statistics(
    genotypes: Genotypes,
    block: Block,
    vectors: Floats,
    signals: Ints,
    leads: Ints,
    windows: list[Ints],
) -> Iterator[tuple[Floats, Floats]]:
    """For each signal's window: z for both vectors given the other signals, and r² with the signal
    and with its lead.

    One pass projects every signal out. Each window then gets its own signal's part back.
    """
    values, rows = _columns(block, signals), np.unique(np.concatenate(windows))
    basis = orthonormal(np.column_stack([block.basis, values]))
    own = each_given_the_rest(without(values, block.basis).T).T
    own, values, anchors = (x / norms(x) for x in (own, values, _columns(block, leads)))
    matrix = Centred(genotypes.select(rows), threads=1)
    products = matrix.by_variant(np.column_stack([without(vectors, basis), basis, anchors]))
    scores, inside, with_leads = np.split(products, [2, 2 + basis.shape[1]], axis=1)
    squares = np.maximum(matrix.moments.squares, 1e-12)
    own_inside, values_inside, own_scores = own.T @ basis, values.T @ basis, own.T @ vectors
    for place, window in enumerate(windows):
        at = np.searchsorted(rows, window)
        along = inside[at] @ own_inside[place]
        left = squares[at] - norms(inside[at].T) ** 2 + along**2
        left[(left < LEAST_LEFT**2 * squares[at]) | (left < 1e-9)] = np.nan
        z = (scores[at] + np.outer(along, own_scores[place])) / np.sqrt(left)[:, None]
        shared = np.column_stack([inside[at] @ values_inside[place], with_leads[at, place]])
        yield z, shared**2 / squares[at, None]


def _log10p(z: Floats, test: int) -> Floats:
    log_p = log_p_values(np.nan_to_num(z))[:, JOINT if test == JOINT else 0]
    return np.where(np.isnan(z[:, 0]), np.nan, np.maximum(log_p / -np.log(10), 0))
