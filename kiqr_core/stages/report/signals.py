"""From the signals that a stage saved to the report's, each with what lies around it."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genetics.loci.distributions import by_genotype
from kiqr_core.genetics.loci.linkage import GENOME_WIDE
from kiqr_core.genetics.loci.profiles import Estimate, effect_profiles
from kiqr_core.genetics.priors.study import Study
from kiqr_core.genotypes.ld import places
from kiqr_core.model.regions import Region
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.quantile.signals.search import HIGHEST_FDR
from kiqr_core.report.findings import Discovery, Marker, Member, Signal, Snp, Surroundings
from kiqr_core.rundir.directory import Finished, RunDirectory
from kiqr_core.stages.report.credit import credit_of
from kiqr_core.stages.report.loci import SNP_COLUMNS, table_rows
from kiqr_core.stages.screen.analysis import Analysis
from kiqr_core.stages.signals.files import SIGNALS, has_arrays, load_regions

logger = logging.getLogger(__name__)

_COLUMNS = SNP_COLUMNS | {"EFFECT": str, "TEST": str} | dict.fromkeys(("P", "Q", "P_HET"), float)


def source_of_signals(run: RunDirectory, fits: list[Finished]) -> Finished | None:
    """The stage that the user asked for; or else a fit, with a prior and a low --fdr by choice."""
    searched, stage = [fit for fit in fits if "signals" in fit.counts], run.peek("signals")
    if stage and not (searched and stage.details["for_a_fit"]):
        return run.require("signals")
    return min(searched, key=lambda f: (not f.counts["leads"], f.details["fdr"]), default=None)


def read_discovery(
    analysis: Analysis,
    source: Finished,
    fits: list[Finished],
    studies: Sequence[Study],
    threads: int,
) -> Discovery:
    genotypes, design = analysis.genotypes, analysis.design
    regions = load_regions(source.path)
    rows, effects = np.array(list(regions), int), _effects_at_taus(source, list(regions), fits)
    if not source.details.get("prior", source.details.get("prior_kind")):
        studies = ()
    credit = credit_of(analysis, source, regions, studies, threads)
    profiles = effect_profiles(
        genotypes, rows, design.y, design.covariates, effects, threads, analysis.design_effects
    )
    adjusted = design.residuals + np.median(design.y)
    pos = places(genotypes.variants)
    published = _published(genotypes.n_variants, studies)

    def signal(number: int, row: int, cells: dict[str, Any]) -> Signal:
        region = regions[row]
        return Signal(
            snps=(Snp(row, *(cells[name] for name in SNP_COLUMNS)),),
            profile=profiles[number],
            locus=int(credit.locus[number]),
            p=cells["P"],
            q=cells["Q"],
            test=cells["TEST"],
            p_het=cells["P_HET"],
            effect=cells["EFFECT"],
            at_tau={tau: estimates[number] for tau, estimates in effects.items()},
            published=None if region.lead < 0 else _markers(analysis, np.array([region.lead]))[0],
            credible=_members(analysis, region),
            around=Surroundings(
                pos[region.rows],
                *(region.log10p, region.r2, region.pip, published[region.rows]),
                centre=int(pos[row]),
                published_pos=None if region.lead < 0 else int(pos[region.lead]),
                window=credit.window,
            ),
            groups=by_genotype(genotypes.select([row]).dosages()[0], adjusted),
            by_plain_gwas=bool((analysis.log10p[region.linked] > GENOME_WIDE).any()),
            without_prior=bool(credit.without_prior[number]),
            studies=tuple(studies[at].name for at in np.flatnonzero(credit.in_study[number])),
            owed_to=studies[at].name if (at := credit.owed_to[number]) >= 0 else None,
        )

    first_search = not has_arrays(source.path)
    table = table_rows(read_tsv(source.path / SIGNALS, _COLUMNS))
    signals = map(signal, range(len(rows)), rows.tolist(), table)
    return Discovery(
        tuple(sorted(signals, key=lambda each: (each.p, each.q))),
        source.details["fdr"] if first_search else min(source.details["fdr"], HIGHEST_FDR),
        tuple(effects),
        source.counts["leads"],
        credit.n_unaided,
        credit.window,
        first_search,
    )


def _effects_at_taus(
    source: Finished, rows: list[int], fits: list[Finished]
) -> dict[float, list[Estimate]]:
    """From each fit that holds these very signals."""
    effects, others = {}, []
    for fit in (fit for fit in fits if "signals" in fit.counts):
        if list(load_regions(fit.path)) == rows:
            beta, se = read_tsv(fit.path / SIGNALS, {"BETA": float, "SE": float}).values()
            effects[fit.details["tau"]] = list(map(Estimate.normal, beta.tolist(), se.tolist()))
        else:
            others.append(fit.name)
    if others:
        logger.info(
            "The signals shown are those of %s; %s had others, by another prior or --fdr.",
            *(source.name, ", ".join(others)),
        )
    return effects


def _published(n_variants: int, studies: Sequence[Study]) -> Floats:
    """-log10 P in the study where it is largest. A lead need not be among a study's hits."""
    log10p = np.full(n_variants, np.nan)
    for study in studies:
        own, hits = np.full(n_variants, np.nan), study.hits
        own[study.leads.members] = log10p_of(np.nan_to_num(study.leads.z))
        largest = hits.log10p[np.isfinite(hits.log10p)].max(initial=0)
        own[hits.variants] = np.nan_to_num(hits.log10p, posinf=largest)
        log10p = np.fmax(log10p, own)
    return log10p


def _markers(analysis: Analysis, rows: Ints) -> list[Marker]:
    variants = analysis.genotypes.variants.take(rows)
    columns = variants.chrom.to_pylist(), variants.pos.tolist(), variants.id.to_pylist()
    return list(map(Marker, rows.tolist(), *columns))


def _members(analysis: Analysis, region: Region) -> tuple[Member, ...]:
    order = np.argsort(-region.pip, kind="stable")[: np.count_nonzero(region.pip)]
    markers = _markers(analysis, region.rows[order])
    return tuple(map(Member, markers, region.pip[order].tolist(), region.r2[order].tolist()))
