"""The independent signals of the whole genome, which do not depend on the quantile."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.loci.linkage import LOCUS_R2
from kiqr_core.genetics.mixed.markers import chromosomes
from kiqr_core.genetics.mixed.relatives import Relatives
from kiqr_core.genetics.priors.leads import completed_leads
from kiqr_core.genotypes.ld import WINDOW_BP
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.scores import centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.quantile.prior import Leads, Prior
from kiqr_core.quantile.signals.blocks import Block
from kiqr_core.quantile.signals.effects import across_quantiles, at_quantile
from kiqr_core.quantile.signals.search import Signals, search_signals
from kiqr_core.quantile.support import Support, closest, find_support

_ENOUGH_FOR_LD = 5000  # people


@dataclass(frozen=True)
class GenomeSignals:
    """Columns are positions in the cohort's genotypes."""

    found: Signals
    blocks: list[Block]
    residuals: Floats  # the trait less its covariates
    leads: Leads


@dataclass(frozen=True)
class SignalEffects:
    """One entry for each signal. `beta` is per copy of A1 at one quantile, in the trait's units."""

    beta: Floats
    se: Floats
    log10p_tau: Floats
    log10p_het: Floats
    label: Ints  # position in LABELS
    lead: Ints  # the variant of the published lead that it tags, or -1


class _Snps:
    def __init__(self, genotypes: Genotypes) -> None:
        self.genotypes, self._matrix = genotypes, Centred(genotypes, threads=1)

    def products(self, vectors: Floats) -> tuple[Floats, Floats]:
        return self._matrix.by_variant(vectors), self._matrix.moments.squares

    def take(self, index: Ints) -> Floats:
        return centred(self.genotypes.select(index))


def find_signals(
    cohort: ScreenedCohort, prior: Prior | None, fdr: float, threads: int
) -> GenomeSignals:
    """`prior` is numbered by the cohort. The screen's results play no part."""
    genotypes, design, mixed = cohort.genotypes, cohort.design, cohort.mixed
    blocks = [
        Block(
            members,
            _Snps(genotypes.select(members)),
            design.covariates,
            Relatives(mixed, number) if mixed else None,
        )
        for number, members in enumerate(chromosomes(genotypes))
    ]
    residuals = design.residuals
    leads = _leads(genotypes, prior, threads)
    found = search_signals(blocks, residuals, leads, fdr, genotypes.n_variants, threads)
    return GenomeSignals(found, blocks, residuals, leads)


def signal_effects(
    cohort: ScreenedCohort, signals: GenomeSignals, tau: float, threads: int
) -> SignalEffects:
    beta, se, log10p = at_quantile(signals.blocks, signals.found, cohort.design.y, tau, threads)
    het, label = across_quantiles(signals.blocks, signals.found, signals.residuals, threads)
    return SignalEffects(beta, se, log10p, het, label, tagged_leads(cohort.genotypes, signals))


def support_of(
    genotypes: Genotypes, selected: Ints, signals: GenomeSignals, prior: Prior | None
) -> Support:
    members = prior.members if prior else np.zeros(0, np.intp)
    some = genotypes.select(samples=slice(None, None, -(-genotypes.n_samples // _ENOUGH_FOR_LD)))
    chromosome = genotypes.variants.chrom_code
    return find_support(_Snps(some).take, selected, signals.found, members, chromosome)


def tagged_leads(genotypes: Genotypes, signals: GenomeSignals) -> Ints:
    """For each signal, the variant of the lead that is nearest in LD at its locus; else -1."""
    chrom, pos = genotypes.variants.chrom_code, genotypes.variants.pos
    leads, take, tagged = signals.leads.members, _Snps(genotypes).take, []
    for variant in signals.found.columns:
        near = leads[
            (chrom[leads] == chrom[variant]) & (abs(pos[leads] - pos[variant]) <= WINDOW_BP)
        ]
        best = closest(take, variant[None], near, LOCUS_R2)
        tagged.append(np.append(near, -1)[best[0]])
    return np.array(tagged, np.intp)


def _leads(genotypes: Genotypes, prior: Prior | None, threads: int) -> Leads:
    return completed_leads(genotypes, (prior and prior.leads) or Leads.none(), threads)
