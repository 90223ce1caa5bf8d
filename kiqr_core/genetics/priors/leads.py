"""One SNP for each independent signal of a published study, by the LD among the cohort's people."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.sumstats.statistics import z_of_log10p
from kiqr_core.genetics.priors.conditioning import CLUMP_R2, Region
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import norms
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads

Result = TypeVar("Result")

WEAKEST_P = 6.4e-5  # a z of 4
_GAP_BP = 500_000  # SNPs further apart than this, with none between them, are taken as unlinked
_MOST_IN_REGION = 2000
_MOST_PEOPLE = 4000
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


def independent_leads(
    genotypes: Genotypes, studies: Sequence[Leads], least_z: float, threads: int
) -> Leads:
    """The leads of the study that has most, then those of the others that are not in LD with them.

    Variants are positions in `genotypes`. Studies are never pooled, as they may share people.
    """
    step = -(-genotypes.n_samples // _MOST_PEOPLE)
    genotypes = genotypes.select(samples=slice(None, None, step)) if step > 1 else genotypes
    found = [_leads_of(genotypes, study, least_z, threads) for study in studies]
    main, *others = sorted(range(len(found)), key=lambda at: -len(found[at].members))
    leads = found[main]
    for at in others:
        gain = _change_of_units(studies[at], studies[main])
        both = Leads.joined([leads, replace(found[at], effects=gain * found[at].effects)])
        kept = np.arange(len(both.members)) < len(leads.members)
        for rows in _regions(genotypes, both.members):
            unit = _unit_rows(genotypes, both.members[rows])[0]
            r2 = (unit @ unit[kept[rows]].T) ** 2
            kept[rows] |= r2.max(axis=1, initial=0) < CLUMP_R2
        leads = both.take(kept)
    return leads.take(np.argsort(leads.members))


def _leads_of(genotypes: Genotypes, study: Leads, least_z: float, threads: int) -> Leads:
    is_score = bool(np.isnan(study.z).all() and not np.isnan(study.effects).any())
    study = study.take(~(study.z < least_z))
    if is_score:
        study = study.take(np.argsort(-np.abs(study.effects), kind="stable")[:_MOST_OF_SCORE])
    regions = list(_regions(genotypes, study.members))

    def region(rows: Ints) -> Region:
        part = study.take(rows)
        pos = genotypes.variants.pos[part.members]
        return Region(part, pos, *_unit_rows(genotypes, part.members))

    def each(work: Callable[[Region], Result]) -> list[Result]:
        return list(ordered_map(lambda rows: work(region(rows)), regions, threads, "Finding leads"))

    if is_score:
        variance = sum(each(lambda region: float(np.sum(region.score() ** 2))))
        least_sd = np.sqrt(_LEAST_SHARE_OF_SCORE * variance)
        found = each(lambda region: region.leads_of_score(least_sd))
    else:
        errors = np.concatenate([[], *each(Region.ld_errors)])
        mismatch = float(np.mean(np.minimum(errors**2, 1))) if len(errors) else 0.0
        found = each(lambda region: region.leads_of_statistics(max(least_z, 1.0), mismatch))
    return Leads.joined([Leads.none(), *found])


def _change_of_units(study: Leads, to: Leads) -> float:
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


def _unit_rows(genotypes: Genotypes, variants: Ints) -> tuple[Floats, Floats]:
    """Centred genotypes of length 1, or 0 if they do not vary; and their standard deviations."""
    values = centred(genotypes.select(variants))
    lengths = norms(values.T)
    return values / np.maximum(lengths, 1e-30)[:, None], lengths / np.sqrt(values.shape[1])
