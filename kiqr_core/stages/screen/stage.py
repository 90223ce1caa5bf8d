"""The screen: test every SNP that passed QC, and keep the strongest as candidates for the fit."""

import logging
from functools import partial

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genetics.association.linear import (
    Association,
    inflation_factor,
    is_inflated,
    strongest,
)
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.screening import ScreenTests, screen, screen_together
from kiqr_core.rundir.directory import Draft, RunDirectory
from kiqr_core.stages.qc.stage import load_cohort
from kiqr_core.stages.screen import shards
from kiqr_core.stages.screen.analysis import save_analysis
from kiqr_core.stages.screen.options import ScreenOptions
from kiqr_core.stages.screen.phenotypes import phenotypes_of, read_adjustment, read_trait
from kiqr_core.stages.screen.relatedness import save_model, shared_model
from kiqr_core.stages.screen.subject import Subject, declare, find_pcs, prepare

logger = logging.getLogger(__name__)


def run(options: ScreenOptions) -> None:
    directory = RunDirectory(options.out)
    parts = None
    if options.gather:
        parts, options = shards.find_shards(directory, options)
    source = RunDirectory(options.from_) if options.from_ else directory
    qc = source.require("qc")
    with directory.writing(shards.stage_name(options.shard), options) as stage:
        declare(stage, qc, options)
        cohort = load_cohort(qc)
        trait = read_trait(options, cohort)
        adjustment = read_adjustment(options, cohort, trait.name)
        phenotypes = phenotypes_of(trait, adjustment, options, cohort)
        subject = prepare(phenotypes, cohort, find_pcs(source, options), options)
        genotypes, design, threads = subject.genotypes, subject.design, options.threads

        mixed = None
        if subject.is_mixed:
            build = partial(subject.mixed_model, cohort, threads)
            in_shards = options.shard or parts
            mixed = (
                shared_model(directory, qc, options, genotypes, design, build)
                if in_shards
                else build()
            )

        wanted = shards.variants_of(options.shard or "1/1", genotypes.n_variants)
        if parts:
            result = shards.join_shards(parts)
        elif mixed:
            result = screen(genotypes, design, options.tau, mixed, threads, wanted)
        else:
            part = cohort.genotypes.select(wanted)
            (result,) = screen_together(part, [(subject.people, design)], options.tau, threads)
        if options.shard:
            subject.record_in(stage)
            shards.save_shard(stage, result)
        else:
            write_screen(stage, subject, mixed, result, options)


def write_screen(
    stage: Draft,
    subject: Subject,
    mixed: MixedModel | None,
    result: ScreenTests,
    options: ScreenOptions,
) -> None:
    subject.record_in(stage)
    if mixed:
        save_model(stage, mixed, subject.design)
    association = result.association
    candidates = strongest(association.log10p, options.top)
    _summarise(stage, association, len(candidates))
    _warn_of_inflation(stage, result, mixed is not None)
    _write_table(stage, subject.genotypes, association, candidates, options.threads)
    save_analysis(stage, subject.people, subject.design, candidates, association.log10p)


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


def _warn_of_inflation(stage: Draft, result: ScreenTests, mixed: bool) -> None:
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
