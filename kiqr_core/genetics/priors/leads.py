"""One SNP for each independent signal of a published study, by the LD among the cohort's people."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.sumstats.statistics import z_of_log10p
from kiqr_core.genetics.priors.conditioning import CLUMP_R2, Stretch
from kiqr_core.genetics.priors.study import Score, ScoreForm
from kiqr_core.genotypes.ld import enough_people, unit_rows
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads

Result = TypeVar("Result")

WEAKEST_P = 6.4e-5  # a z of 4
_GAP_BP = 500_000  # SNPs further apart than this, with none between them, are taken as unlinked
_MOST_IN_REGION = 2000
_MOST_OF_SCORE = 20_000  # its SNPs with the largest effects
_LEAST_SHARE_OF_SCORE = 1e-4  # of its variance, for a lead of a score that has no P values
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


def independent_leads(genotypes: Genotypes, study: Leads, least_z: float, threads: int) -> Leads:
    """The leads among the rows of `study`. Variants are positions in `genotypes`."""
    leads = _leads_of(enough_people(genotypes), study, least_z, threads)
    return leads.take(np.argsort(leads.members))


def merged_leads(genotypes: Genotypes, found: Sequence[Leads]) -> Leads:
    """The leads of the study that has most, then those of the others not in LD with them."""
    genotypes = enough_people(genotypes)
    leads, *others = sorted(found, key=lambda each: -len(each.members))
    for other in others:
        both = Leads.joined([leads, other])
        kept = np.arange(len(both.members)) < len(leads.members)
        for rows in _regions(genotypes, both.members):
            unit = unit_rows(genotypes, both.members[rows])[0]
            r2 = (unit @ unit[kept[rows]].T) ** 2
            kept[rows] |= r2.max(axis=1, initial=0) < CLUMP_R2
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


def _leads_of(genotypes: Genotypes, study: Leads, least_z: float, threads: int) -> Leads:
    is_score = bool(np.isnan(study.z).all() and not np.isnan(study.effects).any())
    study = study.take(~(study.z < least_z))
    if is_score:
        study = study.take(np.argsort(-np.abs(study.effects), kind="stable")[:_MOST_OF_SCORE])
    regions = list(_regions(genotypes, study.members))

    def region(rows: Ints) -> Stretch:
        part = study.take(rows)
        pos = genotypes.variants.pos[part.members]
        return Stretch(part, pos, *unit_rows(genotypes, part.members))

    def each(work: Callable[[Stretch], Result]) -> list[Result]:
        return list(ordered_map(lambda rows: work(region(rows)), regions, threads, "Finding leads"))

    if is_score:
        variance = sum(each(lambda region: float(np.sum(region.score() ** 2))))
        least_sd = np.sqrt(_LEAST_SHARE_OF_SCORE * variance)
        found = each(lambda region: region.leads_of_score(least_sd))
    else:
        errors = np.concatenate([[], *each(Stretch.ld_errors)])
        mismatch = float(np.mean(np.minimum(errors**2, 1))) if len(errors) else 0.0
        found = each(lambda region: region.leads_of_statistics(max(least_z, 1.0), mismatch))
    return Leads.joined([Leads.none(), *found])


def change_of_units(study: Leads, to: Leads) -> float:
    """The ratio of two studies' effects at the SNPs that both have."""
    _, here, there = np.intersect1d(study.members, to.members, return_indices=True)
    pairs = np.abs([study.effects[here], to.effects[there]])
    pairs = pairs[:, (pairs > 0).all(axis=0)]
    return float(np.median(pairs[1] / pairs[0])) if pairs.size else 1.0


def _regions(genotypes: Genotypes, members: Ints) -> Iterator[Ints]:
    """Positions in `members` of stretches of a chromosome; a long one is cut at a wide gap."""
    chrom, pos = genotypes.variants.chrom_code[members], genotypes.variants.pos[members]
    order = np.lexsort((pos, chrom))
    gaps = np.where(np.diff(chrom[order]), np.inf, np.diff(pos[order]))
    start = 0
    for stop in [*(np.flatnonzero(gaps > _GAP_BP) + 1).tolist(), len(order)]:
        while stop - start > _MOST_IN_REGION:
            half = start + _MOST_IN_REGION // 2
            cut = half + int(gaps[half : start + _MOST_IN_REGION].argmax()) + 1
            yield order[start:cut]
            start = cut
        if stop > start:
            yield order[start:stop]
        start = stop
