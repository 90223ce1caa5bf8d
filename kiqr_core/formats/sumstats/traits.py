"""Noticing that the rows of a file are of several traits, such as the genes of an eQTL study."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.levels import one_spelling
from kiqr_core.formats.sumstats.cells import Cells, parse
from kiqr_core.formats.sumstats.header import Header
from kiqr_core.formats.sumstats.scanning import scan
from kiqr_core.formats.sumstats.vocabulary import usual
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)

_REPEATED_SHARE = 0.1  # a single study repeats a few variants, but not this many
_SIGNIFICANT_ROWS = 200_000  # the most that are compared
_OTHER_ROWS = 5_000  # and the first of the file, for a trait that has no significant row
_COLUMNS_TRIED = 60  # the scanner takes 64


@dataclass(frozen=True)
class SeveralTraits:
    header: Header
    column: str
    values: list[str]

    def __str__(self) -> str:
        is_usual = [self.column] == usual("trait", self.header.names)[:1]
        value = self.values[0] if is_usual else f"{self.column}:{self.values[0]}"
        return (
            f"its rows are of several traits, which the column {self.column} tells apart "
            f"({_listed(self.values)}). Choose one, as with "
            f"{self.header.option_with(f'trait={value}')}."
        )


def trait_column(header: Header) -> list[str]:
    """The column whose name says that it holds each row's trait, if there is one."""
    return usual("trait", _spare_columns(header))[:1]


def several_traits(
    cells: Cells, variants: Variants, threshold: float | None
) -> SeveralTraits | None:
    """By a column's name, or else by variants that come again with other results.

    `threshold` is that with which `cells` were scanned.
    """
    header = cells.header
    for name in trait_column(header):
        if len(values := _values(cells.block.text[name])) > 1:
            return SeveralTraits(header, name, values)
    significant = np.flatnonzero(cells.significant)[:_SIGNIFICANT_ROWS]
    for rows in significant, np.arange(min(len(variants), _OTHER_ROWS)):
        variant = _variant_codes(variants, rows)
        if _count_distinct(variant) >= (1 - _REPEATED_SHARE) * len(rows):
            continue
        roles = (cells.p_role, "beta", "odds_ratio")
        results = _count_distinct(variant, *(_codes(cells.text(role), rows) for role in roles))
        if results - _count_distinct(variant) > max(1, _REPEATED_SHARE * len(rows)):
            return _telling_column(header, threshold, rows, variant)
    return None


def no_such_trait(header: Header, threshold: float | None) -> InputError:
    """The refusal of a choice that leaves no row."""
    columns = [column for column, _ in header.chosen]
    text = _scan_columns(replace(header, chosen=()), columns, threshold)
    wanted = " and ".join(f"{value!r} in {column}" for column, value in header.chosen)
    offered = "; ".join(f"{name} has {_listed(_values(text[name]))}" for name in columns)
    return header.error(f"no row has {wanted}. Give --columns trait= its exact text: {offered}.")


def _telling_column(
    header: Header, threshold: float | None, rows: Ints, variant: Ints
) -> SeveralTraits | None:
    """Read the other columns, and take the one that best tells a variant's rows apart."""
    names = _spare_columns(header)[:_COLUMNS_TRIED]
    text, ranked = _scan_columns(header, names, threshold), []
    for name in names:
        level = _codes(text[name], rows)
        gain = _count_distinct(variant, level) - _count_distinct(variant)
        if gain > _REPEATED_SHARE * len(rows) and 2 * _count_distinct(level) <= len(rows):
            is_number = np.isfinite(parse(arrow.take(text[name], rows), False)).all()
            ranked.append((bool(is_number), -gain, _count_distinct(level), name))
    if ranked and len(values := _values(text[name := min(ranked)[-1]])) > 1:
        return SeveralTraits(header, name, values)
    logger.warning(
        "%s: many variants come more than once, with different results, and the most significant "
        "row of each is used. If the file holds several traits, split it.",
        header.path,
    )
    return None


def _scan_columns(
    header: Header, names: list[str], threshold: float | None
) -> dict[str, pa.StringArray]:
    p_column = header.columns.roles.get(header.columns.p_role or "p", [])
    return scan(header, [*p_column, *names], threshold).kept.text


def _spare_columns(header: Header) -> list[str]:
    used = {name for names in header.columns.roles.values() for name in names}
    used |= {column for column, _ in header.chosen}
    names = [] if "FORMAT" in header.names else header.names[:1000]  # a VCF's traits are columns
    return [name for name in names if name and name not in used and names.count(name) == 1]


def _values(column: pa.StringArray) -> list[str]:
    """The commonest first, without blanks or other spellings of the same word."""
    spellings: dict[str, str] = {}
    for entry in sorted(pc.value_counts(column).to_pylist(), key=lambda entry: -entry["counts"]):
        if value := entry["values"]:
            spellings.setdefault(one_spelling(value).casefold(), value)
    return list(spellings.values())


def _variant_codes(variants: Variants, rows: Ints) -> Ints:
    """Equal numbers for rows that give the same variant."""
    ids = _codes(variants.id, rows)
    if ids.max(initial=0) >= (1 - _REPEATED_SHARE) * len(rows):
        return ids
    alleles = _codes(variants.a1, rows), _codes(variants.a2, rows)
    parts = np.column_stack([ids, variants.chrom_code[rows], variants.pos[rows], *alleles])
    return np.unique(parts, axis=0, return_inverse=True)[1].ravel()


def _codes(column: pa.StringArray, rows: Ints) -> Ints:
    return arrow.to_numpy(arrow.take(column, rows).dictionary_encode().indices)


def _count_distinct(*columns: Ints) -> int:
    if len(columns) == 1:
        return int(np.count_nonzero(np.bincount(columns[0])))
    return len(np.unique(np.column_stack(columns), axis=0))


def _listed(values: Iterable[str]) -> str:
    shown = [value[:60] for value in values]
    return ", ".join(shown[:5]) + (", ..." if len(shown) > 5 else "")
