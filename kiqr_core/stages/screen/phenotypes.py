"""Reading the trait and covariates that the screen's options name."""

import logging
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.people.table import find_name, listed_samples, read_column, read_sample_table
from kiqr_core.formats.plink.fam import sample_lines
from kiqr_core.formats.samples import UNKNOWN_SEX
from kiqr_core.genetics.association.covariates import UNNAMED, Covariate
from kiqr_core.genetics.association.design import complete_cases
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.conditioning import snp_covariates
from kiqr_core.stages.qc.stage import Cohort
from kiqr_core.stages.screen.options import ScreenOptions

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """What every trait of a screen shares. One entry for each person who passed QC."""

    covariates: list[Covariate]  # those of the file, then the SNPs of --condition
    kept: Bools | None  # by --keep


@dataclass(frozen=True, eq=False)
class Phenotypes:
    """One entry for each person who passed QC."""

    trait: Column
    y: Floats  # NaN also for those whom --keep leaves out
    covariates: list[Covariate]
    kept: Bools | None
    complete: Bools

    def counts(self) -> dict[str, int]:
        """Each person who is left out counts once, under the first reason that applies."""
        kept = np.ones(len(self.y), bool) if self.kept is None else self.kept
        listed, measured = kept & (self.trait.lines > 0), ~np.isnan(self.y)
        with_row = measured & (self.covariates[0].column.lines > 0 if self.covariates else True)
        return {
            "people_after_qc": len(self.y),
            **({} if self.kept is None else {"not_kept": np.count_nonzero(~kept)}),
            "not_in_pheno": np.count_nonzero(kept & ~listed),
            "missing_trait": np.count_nonzero(listed & ~measured),
            "not_in_covar": np.count_nonzero(measured & ~with_row),
            "missing_covariate": np.count_nonzero(with_row & ~self.complete),
            "people": np.count_nonzero(self.complete),
        }


def read_trait(options: ScreenOptions, cohort: Cohort) -> Column:
    """IDs are matched in the whole fileset, so nobody whom QC removed is taken for another."""
    samples = cohort.everything.samples
    if options.pheno:
        advice = "Choose one with --trait, or several with --traits."
        column = read_column(options.pheno, samples, options.trait, advice)
    else:
        _, _, path, *_ = cohort.everything.files  # the first fileset's .fam or .psam
        column = Column(path, "PHENO1", samples.phenotype, np.array(sample_lines(path)))
    return column.take(cohort.genotypes.sample_index)


def read_adjustment(options: ScreenOptions, cohort: Cohort, trait: str | None) -> Adjustment:
    passed, everything = cohort.genotypes.sample_index, cohort.everything
    columns = _covariate_columns(options, everything, trait)
    coded = _coded_columns(options, columns)
    covariates = [
        Covariate.parse(column.take(passed), column.name in coded, options.keep_minus_nine)
        for column in columns
    ]
    covariates += snp_covariates(everything.select(samples=passed), options.condition)
    kept = listed_samples(options.keep, everything.samples)[passed] if options.keep else None
    if kept is not None:
        if not kept.any():
            raise InputError(
                f"--keep {options.keep} lists none of the {len(kept):,} people who passed QC. "
                "Check the list."
            )
        logger.info("--keep leaves %d of the %d people who passed QC.", kept.sum(), len(kept))
    return Adjustment(covariates, kept)


def phenotypes_of(
    trait: Column, adjustment: Adjustment, options: ScreenOptions, cohort: Cohort
) -> Phenotypes:
    y = trait.numbers(options.keep_minus_nine)
    covariates, kept = adjustment.covariates, adjustment.kept
    if kept is not None:
        if np.isnan(y[kept]).all():
            raise InputError(
                f"{trait.path}: {trait.name} is missing for all {kept.sum():,} people of --keep "
                f"{options.keep}. Check the list."
            )
        y[~kept] = np.nan
    phenotypes = Phenotypes(trait, y, covariates, kept, complete_cases(trait, y, covariates))
    _log_people(phenotypes)
    _warn_of_unknown_sex(cohort.genotypes, phenotypes.complete)
    return phenotypes


def _covariate_columns(
    options: ScreenOptions, everything: Genotypes, trait: str | None
) -> list[Column]:
    path = options.covar
    if path is None:
        return []

    def choose(offered: list[str]) -> list[str]:
        if options.covar_names:
            return list(options.covar_names)
        if options.pheno and options.pheno.samefile(path):
            if options.traits:  # "all the others" would make each trait depend on the list
                raise InputError(
                    f"{path} holds both the traits and the covariates. Name the covariates with "
                    "--covar-names."
                )
            return [name for name in offered if name != trait] or offered
        return offered

    return read_sample_table(path, everything.samples, choose, UNNAMED).columns


def _coded_columns(options: ScreenOptions, columns: list[Column]) -> set[str]:
    names = [column.name for column in columns]
    for name in options.categorical:
        if name.casefold() not in map(str.casefold, names):
            raise InputError(
                f"--categorical names {name!r}, which is not among the covariates in use from "
                f"{options.covar} ({', '.join(names[:20])}). Correct it, or --covar-names."
            )
    return {find_name(columns[0].path, names, name) for name in options.categorical}


def _log_people(phenotypes: Phenotypes) -> None:
    counts = phenotypes.counts()
    measured = np.count_nonzero(~np.isnan(phenotypes.y))
    logger.info(
        "Of %d people who passed QC, %d have %s, and %d of those have every covariate (%s).",
        *(counts["people_after_qc"], measured, phenotypes.trait.name, counts["people"]),
        ", ".join(covariate.column.name for covariate in phenotypes.covariates) or "none given",
    )
    if 2 * counts["people"] < measured:
        worst = min(phenotypes.covariates, key=lambda covariate: covariate.present.sum())
        logger.warning(
            "Missing covariates, above all %s, leave only %d of the %d people who have %s.",
            *(worst.column.name, counts["people"], measured, phenotypes.trait.name),
        )


def _warn_of_unknown_sex(genotypes: Genotypes, analysed: Bools) -> None:
    unknown = genotypes.samples.sex[analysed] == UNKNOWN_SEX
    if unknown.all() and genotypes.variants.on_chromosome("X", "Y").any():
        logger.warning(
            "The fileset gives nobody's sex, so X and Y are analysed as autosomes are. Unless sex "
            "is a covariate, their SNPs can stand in for it: add it with plink2 --update-sex."
        )
