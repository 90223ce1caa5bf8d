"""Reading the trait and covariates that the screen's options name."""

import logging
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.people.table import find_name, read_column, read_sample_table
from kiqr_core.formats.plink.fam import sample_lines
from kiqr_core.formats.samples import UNKNOWN_SEX
from kiqr_core.genetics.association.covariates import UNNAMED, Covariate
from kiqr_core.genetics.association.design import complete_cases
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.stages.qc.stage import Cohort
from kiqr_core.stages.screen.options import ScreenOptions

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Phenotypes:
    """One entry for each person who passed QC."""

    trait: Column
    y: Floats
    covariates: list[Covariate]
    complete: Bools

    def counts(self) -> dict[str, int]:
        """Each person who is left out counts once, under the first reason that applies."""
        listed, measured = self.trait.lines > 0, ~np.isnan(self.y)
        with_row = measured & (self.covariates[0].column.lines > 0 if self.covariates else True)
        return {
            "people_after_qc": len(self.y),
            "not_in_pheno": np.count_nonzero(~listed),
            "missing_trait": np.count_nonzero(listed & ~measured),
            "not_in_covar": np.count_nonzero(measured & ~with_row),
            "missing_covariate": np.count_nonzero(with_row & ~self.complete),
            "people": np.count_nonzero(self.complete),
        }


def read_phenotypes(options: ScreenOptions, cohort: Cohort) -> Phenotypes:
    """IDs are matched in the whole fileset, so nobody whom QC removed is taken for another."""
    passed = cohort.genotypes.sample_index
    trait = _trait_column(options, cohort.everything).take(passed)
    y = trait.numbers(options.keep_minus_nine)
    columns = _covariate_columns(options, cohort.everything, trait.name)
    coded = _coded_columns(options, columns)
    covariates = [
        Covariate.parse(column.take(passed), column.name in coded, options.keep_minus_nine)
        for column in columns
    ]
    phenotypes = Phenotypes(trait, y, covariates, complete_cases(trait, y, covariates))
    _log_people(phenotypes)
    _warn_of_unknown_sex(cohort.genotypes, phenotypes.complete)
    return phenotypes


def _trait_column(options: ScreenOptions, everything: Genotypes) -> Column:
    samples = everything.samples
    if options.pheno:
        return read_column(options.pheno, samples, options.trait, "Choose one with --trait.")
    _, _, path, *_ = everything.files  # the first fileset's .fam or .psam
    return Column(path, "PHENO1", samples.phenotype, np.array(sample_lines(path)))


def _covariate_columns(options: ScreenOptions, everything: Genotypes, trait: str) -> list[Column]:
    path = options.covar
    if path is None:
        return []

    def choose(offered: list[str]) -> list[str]:
        if options.covar_names:
            return list(options.covar_names)
        if options.pheno and options.pheno.samefile(path) and trait in offered:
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
