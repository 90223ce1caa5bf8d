"""A polygenic score from each whole study: check its rows, weigh them, repair what disagrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.polygenic.contradiction import LEAST_R2, contradicts
from kiqr_core.genetics.polygenic.neighbourhoods import Piece, measure_ld, thinned
from kiqr_core.genetics.polygenic.sampler import expected_effects
from kiqr_core.genotypes.ld import enough_people
from kiqr_core.genotypes.products.band import linked_pairs
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes

# Distances, in units of LD's reach.
_BAND = 2.0  # many weak correlations beyond the reach add up to 3% of the skill
_SHARED_BAND = 0.2  # populations that have parted still share the LD of SNPs this close
_HALF_MISMATCH = 0.05  # at which r², and so the room for a difference in it, has halved
_LEAST_REACH_BP = 1_000_000

_LEAST_SD = 0.14  # that of a minor allele frequency of 0.01; rarer SNPs' LD is mostly chance
_LEAST_SNPS = 500  # to learn the sizes of effects from
_GENOME_WIDE_Z = 5.45
_LEAST_PRECISION, _MOST_PRECISION = 0.1, 10  # of a SNP's estimate, beside the study's usual one
_MOST_MISMATCH = 0.02  # about 0.002 within a population, and 0.08 at an F_ST of 0.1
_LEEWAY = 3.0  # how much of a SNP's z its neighbours' effects are believed to hide
_LEAST_LOG_RATIO = 3  # against a sign; a false alarm costs only a SNP that others stand in for
_MOST_CONTRADICTED = 0.2  # of the SNPs whose signs can be checked
_NOTABLE_SHARE = 0.01


class Statistics(NamedTuple):
    """A study's results at each of the cohort's SNPs, for its A1. NaN is unknown."""

    z: Floats
    n: Floats
    se: Floats | None = None


class Reference(NamedTuple):
    """Other people, whose LD is used in place of the cohort's."""

    genotypes: Genotypes
    rows: Ints  # for each of the cohort's SNPs, its position there or -1
    signs: Floats  # -1 where their A1 is the cohort's A2


@dataclass(frozen=True)
class Polygenic:
    """It has no SNPs if the study is unfit for a score, and the notes then say why."""

    notes: tuple[str, ...]
    repaired: bool = True
    variants: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    weights: Floats = field(default_factory=lambda: np.empty(0))  # per copy of A1
    set_aside: Ints = field(default_factory=lambda: np.empty(0, np.intp))


def polygenic_scores(
    genotypes: Genotypes,
    studies: Sequence[Statistics],
    ld_window: int,
    threads: int,
    panel: Reference | None = None,
) -> list[Polygenic]:
    """Weights are in a study's own units if it gives standard errors, or else in its trait's SD."""
    if not studies:
        return []
    snps = _Snps(genotypes, studies, max(ld_window, _LEAST_REACH_BP), threads, panel)
    return [_score(snps, study, threads) for study in studies]


class _Snps:
    """The SNPs that the scores share, in the order of the genome."""

    def __init__(
        self,
        genotypes: Genotypes,
        studies: Sequence[Statistics],
        reach: int,
        threads: int,
        panel: Reference | None,
    ) -> None:
        everything = np.arange(genotypes.n_variants)
        panel = panel or Reference(genotypes, everything, np.ones(len(everything), np.int8))
        people, variants = enough_people(panel.genotypes), genotypes.variants
        strength = np.full(len(everything), np.nan, np.float32)
        for study in studies:
            np.fmax(strength, np.abs(study.z), out=strength)
        placed = (variants.pos > 0) & ~variants.on_chromosome("0")
        index = np.flatnonzero(~np.isnan(strength) & (panel.rows >= 0) & placed)
        index = index[np.lexsort((variants.pos[index], variants.chrom_code[index]))]
        moments = Centred(people.select(panel.rows[index]), threads).moments
        sd = np.sqrt(moments.squares / np.maximum(moments.present, 1))
        common = np.flatnonzero(sd >= _LEAST_SD)
        kept = common[thinned(strength[index[common]], _GENOME_WIDE_Z)]

        self.index, self.sd = index[kept], sd[kept]
        self.signs = panel.signs[self.index]
        self.genotypes = people.select(panel.rows[self.index])
        self.sites = variants.pos[self.index] / reach
        self._chrom, self._threads = variants.chrom_code[self.index], threads

    @cached_property
    def ld(self) -> list[Piece]:
        return measure_ld(self.genotypes, self._chrom, self.sites / _BAND, self._threads)

    @cached_property
    def shared_ld(self) -> list[Piece]:
        return measure_ld(self.genotypes, self._chrom, self.sites / _SHARED_BAND, self._threads)


