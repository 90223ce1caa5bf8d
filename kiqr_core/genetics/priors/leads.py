"""One SNP for each independent signal of a published study, by the LD among the cohort's people."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.statistics import z_of_log10p
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import norms
from kiqr_core.quantile.signals.stepwise import LEAST_LEFT

WEAKEST_P = 6.4e-5  # a z of 4
_GAP_BP = 500_000  # SNPs further apart than this, with none between them, are taken as unlinked
_MOST_IN_REGION = 2000
_MOST_PEOPLE = 4000
_MOST_OF_SCORE = 20_000  # its SNPs with the largest effects
_CLUMP_R2 = 0.1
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
            kept[rows] |= r2.max(axis=1, initial=0) < _CLUMP_R2
        leads = both.take(kept)
    return leads.take(np.argsort(leads.members))


def _leads_of(genotypes: Genotypes, study: Leads, least_z: float, threads: int) -> Leads:
    is_score = bool(np.isnan(study.z).all() and not np.isnan(study.effects).any())
    study = study.take(~(study.z < least_z))
    if is_score:
        study = study.take(np.argsort(-np.abs(study.effects), kind="stable")[:_MOST_OF_SCORE])
    regions = list(_regions(genotypes, study.members))

    def score_variance(rows: Ints) -> float:
        unit, spread = _unit_rows(genotypes, study.members[rows])
        return float(np.sum((study.effects[rows] * spread @ unit) ** 2))

    total = sum(ordered_map(score_variance, regions, threads)) if is_score else 0.0

    def pick(rows: Ints) -> Leads:
        part = study.take(rows)
        unit, spread = _unit_rows(genotypes, part.members)
        if is_score:
            return _of_score(part, unit, spread, np.sqrt(_LEAST_SHARE_OF_SCORE * total))
        return _of_statistics(part, unit, max(least_z, 1.0))

    return Leads.joined([Leads.none(), *ordered_map(pick, regions, threads, "Finding leads")])


def _of_statistics(study: Leads, unit: Floats, least_z: float) -> Leads:
    z = np.nan_to_num(study.sign * study.z)
    picked, joint, precision = _stepwise(unit, z, least_z, noise=1 / unit.shape[1])
    joint_z = np.abs(joint) * np.sqrt(precision)
    effects = study.effects[picked] * joint / z[picked]
    conditioned = Leads(study.members[picked], effects, joint_z, np.sign(joint))
    clumped = _clump(unit, study.z, picked, (z == 0) | (study.z < least_z), least_z)
    return Leads.joined([conditioned, study.take(clumped)])


def _of_score(score: Leads, unit: Floats, spread: Floats, least: float) -> Leads:
    """The few SNPs whose joint regression stands for a score of many."""
    marginal = unit @ (score.effects * spread @ unit)
    picked, joint, _ = _stepwise(unit, marginal / (least or 1.0), 1.0, noise=0.0)
    effects = joint * least / spread[picked]
    return Leads(score.members[picked], effects, score.z[picked], np.sign(effects))


def _stepwise(unit: Floats, z: Floats, least: float, noise: float) -> tuple[Ints, Floats, Floats]:
    """Conditional selection on z-scores (Yang et al., 2012): the rows, their joint z, and the share
    of each that the others leave.

    A correlation from few people has an error of variance `noise`, which a lead's z multiplies.
    Left out, that would make dozens of false leads around a z of 100.
    """
    left, residual, doubt = norms(unit.T).astype(np.float64) ** 2, z.copy(), 0.0
    factor = np.empty((min(len(z), unit.shape[1] // 4 + 1), len(z)))
    picked: list[int] = []
    while len(picked) < len(factor):
        conditional = np.sign(z) * residual / np.sqrt(np.maximum(left, LEAST_LEFT) * (1 + doubt))
        conditional[left < LEAST_LEFT] = 0
        if conditional[best := int(conditional.argmax())] < least:
            break
        earlier, length = factor[: len(picked)], np.sqrt(left[best])
        row = factor[len(picked)] = (unit @ unit[best] - earlier[:, best] @ earlier) / length
        doubt += noise * (residual[best] / length) ** 2
        residual, left = residual - row * residual[best] / length, left - row**2
        picked.append(best)
    while True:
        inverse = np.linalg.inv(unit[picked] @ unit[picked].T.astype(np.float64))
        joint, precision = inverse @ z[picked], 1 / np.diag(inverse)
        given_the_rest = np.sign(z[picked]) * joint * np.sqrt(precision)
        if given_the_rest.min(initial=np.inf) >= 0.75 * least:
            return np.array(picked, np.intp), joint, precision
        del picked[given_the_rest.argmin()]


def _clump(unit: Floats, size: Floats, leads: Ints, wanted: Bools, least_z: float) -> Ints:
    """Rows that cannot be conditioned on: the strongest that no lead is linked to or explains."""
    wanted, kept = wanted & unit.any(axis=1), []
    order = np.argsort(-np.nan_to_num(size), kind="stable")
    for at, row in enumerate([*leads.tolist(), *order.tolist()] if wanted.any() else []):
        if at >= len(leads):
            if not wanted[row]:
                continue
            kept.append(row)
        r = np.abs(unit @ unit[row])
        doubt = np.sqrt(1 + size[row] ** 2 / unit.shape[1])
        explained = (size >= least_z) & (size - r * size[row] < (least_z - 1) * doubt)
        wanted &= (r**2 < _CLUMP_R2) & ~explained
    return np.array(kept, np.intp)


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
