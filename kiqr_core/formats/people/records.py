"""Telling a sample table's rows of data from its titles and notes, without losing a person."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.formats.people.ids import Roster
from kiqr_core.formats.people.layout import TableLayout, is_comment
from kiqr_core.formats.text.limits import MAX_LINE_CHARACTERS, MAX_LINES_IN_CELL
from kiqr_core.formats.text.rows import SEPARATORS, SPACES, Row, split

logger = logging.getLogger(__name__)


def records(
    path: Path, rows: Iterator[Row], layout: TableLayout, roster: Roster, ragged: bool
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row of data. Titles and notes are passed over."""
    width = len(layout.names)
    first = layout.header.number + 1 if layout.header else 0
    iid_name = layout.names[layout.iid] or None
    notes, commented = [], []
    for row in rows:
        if row.number < first:
            _check_title(path, row, layout, roster)
            continue
        if is_comment(row.text, roster):
            if 0 not in (layout.fid, layout.iid) and _starts_a_row(row, layout, roster):
                commented.append(row.number)
            continue
        cells = split(row.text, layout.separator) or _join_lines(path, row, rows, layout, roster)
        if ragged:
            cells = (cells + [""] * width)[:width]
        if layout.fits(cells) and cells[layout.iid] == iid_name:
            _check_second_header(path, row, cells, layout, roster)
        if layout.fits(cells):
            yield row.number, cells
        elif _names_someone(row, len(cells), layout, roster):
            raise InputError(
                f"{path}, line {row.number} has {len(cells)} cells where {width} are expected "
                f"(separated by {SEPARATORS[layout.separator]}, {layout.describe()}). Give every "
                "column a name, write NA for a missing value, and quote a cell that holds the "
                "separator."
            )
        else:
            notes.append(row.number)
    if commented:
        logger.warning(
            "%s: %d rows of genotyped people (the first on line %d) start with #, and were taken "
            "for comments. If they are data, put the IDs in the first column.",
            *(path, len(commented), commented[0]),
        )
    if notes:
        logger.info(
            "%s: passed over %d lines (the first is line %d) that neither have %d cells nor name "
            "a genotyped person.",
            *(path, len(notes), notes[0], width),
        )


def plain_rows(rows: Iterable[Row], layout: TableLayout, ragged: bool) -> Iterator[list[str]]:
    """The cells of the rows that surely are data: evidence to judge by, so none is a fault."""
    width, first = len(layout.names), layout.header.number + 1 if layout.header else 0
    for row in rows:
        cells = split(row.text, layout.separator) or []
        if ragged:
            cells = (cells + [""] * width)[:width]
        if row.number >= first and not row.text.startswith("#") and layout.fits(cells):
            yield [cell.strip() for cell in cells]


def _check_title(path: Path, row: Row, layout: TableLayout, roster: Roster) -> None:
    cells = [cell.strip() for cell in split(row.text, layout.separator) or []]
    if not layout.fits(cells) or not roster.has_iid(cells[layout.iid]):
        return
    if layout.fid is None or roster.has_fid(cells[layout.fid]) or cells[layout.fid] == "0":
        raise InputError(
            f"{path}, line {row.number}: a person's row stands above the header "
            f"({layout.describe()}), as after sorting the file. Move the header to the top."
        )


def _check_second_header(
    path: Path, row: Row, cells: list[str], layout: TableLayout, roster: Roster
) -> None:
    names = [cell.strip() for cell in cells[: len(layout.names)]]
    if names != layout.names and not roster.has_iid(names[layout.iid]):
        raise InputError(
            f"{path}, line {row.number} is a second header, with other columns than the first. "
            "Give the joined tables the same columns in the same order."
        )


def _names_someone(row: Row, n_cells: int, layout: TableLayout, roster: Roster) -> bool:
    """Whether a row that cannot be cut properly has a known ID about where the IID belongs."""
    pushed_right = layout.header is not None and n_cells == len(layout.names) + 1
    leading = layout.iid + 1 + pushed_right
    words = re.split(r"[\s;,]+", row.text.strip(), maxsplit=leading)[:leading]
    cells = row.text.split(layout.separator, leading)[:leading]
    return any(roster.has_iid(word.strip('" ')) for word in words + cells)


def _join_lines(
    path: Path, row: Row, rows: Iterator[Row], layout: TableLayout, roster: Roster
) -> list[str]:
    """Read on until a quoted cell closes, but never over another person's row."""
    text = row.text
    for following in islice(rows, MAX_LINES_IN_CELL):
        if _starts_a_row(following, layout, roster):
            break
        text += " " + following.text
        if len(text) > MAX_LINE_CHARACTERS:
            break
        if cells := split(text, layout.separator):
            return cells
    raise InputError(
        f'{path}, line {row.number}: a cell opens with a quote (") that does not close. '
        "Close it or remove it."
    )


def _starts_a_row(row: Row, layout: TableLayout, roster: Roster) -> bool:
    """Whether a line has a known IID in its place, with no quote left open or closed before it."""
    whole = [] if row.text.count('"') % 2 else split(row.text, layout.separator) or []
    if layout.fits(whole) and roster.has_iid(whole[layout.iid].strip()):
        return True
    cells = row.text.split(None if layout.separator == SPACES else layout.separator)
    if len(cells) < min(layout.iid + 2, len(layout.names)):
        return False
    balanced = not any(cell.count('"') % 2 for cell in cells[: layout.iid + 1])
    return balanced and roster.has_iid(cells[layout.iid].strip('" '))
