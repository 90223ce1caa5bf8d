"""The rows kept from a file, by the role of each column."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats._scan import parse_numbers, rounding_errors
from kiqr_core.formats.sumstats.header import Header
from kiqr_core.formats.sumstats.identifiers import blanks
from kiqr_core.formats.sumstats.scanning import ScannedRows, allows_decimal_comma
from kiqr_core.formats.text import arrow

_GROUPING = "[,.' \u00a0\u202f]"


@dataclass(frozen=True)
class Cells:
    """Only significant rows have to be valid: in the others, what is not counts as missing."""

    header: Header
    block: ScannedRows
    significant: Bools

    @property
    def p_role(self) -> str:
        return self.header.columns.p_role or "p"

    def columns(self, role: str) -> list[pa.StringArray]:
        return [self.block.text[name] for name in self.header.columns.roles.get(role, [])]

    def text(self, role: str) -> pa.StringArray:
        first, *others = self.columns(role) or [blanks(len(self.block.line))]
        for other in others:
            first = filled(first, other)
        return first

    def numbers(self, role: str) -> Floats:
        """NaN where missing, and infinity for what is not a number."""
        return parse(self.text(role), allows_decimal_comma(self.header))

    def counts(self, role: str) -> Floats:
        """As `numbers`, with thousands that may be set apart, as papers write 52,361,075.

        A single point does so only beside decimal commas.
        """
        text = self.text(role)
        values = parse(text, decimal_comma=False)
        unsure, fractions = np.isinf(values), (values > np.floor(values)).any()
        if not (fractions or unsure.any()):
            return values
        commas = bool(self.matches(self.p_role, ",").any())
        unsure |= fractions and commas
        grouped = pc.match_substring_regex(text, rf"^[0-9]{{1,3}}({_GROUPING}[0-9]{{3}})+$")
        digits = pc.if_else(grouped, pc.replace_substring_regex(text, _GROUPING, ""), text)
        return np.where(unsure, parse(digits, commas), values)

    def matches(self, role: str, pattern: str) -> Bools:
        return arrow.to_numpy(pc.match_substring_regex(self.text(role), pattern))

    def rounding(self, role: str) -> Floats:
        """The most by which each number can have been changed by rounding."""
        offsets, data = arrow.buffers(self.text(role))
        return rounding_errors(offsets, data.data, allows_decimal_comma(self.header))

    def checked(self, role: str, values: Floats, valid: Bools, expected: str) -> Floats:
        faults = np.flatnonzero(~valid & ~np.isnan(values) & self.significant)
        if len(faults):
            raise InputError(
                f"{self.header.path}, line {self.block.line[faults[0]]}: "
                f"{self.header.columns.roles[role][0]} is "
                f"{self.text(role)[int(faults[0])].as_py()[:60]!r}, which is not {expected}. Write "
                f"NA for a missing value, or name the right column with --columns {role}=NAME."
            )
        return np.where(valid, values, np.nan)


def parse(text: pa.StringArray, decimal_comma: bool) -> Floats:
    offsets, data = arrow.buffers(text)
    return parse_numbers(offsets, data.data, decimal_comma)


def filled(text: pa.StringArray, fallback: pa.StringArray) -> pa.StringArray:
    return pc.if_else(pc.equal(text, blanks(len(text))), fallback, text)
