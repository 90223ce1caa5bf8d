"""The independent signals of the whole genome, which do not depend on the quantile."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.loci.linkage import number_loci
from kiqr_core.genetics.priors.leads import completed_leads
from kiqr_core.genetics.priors.study import Study
from kiqr_core.genotypes.ld import enough_people, places
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.blocks import blocks_of, part_of_scores
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.regions import Region, map_regions
from kiqr_core.parallel import ordered_map
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.effects import across_quantiles, at_quantile
from kiqr_core.quantile.signals.search import Knowledge, Signals, search_signals
from kiqr_core.quantile.support import Support, find_support

logger = logging.getLogger(__name__)

_CLOSE = 0.25  # of LD's reach: 250 kb in people, which is PLINK's window for clumping


@dataclass(frozen=True)
class GenomeSignals:
    """Variants are positions in the cohort's genotypes. The first six fields follow `found`."""

    found: Signals
    regions: list[Region]
    locus: Ints  # counted from 1
    log10p_het: Floats
    label: Ints  # position in LABELS
    in_study: Bools  # a column for each study: the signal tags one of its leads
    without_prior: Bools  # the same search finds it with no prior, maybe by another SNP
    unaided: Ints  # the variants of that search's signals
    studies: Sequence[str]  # their names
    n_leads: int
    fdr: float
    window: int  # how far LD reaches, in bp

    @property
    def lead(self) -> Ints:
        """The variant of the published lead that each signal tags, or -1."""
        return np.array([region.lead for region in self.regions], np.intp)

    @property
    def owed_to(self) -> Ints:
        """The study by whose lead each signal was found; -1 if it needs none."""
        return np.where(self.without_prior, -1, self.found.study)


def find_signals(
    cohort: ScreenedCohort, studies: Sequence[Study], fdr: float, threads: int
) -> GenomeSignals:
    """The screen's results play no part."""
    threads = cohort.threads_that_fit(threads)
    genotypes, residuals, blocks = cohort.genotypes, cohort.design.residuals, blocks_of(cohort)
    leads = [completed_leads(genotypes, study.leads, threads) for study in studies]
    priors = [Knowledge()]
    if any(len(study.leads.members) or study.scores for study in studies):
        weighted = [_strongest_nearby(cohort, own) for own in leads]
        priors.append(Knowledge(weighted, _published_scores(blocks, studies, threads)))
    searches = search_signals(blocks, residuals, priors, fdr, genotypes.n_variants, threads)
    unaided, found = searches[0], searches[-1]
    published = Leads.joined([Leads.none(), *(study.leads for study in studies)])
    regions = map_regions(cohort, blocks, found, published, threads)
    in_study = [[np.isin(each.linked, own.members).any() for own in leads] for each in regions]
    chrom, pos = genotypes.variants.chrom_code, places(genotypes.variants)
    return GenomeSignals(
        found,
        regions,
        number_loci(chrom[found.columns], pos[found.columns], cohort.ld_window),
        *across_quantiles(blocks, found, residuals, threads),
        np.array(in_study, bool).reshape(len(regions), len(studies)),
        found_by_both(regions, unaided.columns),
        unaided.columns,
        [study.name for study in studies],
        len(np.unique(np.concatenate([found.columns[:0], *(own.members for own in leads)]))),
        fdr,
        cohort.ld_window,
    )


def effects_at(cohort: ScreenedCohort, signals: GenomeSignals, tau: float, threads: int) -> Floats:
    """Rows of each signal's effect per copy of A1, its standard error, and -log10 P."""
    threads = cohort.threads_that_fit(threads)
    effects = at_quantile(
        blocks_of(cohort), signals.found, cohort.design.covariates, cohort.design.y, tau, threads
    )
    if tied := np.isnan(effects[2]).sum():
        logger.warning(
            "BETA, SE and P_TAU are NA for %d of the %d signals: the %g quantile lies inside one "
            "tie whatever the genotype, so no effect can show there. Choose a τ outside the tie.",
            *(tied, effects.shape[1], tau),
        )
    return effects


def support_of(genotypes: Genotypes, selected: Ints, signals: GenomeSignals, hits: Ints) -> Support:
    """`hits` are the prior's SNPs, for which a selected SNP may stand."""
    some, chromosome = enough_people(genotypes), genotypes.variants.chrom_code
    return find_support(
        lambda variants: centred(some.select(variants)), selected, signals.found, hits, chromosome
    )


def _strongest_nearby(cohort: ScreenedCohort, leads: Leads) -> Leads:
    """The leads that have no stronger one of their study close by, as only those get weight.

    A large study gives a causal SNP that was not genotyped several leads, each of which tags part
    of it. With a weight each, they would pass as several signals.
    """
    variants, reach = cohort.genotypes.variants, _CLOSE * cohort.ld_window
    chrom, pos = variants.chrom_code[leads.members], places(variants)[leads.members].astype(int)
    kept = [
        not (leads.z[(chrom == on) & (np.abs(pos - at) < reach)] > z).any()
        for on, at, z in zip(chrom, pos, leads.z, strict=True)
    ]
    return leads.take(np.array(kept, bool))


def _published_scores(
    blocks: Sequence[Block], studies: Sequence[Study], threads: int
) -> list[Floats]:
    """Each block's part of every score of every study, as people × scores."""
    scores = [
        (score.variants, score.weights / (np.abs(score.weights).max(initial=0) or 1.0))
        for study in studies
        for score in study.scores.values()
    ]
    return list(ordered_map(lambda block: part_of_scores(block, scores), blocks, threads))


def found_by_both(regions: Sequence[Region], others: Ints) -> Bools:
    """Which signals another search has too. Each of its signals is matched once, closest LD first.

    One in little LD still counts if it lies in the region: only the choice of SNP then differs.
    """
    pairs = [
        (-region.r2[at], number, region.rows[at])
        for number, region in enumerate(regions)
        for at in np.flatnonzero(np.isin(region.rows, others))
    ]
    matched, taken = np.zeros(len(regions), bool), set()
    for _, number, variant in sorted(pairs):
        if not matched[number] and variant not in taken:
            matched[number] = True
            taken.add(variant)
    return matched
