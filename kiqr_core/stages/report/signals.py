"""From the fits' signals to the report's, each with what lies around it."""

import logging
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genetics.loci.distributions import by_genotype
from kiqr_core.genetics.loci.linkage import GENOME_WIDE
from kiqr_core.genetics.loci.profiles import Estimate, effect_profiles
from kiqr_core.model.regions import Region
from kiqr_core.model.signals import find_signals
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.quantile.prior import Prior
from kiqr_core.report.findings import Discovery, Marker, Member, Signal, Snp, Surroundings
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.report.loci import SNP_COLUMNS, table_rows
from kiqr_core.stages.screen.analysis import Analysis
from kiqr_core.stages.signals.files import SIGNALS, has_arrays, load_regions, load_signals

logger = logging.getLogger(__name__)

_COLUMNS = SNP_COLUMNS | {"EFFECT": str, "TEST": str}
_COLUMNS |= dict.fromkeys(("P", "Q", "BETA", "SE", "P_HET"), float)


def read_discovery(
    analysis: Analysis, fits: list[Finished], prior: Prior | None, threads: int
) -> Discovery | None:
    """None if no fit looked for signals. `prior` is numbered by the analysis."""
    searches = _one_search([fit for fit in fits if "signals" in fit.counts])
    if not searches:
        return None
    first, genotypes, design = searches[0], analysis.genotypes, analysis.design
    regions, fdr = load_regions(first.path), first.details["fdr"]
    tables = {
        fit.details["tau"]: list(table_rows(read_tsv(fit.path / SIGNALS, _COLUMNS)))
        for fit in searches
    }
    rows = unaided = np.array(list(regions), int)
    if has_arrays(first.path):
        unaided = load_signals(first.path).unaided
    elif first.counts["leads"]:  # an earlier release left this search to the report
        unaided = find_signals(analysis, (), fdr, threads).unaided
    profiles = effect_profiles(
        genotypes, rows, design.y, design.covariates, tables, threads, analysis.design_effects
    )
    adjusted = design.residuals + np.median(design.y)
    published = _published(genotypes.n_variants, prior if first.counts["leads"] else None)

    def signal(number: int, row: int, cells: dict[str, Any]) -> Signal:
        region, at_tau = regions[row], {tau: table[number] for tau, table in tables.items()}
        return Signal(
            snps=(Snp(row, *(cells[name] for name in SNP_COLUMNS)),),
            profile=profiles[number],
            p=cells["P"],
            q=cells["Q"],
            test=cells["TEST"],
            p_het=cells["P_HET"],
            effect=cells["EFFECT"],
            at_tau={tau: Estimate.normal(at["BETA"], at["SE"]) for tau, at in at_tau.items()},
            published=None if region.lead < 0 else _markers(analysis, np.array([region.lead]))[0],
            credible=_members(analysis, region),
            around=Surroundings(
                genotypes.variants.pos[region.rows],
                *(region.log10p, region.r2, region.pip, published[region.rows]),
            ),
            groups=by_genotype(genotypes.select([row]).dosages()[0], adjusted),
            by_plain_gwas=bool((analysis.log10p[region.linked] > GENOME_WIDE).any()),
            without_prior=bool(np.isin(region.linked, unaided).any()),
        )

    signals = map(signal, range(len(rows)), rows.tolist(), tables[first.details["tau"]])
    ranked = tuple(sorted(signals, key=lambda each: (each.p, each.q)))
    return Discovery(ranked, fdr, tuple(tables), first.counts["leads"], len(unaided))


def _one_search(fits: list[Finished]) -> list[Finished]:
    """The fits that share their signals: those with a prior if any has one, at the least FDR."""

    def settings(fit: Finished) -> tuple[bool, float]:
        return not fit.counts["leads"], fit.details["fdr"]

    chosen = [fit for fit in fits if settings(fit) == min(map(settings, fits))]
    if others := [fit.name for fit in fits if fit not in chosen]:
        logger.info(
            "The signals shown are those of %s; %s had another prior or --fdr.",
            *(chosen[0].name, ", ".join(others)),
        )
    return chosen


def _published(n_variants: int, prior: Prior | None) -> Floats:
    log10p = np.full(n_variants, np.nan)
    if prior:
        if prior.leads:  # a lead need not be significant enough for the prior set
            log10p[prior.leads.members] = log10p_of(np.nan_to_num(prior.leads.z))
        largest = prior.log10p[np.isfinite(prior.log10p)].max(initial=0)
        log10p[prior.members] = np.nan_to_num(prior.log10p, posinf=largest)
    return log10p


def _markers(analysis: Analysis, rows: Ints) -> list[Marker]:
    variants = analysis.genotypes.variants.take(rows)
    columns = variants.chrom.to_pylist(), variants.pos.tolist(), variants.id.to_pylist()
    return list(map(Marker, rows.tolist(), *columns))


def _members(analysis: Analysis, region: Region) -> tuple[Member, ...]:
    order = np.argsort(-region.pip, kind="stable")[: np.count_nonzero(region.pip)]
    markers = _markers(analysis, region.rows[order])
    return tuple(map(Member, markers, region.pip[order].tolist(), region.r2[order].tolist()))
