"""The trait and the unpenalised columns of an analysis, for the people who have all of them."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.codes import is_case_control
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.samples import UNKNOWN_SEX
from kiqr_core.genetics.association.covariates import (
    Coding,
    Covariate,
    column_names,
    encode_covariates,
    encode_sex,
    keep_columns,
    sex_coding,
)
from kiqr_core.numerics.residuals import orthonormalise, remainder
from kiqr_core.quantile.inference.unpenalised import median_residuals
from kiqr_core.resources import require_memory

__all__ = ["Design", "build_design", "complete_cases", "encode_covariates"]

logger = logging.getLogger(__name__)

_PEOPLE_PER_COLUMN = 10  # fewer draws a warning


@dataclass(frozen=True, eq=False)
class Design:
    trait: str
    y: Floats
    covariates: Floats  # of full rank, in their own units, without an intercept; PCs come last
    coding: Coding  # how the file's columns became the covariates other than PCs
    pc_numbers: list[int]  # counted from 1; a redundant PC is left out

    @property
    def covariate_names(self) -> list[str]:
        return column_names(self.coding) + [f"PC{number}" for number in self.pc_numbers]

    @property
    def n_pcs(self) -> int:
        return len(self.pc_numbers)

    @cached_property
    def residuals(self) -> Floats:
        """The trait less its covariates."""
        return median_residuals(self.covariates, self.y)

    def with_sex(self, sex: Ints) -> "Design":
        """With the fileset's sex before the PCs, unless it is constant or a covariate already."""
        known = sex != UNKNOWN_SEX
        if not remainder(sex[known], orthonormalise(self.covariates[known])[0])[1]:
            return self
        entry, first_pc = sex_coding(sex), self.covariates.shape[1] - self.n_pcs
        covariates = np.insert(self.covariates, first_pc, encode_sex(sex, entry), axis=1)
        return replace(self, covariates=covariates, coding=[*self.coding, entry])


def complete_cases(trait: Column, y: Floats, covariates: list[Covariate]) -> Bools:
    """Who has the trait and every covariate. Refuses what no analysis could use."""
    people = ~np.isnan(y)
    if not people.any():
        raise InputError(
            f"{trait.path}: {trait.name} is missing for all {len(y):,} people who passed QC. "
            "Name a trait that has values, with --pheno and --trait."
        )
    for covariate in covariates:
        people &= covariate.present
        if not people.any():
            raise InputError(
                f"{covariate.column.path}: {covariate.column.name} is missing for everybody who "
                f"has {trait.name} and the covariates before it. Leave it out with --covar-names."
            )
    values = np.unique(y[people])
    if len(values) <= 2 or is_case_control(values):
        coding = ", which is case/control coding" if is_case_control(values) else ""
        raise InputError(
            f"{trait.path}: among the {people.sum():,} people to be analysed, {trait.name} is only "
            f"ever {' or '.join(f'{value:g}' for value in values)}{coding}. Quantile regression "
            "needs a continuous trait: name one with --pheno and --trait."
        )
    return people


def build_design(
    trait: Column, y: Floats, covariates: list[Covariate], pcs: Floats, people: Bools
) -> Design:
    """Encode the covariates for `people`, and drop those that the earlier ones make redundant."""
    coding = [covariate.learn_coding(people) for covariate in covariates]
    names = column_names(coding) + [f"PC{number + 1}" for number in range(pcs.shape[1])]
    require_memory(
        4 * 8 * len(people) * len(names),
        f"A table of {len(names):,} covariate columns",
        "use fewer with --covar-names",
    )
    parts = [each.encode(entry)[people] for each, entry in zip(covariates, coding, strict=True)]
    columns = np.hstack([*parts, pcs[people]])
    basis, kept = orthonormalise(columns)
    _check_size(trait, int(people.sum()), len(basis))

    dropped = [name for name, keep in zip(names, kept, strict=True) if not keep]
    dropped += [entry["column"] for entry in coding if entry.get("indicators") == []]
    if dropped:
        logger.warning(
            "Dropped as constant or a combination of other covariates, among the people "
            "analysed: %s.",
            ", ".join(dropped),
        )
    if not remainder(y[people], basis)[1]:
        raise InputError(
            f"{trait.path}: the covariates explain {trait.name} exactly, which leaves nothing to "
            "test. Leave the trait, and what it is computed from, out of --covar-names."
        )
    first_pc = len(names) - pcs.shape[1]
    return Design(
        trait=trait.name,
        y=y[people],
        covariates=np.ascontiguousarray(columns[:, kept]),
        coding=keep_columns(coding, kept[:first_pc]),
        pc_numbers=(np.flatnonzero(kept[first_pc:]) + 1).tolist(),
    )


def _check_size(trait: Column, people: int, columns: int) -> None:
    if people < columns + 3:  # the intercept, the SNP and one degree of freedom
        raise InputError(
            f"{trait.path}: only {people} people have {trait.name} and every covariate, too few "
            "to test a SNP beside the covariates and PCs. Use fewer with --covar-names and --pcs."
        )
    if people < _PEOPLE_PER_COLUMN * (columns + 2):
        logger.warning(
            "Only %d people for %d covariates and PCs: the estimates will be unstable.",
            *(people, columns),
        )