def _score(snps: _Snps, study: Statistics, threads: int) -> Polygenic:
    z = (study.z[snps.index] * snps.signs).astype(np.float64)
    given = np.isfinite(z)
    if (count := np.count_nonzero(given)) < _LEAST_SNPS:
        return Polygenic((f"only {count:,} of its SNPs are common here, too few for a score",))
    sizes = study.n[snps.index].astype(np.float64)
    se = np.full(len(z), np.nan) if study.se is None else study.se[snps.index].astype(np.float64)
    with np.errstate(divide="ignore"):
        implied = (se * snps.sd) ** -2  # the sample size, less what poor imputation takes from it
    precision = _relative(given, implied, sizes)
    odd = given & ~((precision >= _LEAST_PRECISION) & (precision <= _MOST_PRECISION))
    z[odd | ~given] = np.nan

    wrong, checked = _contradicted(snps, z)
    if wrong.sum() > _MOST_CONTRADICTED * max(checked, _LEAST_SNPS):
        return Polygenic((
            f"{wrong.sum():,} of the {checked:,} signs that LD can check contradict their "
            "neighbours', so its effect alleles cannot be trusted",
        ))  # fmt: skip
    z[wrong] = np.nan

    effects, mismatch = _effects(snps, snps.ld, z, precision, _LEEWAY, threads)
    notes = []
    if odd.sum() > _NOTABLE_SHARE * count:
        notes.append(
            f"{odd.sum():,} SNPs were left out of its score, because their sample sizes or "
            "standard errors are far from the others'"
        )
    if wrong.sum() > _NOTABLE_SHARE * max(checked, _LEAST_SNPS):
        notes.append(
            f"{wrong.sum():,} SNPs were left out of its score, because their signs contradict "
            "their neighbours', as those on the wrong strand do"
        )
    if mismatch > _MOST_MISMATCH:
        precision = _relative(given, sizes, implied)  # the SNPs' SDs may not be the study's either
        effects, _ = _effects(snps, snps.shared_ld, z, precision, 0, threads)
        notes.append(
            f"its z-scores disagree with the LD (nearby correlations differ by about "
            f"{np.sqrt(mismatch):.2f}), as those of another ancestry do, so its score "
            "relies on close LD only. An --ld-ref of the study's ancestry may give a better one"
        )
    if not _mostly_known(given, se):
        se = (sizes if _mostly_known(given, sizes) else 1) ** -0.5 / snps.sd
    weights = effects * se * snps.signs
    used = np.flatnonzero(np.isfinite(z * weights))
    used = used[np.argsort(snps.index[used])]
    set_aside = np.sort(snps.index[odd | wrong])
    summary = f"its score has {len(used):,} SNPs"
    return Polygenic((summary, *notes), bool(notes), snps.index[used], weights[used], set_aside)


def _effects(
    snps: _Snps, ld: list[Piece], z: Floats, precision: Floats, leeway: float, threads: int
) -> tuple[Floats, float]:
    """Each SNP's effect in its own standard errors, and the mismatch of the LD."""
    # On the scale of the usual SNP, a less precise one has the same expected z and more noise.
    scale, sites = np.sqrt(precision), snps.sites / _HALF_MISMATCH
    effects, beliefs = expected_effects(
        ld, z / scale, np.fmax(1 / precision, 1), sites, snps.genotypes.n_samples, leeway, threads
    )
    return effects * scale, beliefs.mismatch


def _mostly_known(given: Bools, values: Floats) -> bool:
    return 2 * np.count_nonzero(given & (values > 0)) > np.count_nonzero(given)


def _relative(given: Bools, *sizes: Floats) -> Floats:
    """The first of these sample sizes that most SNPs have, over its upper quartile."""
    for size in sizes:
        size = np.where(np.isfinite(size) & (size > 0), size, np.nan)
        if _mostly_known(given, size):
            return size / np.nanquantile(size[given], 0.75)
    return np.ones(len(given))


def _contradicted(snps: _Snps, z: Floats) -> tuple[Bools, int]:
    """The SNPs whose signs contradict their neighbours', and how many could be checked."""
    wrong, checked = np.full(len(z), False), 0
    for piece in snps.ld:
        here = z[piece.rows]
        rows, neighbours, r = linked_pairs(piece.band, np.abs(here) > 1, np.sqrt(LEAST_R2))
        people = snps.genotypes.n_samples
        wrong[piece.rows] = contradicts(here, rows, neighbours, r, people, None, _LEAST_LOG_RATIO)
        checked += np.count_nonzero(np.bincount(np.r_[rows, neighbours]))
    return wrong, checked
