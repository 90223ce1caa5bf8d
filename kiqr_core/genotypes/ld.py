"""Linkage disequilibrium: the correlations between variants, and how far they reach."""

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.products.counts import Counter, Counts
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.storage._packed import decode_as
from kiqr_core.genotypes.storage.packed import MISSING, by_code, unpack
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.residuals import norms

LOCUS_R2 = 0.2  # SNPs in this much LD belong to one locus, as is usual in clumping
LEAST_REACH = 1_000_000  # bp: the usual window in people
_SAMPLED = 2048  # variants, which in a human genome lie about as far apart as that
_FEW_PAIRS = 0.01  # LD has ended where no larger share of the pairs is linked
_PROXIES, _NEIGHBOURS = 3, 256  # a missing call is sought in so many of so many variants
_MOST_PEOPLE = 4000  # a correlation's standard error is then below 0.016


def enough_people(genotypes: Genotypes) -> Genotypes:
    """An even sample of a large cohort, which serves as well to measure LD."""
    step = _step(genotypes)
    return genotypes.select(samples=slice(None, None, step)) if step > 1 else genotypes


def _step(genotypes: Genotypes) -> int:
    return -(-genotypes.n_samples // _MOST_PEOPLE)


def unit_rows(genotypes: Genotypes, variants: Ints) -> tuple[Floats, Floats]:
    """Centred genotypes of length 1, or 0 if they do not vary; and their standard deviations.

    Products of these rows are the correlations that a regression sees, in which a missing call
    counts as the mean.
    """
    view, people = genotypes.select(variants), genotypes.n_samples
    if view.has_dosages:
        values = centred(view)
        lengths = norms(values.T)
        return values / np.maximum(lengths, 1e-30)[:, None], lengths / np.sqrt(people)
    packed, counts = view.packed(slice(None)), Counts.empty(len(variants))
    Counter(view).count(packed, counts)
    lengths = np.sqrt(counts.centred_squares)
    levels = (by_code(np.arange(3.0)) - counts.mean[:, None]) / np.where(lengths, lengths, np.inf)[
        :, None
    ]
    levels[:, MISSING] = 0
    unit = np.empty((len(variants), people), np.float32)
    decode_as(packed, levels.astype(np.float32), unit)
    return unit, (lengths / np.sqrt(people)).astype(np.float32)


def r_squared(genotypes: Genotypes, lead: int, others: Ints) -> Floats:
    """r² as PLINK gives it, in the people called at both SNPs; 0 if it is undefined."""
    x = genotypes.select(variants=np.array([lead])).dosages()[0].astype(np.float64)
    has_x = ~np.isnan(x)
    x = np.nan_to_num(x)
    powers_of_x = np.column_stack([has_x, x, x * x])
    view = genotypes.select(variants=others)
    r2 = np.zeros(len(others))
    for block in view.blocks():
        y = view.dosages(block).astype(np.float64)
        n, sum_x, sum_xx = (~np.isnan(y) @ powers_of_x).T
        y = np.nan_to_num(y, copy=False)
        sum_y, sum_xy = (y @ powers_of_x[:, :2]).T
        variances = (n * sum_xx - sum_x**2) * (n * ((y * y) @ has_x) - sum_y**2)
        np.divide((n * sum_xy - sum_x * sum_y) ** 2, variances, out=r2[block], where=variances > 0)
    return r2


def measure_reach(genotypes: Genotypes) -> int:
    """How far LD reaches, in bp: LEAST_REACH, doubled while pairs that far apart are still linked.

    Ancestry and chance link pairs on different chromosomes too, so twice their share is allowed.
    """
    sampled = np.unique(np.linspace(0, genotypes.n_variants - 1, _SAMPLED).astype(np.intp))
    variants, unit = genotypes.variants, unit_rows(enough_people(genotypes), sampled)[0]
    chrom, pos = variants.chrom_code[sampled], places(variants)[sampled].astype(np.int64)
    half = len(unit) // 2
    far = np.einsum("ij,ij->i", unit[:half], unit[half : 2 * half])
    unlinked = far[chrom[:half] != chrom[half : 2 * half]] ** 2 >= LOCUS_R2
    allowed = _FEW_PAIRS + 2 * unlinked.sum() / max(len(unlinked), 1)
    distances, linked = [], []
    for code in np.unique(chrom):
        rows = np.flatnonzero(chrom == code)
        distances.append(np.abs(pos[rows, None] - pos[rows]).ravel())
        linked.append(((unit[rows] @ unit[rows].T) ** 2 >= LOCUS_R2).ravel())
    distance, is_linked, reach = np.concatenate(distances), np.concatenate(linked), LEAST_REACH
    while True:
        pairs = is_linked[(distance > reach) & (distance <= 2 * reach)]
        if pairs.sum() <= allowed * len(pairs):
            return reach
        reach *= 2


def filled(genotypes: Genotypes) -> Floats:
    """Centred genotypes, in which a missing call is predicted from the variant in closest LD.

    Were it the mean, a SNP with a large effect would leave that effect unexplained in those
    people, and any neighbour that is called in them would look like a second signal.
    """
    values, missing = centred(genotypes), _missing(genotypes)
    incomplete = np.flatnonzero(missing.any(axis=1))
    if not incomplete.size:
        return values
    some = values[:, :: _step(genotypes)].copy()
    lengths = np.maximum(norms(some.T), 1e-30)
    for rows in np.split(incomplete, np.flatnonzero(np.diff(incomplete // _NEIGHBOURS)) + 1):
        near = slice(max(rows[0] - _NEIGHBOURS // 2, 0), rows[-1] + _NEIGHBOURS // 2)
        r = some[rows] @ some[near].T / lengths[rows, None] / lengths[near]
        r[np.arange(len(rows)), rows - near.start] = 0
        at, person = np.divmod(np.flatnonzero(missing[rows]), genotypes.n_samples)
        for best in np.argsort(-np.abs(r), axis=1, kind="stable").T[:_PROXIES]:
            proxy, correlation = near.start + best[at], r[at, best[at]]
            known = ~missing[proxy, person] & (correlation**2 >= LOCUS_R2)
            guess = correlation * lengths[rows[at]] / lengths[proxy] * values[proxy, person]
            values[rows[at][known], person[known]] = guess[known]
            at, person = at[~known], person[~known]
    values -= values.mean(axis=1, keepdims=True)
    return values


def _missing(genotypes: Genotypes) -> Bools:
    if genotypes.has_dosages:
        return np.isnan(genotypes.dosages())
    return unpack(genotypes.packed(slice(None)), genotypes.n_samples) == MISSING


def nearby(variants: Variants, lead: int, window: int, among: Ints | None = None) -> Ints:
    """The variants within `window` bp of the lead, itself included. They need not be sorted."""
    if among is None:
        among = np.flatnonzero(variants.chrom_code == variants.chrom_code[lead])
    else:
        among = among[variants.chrom_code[among] == variants.chrom_code[lead]]
    pos = places(variants)
    return among[np.abs(pos[among] - pos[lead]) <= window]


def places(variants: Variants) -> Ints:
    """Each variant's position. One that has none is put with its neighbour in the file."""
    pos, chrom = variants.pos, variants.chrom_code
    if pos.min(initial=1) > 0:
        return pos
    pos, placed = pos.copy(), pos > 0
    for code in np.unique(chrom[~placed]):
        known = np.flatnonzero(placed & (chrom == code))
        lost = np.flatnonzero(~placed & (chrom == code))
        if known.size:
            pos[lost] = pos[known[np.maximum(np.searchsorted(known, lost) - 1, 0)]]
    return pos
