"""`kiqr report` on many traits: gather every trait's signals, and allow for their number."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.annotation.genes import read_genes
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.loci.across_traits import loci_over_traits, log10q_over_traits
from kiqr_core.genotypes.ld import places
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.report.overview.page import write_overview
from kiqr_core.report.overview.records import Overview, TraitSignal, TraitSummary
from kiqr_core.rundir.directory import TRAITS, Draft, Finished, RunDirectory
from kiqr_core.rundir.manifest import bare_command
from kiqr_core.stages.qc.stage import Cohort, load_cohort
from kiqr_core.stages.report.options import ReportOptions
from kiqr_core.stages.screen.analysis import cohort_stage
from kiqr_core.stages.signals.files import SIGNALS, load_signals
from kiqr_core.stages.traits.roster import Trait

log = logging.getLogger(__name__)

_SHOWN = ("signals", "fit/tau*", "report")  # of each trait


def searches_of(top: RunDirectory, traits: Sequence[Trait]) -> dict[str, Finished]:
    """Each trait's signals stage. Only a trait whose search failed may be without one."""
    searches, missing = {}, []
    for trait in traits:
        if "signals" in trait.problems():
            continue
        if finished := trait.find("signals"):
            searches[trait.name] = finished
        else:
            missing.append(trait.name)
    if missing or not searches:
        raise InputError(
            f"{len(missing or traits):,} of the {len(traits):,} traits in {top.path} have not been "
            f"searched for signals. Run `{bare_command(top.path, 'signals')}` first."
        )
    return searches


def run_overview(
    top: RunDirectory,
    traits: Sequence[Trait],
    searches: dict[str, Finished],
    options: ReportOptions,
) -> None:
    screen, cohort = top.require("screen"), load_cohort(cohort_stage(top))
    genotypes = cohort.genotypes
    with top.writing("report", options) as stage:
        for finished in (screen, *searches.values()):
            stage.use(finished)
        for pattern in _SHOWN:
            stage.watch(f"{TRAITS}/*/{pattern}", top.digests(f"{TRAITS}/*/{pattern}"))
        signals = _signals(searches, cohort, len(traits))
        if options.genes:
            signals = _with_genes(stage, signals, options.genes, genotypes)
        summaries = {t.name: _summary(t, searches.get(t.name), signals) for t in traits}
        overview = Overview(
            title=Path(screen.options["pheno"]).name,
            traits=tuple(
                summaries.get(entry["name"]) or TraitSummary(entry["name"], None, entry["problem"])
                for entry in screen.details["traits"]
            ),
            fdr=min(search.details["fdr"] for search in searches.values()),
            n_variants=genotypes.n_variants,
            chromosomes=_extents(genotypes.variants),
            gene_source=options.genes.name if options.genes else None,
        )
        write_overview(overview, stage.path)
        holding = [count for trait in overview.traits if (count := len(overview.holding(trait)))]
        stage.counts.update(
            traits=len(searches),
            traits_with_signals=len(holding),
            signals=sum(holding),
            loci=len(overview.loci),
        )
        log.info(
            "At FDR %g over all traits, %d of %d traits have %d signals, in %d loci.",
            *(overview.fdr, len(holding), len(searches), sum(holding), len(overview.loci)),
        )
    log.info("Open %s in a browser.", top.path / "report" / "report.html")


def _signals(
    searches: dict[str, Finished], cohort: Cohort, n_traits: int
) -> dict[str, list[TraitSignal]]:
    """For each trait that has any, the strongest first."""
    searches = {name: search for name, search in searches.items() if search.counts["signals"]}
    if not searches:
        return {}
    found = [load_signals(search.path).found for search in searches.values()]
    rows = [row for search in searches.values() for row in _rows(search.path / SIGNALS)]
    variant, log10p, log10q = (
        np.concatenate([getattr(each, name) for each in found])
        for name in ("columns", "log10p", "log10q")
    )
    trait = np.repeat(np.arange(len(found)), [len(each.columns) for each in found])
    locus = loci_over_traits(cohort.genotypes, variant, trait, log10p, cohort.ld_window)
    log10q_all = log10q_over_traits(log10q, trait, locus, n_traits)

    names, signals = list(searches), dict[str, list[TraitSignal]]()
    place = places(cohort.genotypes.variants)[variant]
    for at in np.argsort(-log10p, kind="stable"):
        name = names[trait[at]]
        evidence = float(log10p[at]), float(log10q_all[at]), int(locus[at]), int(place[at])
        signals.setdefault(name, []).append(TraitSignal(name, rows[at], *evidence))
    return signals


def _rows(path: Path) -> list[dict[str, str]]:
    header, *lines = (line.split("\t") for line in path.read_text("utf-8").split("\n")[:-1])
    return [dict(zip(header, cells, strict=True)) for cells in lines]


def _with_genes(
    stage: Draft, signals: dict[str, list[TraitSignal]], path: Path, genotypes: Genotypes
) -> dict[str, list[TraitSignal]]:
    stage.add_input("genes", path)
    genes = read_genes(path, genotypes.autosomes)

    def annotated(signal: TraitSignal) -> TraitSignal:
        gene = genes.nearest(signal.chrom, signal.pos)
        return replace(signal, gene=", ".join(gene.names)) if gene else signal

    return {name: list(map(annotated, own)) for name, own in signals.items()}


def _summary(
    trait: Trait, search: Finished | None, signals: dict[str, list[TraitSignal]]
) -> TraitSummary:
    run = trait.run
    screen = run.peek("screen")
    screened = screen.counts | screen.details if screen else {}
    fits = [run.require(name) for name in run.fits() if run.is_current(name)]
    stages = list(filter(None, [screen, search, *fits]))
    return TraitSummary(
        trait.name,
        run.path.name,
        problem=next(iter(trait.problems().values()), None),
        people=screened.get("people"),
        inflation=screened.get("inflation"),
        heritability=screened.get("heritability"),
        warnings=len({warning for stage in stages for warning in stage.warnings}),
        searched=search is not None,
        has_page=run.is_current("report"),
        signals=tuple(signals.get(trait.name, ())),
        skill={fit.details["tau"]: fit.details["skill"]["model"] for fit in fits},
    )


def _extents(variants: Variants) -> dict[str, tuple[int, int]]:
    count, pos = len(variants.chrom_names), places(variants)
    first, last = np.full(count, pos.max()), np.full(count, pos.min() - 1)
    np.minimum.at(first, variants.chrom_code, pos)
    np.maximum.at(last, variants.chrom_code, pos)
    extents = zip(variants.chrom_names, first.tolist(), last.tolist(), strict=True)
    return {name: (low, high) for name, low, high in extents if high >= low}
