"""A polygenic score from each whole study: check its rows, weigh them, repair what disagrees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.polygenic.agreement import agreement
from kiqr_core.genetics.polygenic.neighbourhoods import Piece, measure_ld, thinned
from kiqr_core.genetics.polygenic.sampler import Distrust, expected_effects
from kiqr_core.genotypes.ld import enough_people, places
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes

# Distances, in units of LD's reach.
_BAND = 2.0  # many weak correlations beyond the reach add up to 3% of the skill
_SHARED_BAND = 0.2  # populations that have parted still share the LD of SNPs this close
_HALF_MISMATCH = 0.05  # at which r², and so the room for a difference in it, has halved
_LEAST_REACH_BP = 1_000_000

_LEAST_SD = 0.14  # that of a minor allele frequency of 0.01; rarer SNPs' LD is mostly chance
_LEAST_SNPS = 500  # to learn the sizes of effects from
_LEAST_SHARE_IN_PANEL = 0.5  # one that was cut down to find proxies is no use here
_GENOME_WIDE_Z = 5.45
_LARGEST_Z = 1e3  # beyond any study's, and far within single precision
# Of a SNP's estimate, beside the study's usual one. One from far fewer people no longer shares its
# noise with its neighbours as LD says it should, and one far more precise is another variant.
_LEAST_PRECISION, _MOST_PRECISION = 0.4, 10
_SAME_PEOPLE = 0.9  # of the usual sample size
_LEEWAY = 5.0  # how much of a SNP's z its neighbours' effects are believed to hide
# Chance stays below the first. Above the second, close LD alone predicts better than all of it.
_DISCORD_TO_NOTE, _DISCORD_TO_REPAIR, _DISCORD_TO_REFUSE = 0.02, 0.07, 0.5
_NOTABLE_SHARE = 0.1  # of the SNPs; a sound meta-analysis has some with few people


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
    too_small = panel is not None and np.mean(panel.rows >= 0) < _LEAST_SHARE_IN_PANEL
    reach = max(ld_window, _LEAST_REACH_BP)
    snps = _ScoredSnps(genotypes, studies, reach, threads, None if too_small else panel)
    scores = [_score(snps, study, threads) for study in studies]
    if too_small:
        note = "--ld-ref lacks most of the cohort's SNPs, so the LD for its score is the cohort's"
        return [replace(score, notes=(*score.notes, note)) for score in scores]
    return scores


class _ScoredSnps:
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
            np.fmax(strength, np.abs(study.z).clip(max=_LARGEST_Z), out=strength)
        pos = places(variants)
        placed = (pos > 0) & ~variants.on_chromosome("0")
        index = np.flatnonzero(~np.isnan(strength) & (panel.rows >= 0) & placed)
        index = index[np.lexsort((pos[index], variants.chrom_code[index]))]
        moments = Centred(people.select(panel.rows[index]), threads).moments
        sd = np.sqrt(moments.squares / np.maximum(moments.present, 1))
        common = np.flatnonzero(sd >= _LEAST_SD)
        kept = common[thinned(strength[index[common]], _GENOME_WIDE_Z)]

        self.index, self.sd = index[kept], sd[kept]
        self.signs = panel.signs[self.index]
        self.genotypes = people.select(panel.rows[self.index])
        self.sites = pos[self.index] / reach
        self._chrom, self._threads = variants.chrom_code[self.index], threads

    @cached_property
    def ld(self) -> list[Piece]:
        return measure_ld(self.genotypes, self._chrom, self.sites / _BAND, self._threads)

    @cached_property
    def shared_ld(self) -> list[Piece]:
        return measure_ld(self.genotypes, self._chrom, self.sites / _SHARED_BAND, self._threads)


def _score(snps: _ScoredSnps, study: Statistics, threads: int) -> Polygenic:
    z = (study.z[snps.index].clip(-_LARGEST_Z, _LARGEST_Z) * snps.signs).astype(np.float64)
    given, people = np.isfinite(study.z[snps.index]), snps.genotypes.n_samples
    if (count := np.count_nonzero(given)) < _LEAST_SNPS:
        note = f"only {count:,} of its SNPs are common here, too few for a score"
        return Polygenic((note,), repaired=False)
    n, se = (_if_mostly_known(column, snps.index, given) for column in (study.n, study.se))
    if se is None:
        se = (1 if n is None else n) ** -0.5 / snps.sd
    # A standard error tells of a small sample and of poor imputation alike.
    precision = _over_usual((se * snps.sd) ** -2, given)
    size = precision if n is None else _over_usual(n, given)
    z[~given | ~(size >= _LEAST_PRECISION) | np.isnan(se)] = np.nan

    wrong, discord = agreement(snps.ld, z, size >= _SAME_PEOPLE, people, threads)
    if discord > _DISCORD_TO_REFUSE:
        return Polygenic((f"{_disagrees(discord)}, as if its signs or SNP names were wrong",))
    if discord > _DISCORD_TO_REPAIR:  # and then the SNPs' SDs here may not be the study's either
        ld, leeway, precision = snps.shared_ld, 0.0, size
    else:
        ld, leeway = snps.ld, _LEEWAY
    odd = given & (np.isnan(z) | (precision < _LEAST_PRECISION) | (precision > _MOST_PRECISION))
    z[odd | wrong] = np.nan

    # On the scale of the usual SNP, a less precise one has the same expected z and more noise.
    scale, noise = np.sqrt(precision), np.fmax(1 / precision, 1)
    distrust = Distrust(1 / people, discord, leeway)
    effects = expected_effects(ld, z / scale, noise, snps.sites / _HALF_MISMATCH, distrust, threads)
    weights = effects * scale * se * snps.signs

    used = np.flatnonzero(~np.isnan(z))
    used = used[np.argsort(snps.index[used])]
    repairs = tuple(_repairs(count, int(odd.sum()), int(wrong.sum()), discord))
    notes = (f"its score has {len(used):,} SNPs", *repairs)
    set_aside = np.sort(snps.index[odd | wrong])
    return Polygenic(notes, bool(repairs), snps.index[used], weights[used], set_aside)


def _repairs(given: int, odd: int, contradicted: int, discord: float) -> Iterator[str]:
    if odd > _NOTABLE_SHARE * given:
        yield (
            f"{odd:,} SNPs were left out of its score, because their sample sizes or standard "
            "errors are far from the others'"
        )
    if discord > _DISCORD_TO_NOTE:
        remedy = "uses close LD only" if discord > _DISCORD_TO_REPAIR else "trusts the LD less"
        yield (
            f"{_disagrees(discord)}, as another ancestry, wrong strands or poor imputation would "
            f"make them. Its score {remedy}, and leaves out {contradicted:,} SNPs whose signs "
            "contradict their neighbours'. For another ancestry, give an --ld-ref of that ancestry"
        )


def _disagrees(discord: float) -> str:
    return f"its z-scores disagree with the LD (a discord of {discord:.2f})"


def _if_mostly_known(column: Floats | None, index: Ints, given: Bools) -> Floats | None:
    """The column at these SNPs, with NaN for whatever is not a positive number."""
    if column is None:
        return None
    values = column[index].astype(np.float64)
    known = np.isfinite(values) & (values > 0)
    return np.where(known, values, np.nan) if 2 * (known & given).sum() > given.sum() else None


def _over_usual(sizes: Floats, given: Bools) -> Floats:
    """The upper quartile is usual, since a meta-analysis has many SNPs that only some parts had."""
    return sizes / np.nanquantile(sizes[given], 0.75)
