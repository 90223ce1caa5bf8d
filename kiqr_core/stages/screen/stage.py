"""The screen: test every SNP that passed QC, and keep the strongest as candidates for the fit."""

import logging
from functools import partial

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genetics.association.design import Design, build_design
from kiqr_core.genetics.association.linear import (
    Association,
    inflation_factor,
    is_inflated,
    memory_needed,
    strongest,
)
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.screening import Screen, screen
from kiqr_core.quantile.loss import OUTLYING_SDS, robust_sd
from kiqr_core.resources import require_memory
from kiqr_core.rundir.directory import Draft, RunDirectory
from kiqr_core.stages.pca.stage import ensure_pcs, load_pcs
from kiqr_core.stages.qc.stage import load_cohort
from kiqr_core.stages.screen import shards
from kiqr_core.stages.screen.analysis import save_analysis
from kiqr_core.stages.screen.options import ScreenOptions
from kiqr_core.stages.screen.phenotypes import phenotypes_of, read_adjustment, read_trait
from kiqr_core.stages.screen.relatedness import needs_mixed_model, save_model, shared_model

logger = logging.getLogger(__name__)


def run(options: ScreenOptions) -> None:
    directory = RunDirectory(options.out)
    parts = None
    if options.gather:
        parts, options = shards.find_shards(directory, options)
    source = RunDirectory(options.from_) if options.from_ else directory
    qc = source.require("qc")
    name = shards.stage_name(options.shard) if options.shard else "screen"
    with directory.writing(name, options) as stage:
        stage.use(qc)
        cohort = load_cohort(qc)
        for role in ("pheno", "covar", "keep"):
            if path := getattr(options, role):
                stage.add_input(role, path)
        trait = read_trait(options, cohort)
        adjustment = read_adjustment(options, cohort, trait.name)
        phenotypes = phenotypes_of(trait, adjustment, options, cohort)
        pcs = _pcs(source, options, stage) if options.pcs else np.empty((len(phenotypes.y), 0))
        design = build_design(
            phenotypes.trait, phenotypes.y, phenotypes.covariates, pcs, phenotypes.complete
        )
        stage.counts.update(phenotypes.counts())
        people = np.flatnonzero(phenotypes.complete)
        genotypes = cohort.genotypes.select(samples=people)
        _warn_of_outliers(design, genotypes)

        mixed = None
        if needs_mixed_model(stage, genotypes.select(cohort.well_imputed), options):
            build = partial(
                MixedModel.build, genotypes, design.covariates, options.threads, cohort.well_imputed
            )
            in_shards = options.shard or parts
            mixed = (
                shared_model(directory, qc, options, genotypes, design, build)
                if in_shards
                else build()
            )

        if options.shard:
            part = _screen(genotypes, design, mixed, options)
            shards.save_shard(stage, part)
            stage.counts["variants"] = len(part.expected)
            return
        if mixed:
            save_model(stage, mixed, design)
        result = shards.join_shards(parts) if parts else _screen(genotypes, design, mixed, options)
        association = result.association
        candidates = strongest(association.log10p, options.top)
        _summarise(stage, association, len(candidates))
        _warn_of_inflation(stage, result, mixed is not None)
        _write_table(stage, genotypes, association, candidates, options.threads)
        save_analysis(stage, people, design, candidates, association.log10p)


def _warn_of_outliers(design: Design, genotypes: Genotypes) -> None:
    distance = np.abs(design.y - np.median(design.y))
    if count := np.count_nonzero(distance > OUTLYING_SDS * robust_sd(design.y)):
        worst = int(distance.argmax())
        logger.warning(
            "%d values of %s lie over %d robust SDs from its median; the furthest is %g, for %s. "
            "If that is a code for missing, write NA. If it is real, prefer --test quantile, since "
            "such values swamp a test of the mean.",
            *(count, design.trait, OUTLYING_SDS, design.y[worst], genotypes.samples.label(worst)),
        )


def _pcs(source: RunDirectory, options: ScreenOptions, stage: Draft) -> Floats:
    # Another run's PCs are never replaced: that would make every screen that uses them stale.
    pca = source.find("pca") if options.from_ else None
    if pca and pca.options["pcs"] < options.pcs:
        raise InputError(
            f"{pca.path} has {pca.options['pcs']} PCs, fewer than --pcs {options.pcs}. Ask for "
            f"fewer, or run `kiqr pca --pcs {options.pcs} --out {source.path}`."
        )
    pca = pca or ensure_pcs(source, options, options.pcs)
    stage.use(pca)
    return load_pcs(pca)[:, : options.pcs]


def _screen(
    genotypes: Genotypes, design: Design, mixed: MixedModel | None, options: ScreenOptions
) -> Screen:
    require_memory(
        memory_needed(len(design.y), len(design.covariate_names), options.threads),
        f"Screening {genotypes.n_samples:,} people",
        "lower --threads, or use fewer covariates with --covar-names",
    )
    wanted = shards.variants_of(options.shard or "1/1", genotypes.n_variants)
    return screen(genotypes, design, options.tau, mixed, options.threads, wanted)


def _summarise(stage: Draft, association: Association, candidates: int) -> None:
    variants = len(association.log10p)
    tested = np.count_nonzero(~np.isnan(association.log10p))
    if not tested:
        raise InputError(
            f"None of the {variants:,} variants that passed QC can be tested: among the "
            f"{stage.counts['people']:,} people analysed, each is constant, missing, or explained "
            "by the covariates. Check who has the trait, or use fewer covariates and --pcs."
        )
    inflation = inflation_factor(association.log10p)
    stage.counts.update(variants=variants, tested=tested, candidates=candidates)
    stage.details["inflation"] = round(inflation, 4)
    logger.info(
        "Tested %d of %d variants and kept %d candidates. The inflation factor is %.3f.",
        *(tested, variants, candidates, inflation),
    )


def _warn_of_inflation(stage: Draft, result: Screen, mixed: bool) -> None:
    expected = round(float(result.expected.mean()), 2)
    if mixed:
        stage.details["expected_inflation"] = expected
    if expected > 1:
        logger.info("Small effects on each SNP's own chromosome would make it %.2f.", expected)
    if is_inflated(result.association.log10p, expected):
        logger.warning(
            "The screen's inflation factor is %.2f, where the model explains %.2f. A polygenic "
            "trait does that if the people are many or the SNPs few. Otherwise suspect ancestry "
            "(raise --pcs)%s.",
            *(stage.details["inflation"], expected),
            " or batches (--covar)" if mixed else " or distant relatives (--relatedness mixed)",
        )


def _write_table(
    stage: Draft, genotypes: Genotypes, association: Association, candidates: Ints, threads: int
) -> None:
    is_candidate = np.zeros(genotypes.n_variants, dtype=bool)
    is_candidate[candidates] = True
    columns = genotypes.variants.columns() | {
        "A1_FREQ": association.a1_freq,
        "OBS_CT": association.obs_ct,
        "BETA": association.beta,
        "SE": association.se,
        "P": PValues(association.log10p),
        "LOG10P": association.log10p,
        "CANDIDATE": is_candidate,
    }
    write_tsv(stage.path / "assoc.tsv", columns, threads)
