"""One column of a sample table, read as numbers or as categories."""

import logging
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from string import ascii_lowercase

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.codes import suspected_codes
from kiqr_core.formats.people.levels import lookalikes, non_answers, one_spelling

logger = logging.getLogger(__name__)

PLINK_MISSING = -9
_MISSING = frozenset(
    (
        *("", ".", "na", "nan", "-nan", "n/a", "n.a.", "<na>", "null", "(null)"),
        *("#n/a", "#nv", "#n/d", "#n/b"),  # a spreadsheet's, in several languages
        *("#null!", "\\n"),  # SPSS's and MySQL's
        *(f".{letter}" for letter in ascii_lowercase),  # Stata's and SAS's reasons for a gap
    )
)
_NUMBER = re.compile(r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_AS_PYTHON = str.maketrans(",−_", ".-?")  # `float` would take 1_0 for ten
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])[.,]0*$")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")


def is_missing(cell: str) -> bool:
    # PLINK 2's code is in capitals; "None" is an ordinary category, as of a medication.
    return cell.lower() in _MISSING or cell == "NONE"


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def same_value(one: str, other: str) -> bool:
    return _canonical(one) == _canonical(other)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _canonical(cell: str) -> str | None:
    """One spelling for each value, so that 1 and 1.0 are the same category. None if missing."""
    if is_missing(cell):
        return None
    if looks_numeric(cell):
        return _ZERO_DECIMALS.sub("", cell).replace("−", "-")
    return one_spelling(cell) or None


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: list[str]  # one for each person; empty for those who are not in the file
    lines: Ints  # where each cell stands; 0 for those who are not in the file
    semicolons: bool = False  # such files come from places where 1,234 is a little over one

    def take(self, index: Ints) -> "Column":
        cells = [self.cells[at] for at in index.tolist()]
        return replace(self, cells=cells, lines=self.lines[index])

    def is_text(self) -> bool:
        """Whether there are words and no numbers. A mixture is a numeric column with a fault."""
        values = filter(None, map(_canonical, self.cells))
        numeric = (looks_numeric(value) for value in values if value != str(PLINK_MISSING))
        return not (next(numeric, True) or any(numeric))

    def numbers(self, keep_minus_nine: bool = False, advice: str = "") -> Floats:
        """The values, NaN where missing. `advice` ends the refusal of a cell that is no number."""
        text = "".join(self.cells)
        respelt = any(mark in text for mark in ",−_")
        cells = [cell.translate(_AS_PYTHON) for cell in self.cells] if respelt else self.cells
        values = np.fromiter(map(_number, cells), np.float64, len(cells))
        unread = np.flatnonzero(~np.isfinite(values)).tolist()
        faults = [at for at in unread if not is_missing(self.cells[at])]
        if faults:
            others = f" (nor are {len(faults) - 1:,} other cells)" if len(faults) > 1 else ""
            raise self.error(
                faults,
                f"is not a finite number{others}. Correct it, or write NA for missing.{advice}",
            )
        if "," in text:
            self._check_decimal_marks()
        if not keep_minus_nine:
            self._blank_minus_nine(values)
        self._warn_of_codes(values)
        self._log_missing(int(np.isnan(values).sum()))
        return values

    def categories(self, keep_minus_nine: bool = False) -> list[str | None]:
        """Each person's level, None where missing."""
        level = {cell: _canonical(cell) for cell in set(self.cells)}
        if not keep_minus_nine:
            level.update({cell: None for cell in level if level[cell] == str(PLINK_MISSING)})
        levels = [level[cell] for cell in self.cells]
        self._warn_of_levels(Counter(filter(None, levels)))
        self._log_missing(levels.count(None))
        return levels

    def error(self, people: list[int], complaint: str) -> InputError:
        """An error about the cell, among those of these people, that comes first in the file."""
        at = min(people, key=lambda person: self.lines[person])
        return InputError(
            f"{self.path}, line {self.lines[at]}, column {self.name}: "
            f"{self.cells[at][:60]!r} {complaint}"
        )

    def _check_decimal_marks(self) -> None:
        commas = [at for at, cell in enumerate(self.cells) if "," in cell]
        fix = "Write every number with a decimal point and no thousands separator."
        points = [at for at, cell in enumerate(self.cells) if "." in cell and cell != "."]
        if points:
            raise self.error(
                min(commas, points, key=len), f"is in a column that mixes commas and points. {fix}"
            )
        if not self.semicolons and all(_THOUSANDS.fullmatch(self.cells[at]) for at in commas):
            raise self.error(commas, f"could hold a decimal comma or a thousands separator. {fix}")
        logger.info("%s: %s has decimal commas.", self.path, self.name)

    def _blank_minus_nine(self, values: Floats) -> None:
        coded = values == PLINK_MISSING
        if not coded.any():
            return
        values[coded] = np.nan
        near = (np.abs(values - PLINK_MISSING) <= 2).any()
        surrounded = (values < PLINK_MISSING).any() and (values > PLINK_MISSING).any()
        message = f"{self.path}: -9 was read as missing in {coded.sum():,} cells of {self.name}"
        if near or surrounded:
            logger.warning(
                "%s, though other values lie near it. If it is a real value, give `kiqr screen` "
                "--keep-minus-nine, or write it as -9.000001.",
                message,
            )
        else:
            logger.info("%s.", message)

    def _warn_of_codes(self, values: Floats) -> None:
        if codes := suspected_codes(values[values != PLINK_MISSING]):
            coded = np.isin(values, codes)
            logger.warning(
                "%s: %s is %s for %d people (first on line %d), far from its other values. That "
                "was taken as it stands: if it is a code for missing, write NA.",
                *(self.path, self.name, " or ".join(f"{code:.10g}" for code in codes)),
                *(coded.sum(), self.lines[coded].min()),
            )

    def _warn_of_levels(self, sizes: Counter[str]) -> None:
        def listed(levels: list[str]) -> str:
            return " and ".join(f"{level[:60]!r} ({sizes[level]:,})" for level in levels[:3])

        if groups := lookalikes(sizes):
            logger.warning(
                "%s: levels of %s that differ only in case, accents or punctuation are kept "
                "apart: %s. If they are one level, spell it one way.",
                *(self.path, self.name, "; ".join(map(listed, groups[:3]))),
            )
        if doubtful := non_answers(sizes):
            logger.warning(
                "%s: in %s, %s counted as a level. If that means missing, write NA.",
                *(self.path, self.name, listed(doubtful)),
            )

    def _log_missing(self, count: int) -> None:
        if count := count - np.count_nonzero(self.lines == 0):
            logger.info("%s: %s is missing for %d people.", self.path, self.name, count)
