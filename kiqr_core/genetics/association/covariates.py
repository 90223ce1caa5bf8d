"""Turning the columns of a covariate file into numbers, in a way that can be repeated."""

import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.people.levels import one_spelling
from kiqr_core.formats.people.table import read_sample_table
from kiqr_core.formats.samples import MALE, UNKNOWN_SEX, Samples
from kiqr_core.formats.text.limits import MAX_LEVELS

logger = logging.getLogger(__name__)

# For each column in use: {"column", "keep_minus_nine"}, and for a categorical one "levels" (all
# that were seen) and "indicators" (those that have a column of their own). The fileset's sex
# has "share_male", which stands in for an unknown sex. A SNP of --condition has "snp".
Coding = list[dict[str, Any]]

UNNAMED = "COVAR"
_MOST_NUMBERED_LEVELS = 20


@dataclass(frozen=True)
class Covariate:
    """A column of the file, for each person: a number, or else a level."""

    column: Column
    keep_minus_nine: bool
    numbers: Floats | None = None
    levels: list[str | None] | None = None

    @classmethod
    def parse(cls, column: Column, categorical: bool, keep_minus_nine: bool) -> "Covariate":
        if not (categorical or column.is_text()):
            advice = f" If these are codes for groups, add --categorical {column.name}."
            return cls(column, keep_minus_nine, numbers=column.numbers(keep_minus_nine, advice))
        levels = column.categories(keep_minus_nine)
        if not categorical:
            _refuse_dressed_numbers(column, levels)
        return cls(column, keep_minus_nine, levels=levels)

    @property
    def present(self) -> Bools:
        if self.numbers is not None:
            return ~np.isnan(self.numbers)
        return np.array([level is not None for level in self.levels or []], dtype=bool)

    def learn_coding(self, people: Bools) -> dict[str, Any]:
        """The coding for these people; the largest level is the reference."""
        entry = {"column": self.column.name, "keep_minus_nine": self.keep_minus_nine}
        if self.levels is None:
            return entry
        sizes = Counter(
            level for level, used in zip(self.levels, people, strict=True) if used and level
        )
        _check_levels(self.column, sizes)
        levels = sorted(sizes)
        reference = max(levels, key=sizes.__getitem__)
        logger.info(
            "%s is categorical, with %d levels; the reference is %s.",
            *(self.column.name, len(levels), reference),
        )
        return entry | {"levels": levels, "indicators": [x for x in levels if x != reference]}

    def encode(self, entry: dict[str, Any]) -> Floats:
        """One row for each person: NaN where the value is missing or the level is unknown."""
        if self.numbers is not None:
            return self.numbers[:, None]
        code = {level: at for at, level in enumerate(entry["levels"])}
        # An earlier release kept each level as it was written.
        code = {one_spelling(level): at for level, at in code.items()} | code
        codes = np.array([code.get(level, -1) for level in self.levels or []], dtype=np.int64)
        indicators = (codes[:, None] == [code[x] for x in entry["indicators"]]).astype(float)
        indicators[codes < 0] = np.nan
        return indicators


def sex_coding(sex: Ints) -> dict[str, Any]:
    share_male = np.count_nonzero(sex == MALE) / np.count_nonzero(sex != UNKNOWN_SEX)
    return {"column": "FILESET_SEX", "share_male": share_male}


def encode_sex(sex: Ints, entry: dict[str, Any]) -> Floats:
    return np.where(sex == UNKNOWN_SEX, entry["share_male"], sex == MALE)


def from_file(coding: Coding) -> Coding:
    """The entries that are columns of the covariate file."""
    return [entry for entry in coding if "share_male" not in entry and "snp" not in entry]


def column_names(coding: Coding) -> list[str]:
    return [name for entry in coding for name in _names(entry)]


def keep_columns(coding: Coding, kept: Bools) -> Coding:
    """The coding of only those encoded columns that are marked."""
    marks = iter(kept)
    narrowed = []
    for entry in coding:
        if "levels" in entry:
            if indicators := [level for level in entry["indicators"] if next(marks)]:
                narrowed.append(entry | {"indicators": indicators})
        elif next(marks):
            narrowed.append(entry)
    return narrowed


def encode_covariates(path: Path | None, samples: Samples, coding: Coding) -> Floats:
    """A model's covariates for new people; a row is NaN if a value is missing or unknown."""
    in_file = from_file(coding)
    sexes = [encode_sex(samples.sex, entry) for entry in coding[len(in_file) :]]
    if sexes and (unknown := np.count_nonzero(samples.sex == UNKNOWN_SEX)):
        logger.warning(
            "The model adjusts for sex, which the fileset does not give for %d people. They are "
            "predicted at the cohort's share of males.",
            unknown,
        )
    return np.column_stack([_encode_file(path, samples, in_file), *sexes])


def _encode_file(path: Path | None, samples: Samples, coding: Coding) -> Floats:
    names = [entry["column"] for entry in coding]
    if not names:
        return np.empty((len(samples), 0))
    if path is None:
        raise InputError(
            f"The model needs the covariates {', '.join(names)}. Give their file with --covar."
        )
    columns = read_sample_table(path, samples, lambda offered: names, UNNAMED).columns
    parts = []
    for column, entry in zip(columns, coding, strict=True):
        keep = entry["keep_minus_nine"]
        if "levels" not in entry:
            parts.append(column.numbers(keep)[:, None])
            continue
        levels = column.categories(keep)
        parts.append(Covariate(column, keep, levels=levels).encode(entry))
        if unknown := sorted(set(filter(None, levels)) - set(map(one_spelling, entry["levels"]))):
            logger.warning(
                "%s: %s has levels that the model has not seen (%s). It knows %s.",
                *(path, column.name, ", ".join(unknown[:5]), ", ".join(entry["levels"][:10])),
            )
    encoded = np.hstack(parts)
    encoded[np.isnan(encoded).any(axis=1)] = np.nan
    return encoded


def _names(entry: dict[str, Any]) -> list[str]:
    if "levels" in entry:
        return [f"{entry['column']}={level}" for level in entry["indicators"]]
    return [entry["column"]]


def _refuse_dressed_numbers(column: Column, levels: list[str | None]) -> None:
    """Values such as "170 cm", "12%" or dates are text, but are not meant as groups."""
    distinct = set(filter(None, levels))
    numbered = all(level.lstrip("<>=+-−$£€ ")[:1].isdigit() for level in distinct)
    if numbered and len(distinct) > _MOST_NUMBERED_LEVELS:
        raise column.error(
            [at for at, level in enumerate(levels) if level],
            f"is not a plain number, nor is any of the column's {len(distinct):,} values. Write "
            f"them without units or other marks, or add --categorical {column.name}.",
        )


def _check_levels(column: Column, sizes: Counter[str]) -> None:
    people = sum(sizes.values())
    if len(sizes) > MAX_LEVELS or 2 * len(sizes) > people:
        raise InputError(
            f"{column.path}, column {column.name}: {len(sizes):,} different values among "
            f"{people:,} people are too many for a categorical covariate (at most {MAX_LEVELS}, "
            "and one for every two people). Group them, or leave the column out with --covar-names."
        )
