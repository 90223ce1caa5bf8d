"""The independent signals of the whole genome, which do not depend on the quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.loci.linkage import LOCUS_R2, number_loci
from kiqr_core.genetics.priors.leads import completed_leads, merged_leads
from kiqr_core.genetics.priors.study import Study
from kiqr_core.genotypes.ld import WINDOW_BP, enough_people, nearby
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.blocks import SnpColumns, blocks_of
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.model.regions import Region, map_regions
from kiqr_core.quantile.prior import Leads
from kiqr_core.quantile.signals.effects import across_quantiles, at_quantile
from kiqr_core.quantile.signals.search import Signals, search_signals
from kiqr_core.quantile.support import Support, closest, find_support


@dataclass(frozen=True)
class GenomeSignals:
    """Variants are positions in the cohort's genotypes. Lists and arrays follow `found`."""

    found: Signals
    regions: list[Region]
    locus: Ints  # counted from 1
    log10p_het: Floats
    label: Ints  # position in LABELS
    unaided: Ints  # the variants of the signals that the same search finds with no prior
    n_leads: int
    fdr: float

    @property
    def lead(self) -> Ints:
        """The variant of the published lead that each signal tags, or -1."""
        return np.array([region.lead for region in self.regions], np.intp)


def find_signals(
    cohort: ScreenedCohort, studies: Sequence[Study], fdr: float, threads: int
) -> GenomeSignals:
    """The screen's results play no part."""
    genotypes, residuals, blocks = cohort.genotypes, cohort.design.residuals, blocks_of(cohort)
    published = merged_leads(genotypes, [Leads.none(), *(study.leads for study in studies)])
    leads = completed_leads(genotypes, published, threads)
    found = unaided = search_signals(blocks, residuals, None, fdr, genotypes.n_variants, threads)
    if len(leads.members):
        found = search_signals(blocks, residuals, leads, fdr, genotypes.n_variants, threads)
    tagged = _tagged_leads(genotypes, found.columns, leads.members)
    return GenomeSignals(
        found,
        map_regions(cohort, blocks, found, tagged, published, threads),
        number_loci(genotypes.variants.take(found.columns), WINDOW_BP),
        *across_quantiles(blocks, found, residuals, threads),
        unaided.columns,
        len(leads.members),
        fdr,
    )


def effects_at(cohort: ScreenedCohort, signals: GenomeSignals, tau: float, threads: int) -> Floats:
    """Rows of each signal's effect per copy of A1, its standard error, and -log10 P."""
    return at_quantile(blocks_of(cohort), signals.found, cohort.design.y, tau, threads)


def support_of(genotypes: Genotypes, selected: Ints, signals: GenomeSignals, hits: Ints) -> Support:
    """`hits` are the prior's SNPs, for which a selected SNP may stand."""
    take, chromosome = SnpColumns(enough_people(genotypes)).take, genotypes.variants.chrom_code
    return find_support(take, selected, signals.found, hits, chromosome)


def _tagged_leads(genotypes: Genotypes, signals: Ints, leads: Ints) -> Ints:
    """For each signal, the lead that is nearest in LD at its locus; else -1."""
    take, tagged = SnpColumns(genotypes).take, []
    for variant in signals:
        near = nearby(genotypes.variants, variant, WINDOW_BP, among=leads)
        tagged.append(np.append(near, -1)[closest(take, variant[None], near, LOCUS_R2)[0]])
    return np.array(tagged, np.intp)
