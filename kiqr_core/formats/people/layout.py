"""Working out a sample table's separator, header and ID columns from its first rows."""

import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, replace

from kiqr_core.formats.people.columns import is_missing, looks_numeric
from kiqr_core.formats.people.headings import FID_NAMES, IID_NAMES, key_of
from kiqr_core.formats.people.ids import Roster
from kiqr_core.formats.text.rows import SPACES, Row, split

_ROWS_COMPARED = 50
_LINES_JOINED = 5


@dataclass(frozen=True)
class TableLayout:
    separator: str
    header: Row | None
    names: list[str]  # one for each column; empty where there is none
    iid: int
    fid: int | None
    named_ids: bool = False  # whether those two were found by their names
    other_ids: tuple[int, ...] = ()  # columns that label the rows too, and so hold no values
    by_family: bool = False  # the column `iid` holds FIDs, each of which is one person's

    def fits(self, cells: list[str]) -> bool:
        """Whether a row has a cell for each column, and only empty ones after them."""
        width = len(self.names)
        return len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())

    def label(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({name[:60]})" if name else "")

    def describe(self) -> str:
        header = f"header on line {self.header.number}" if self.header else "no header"
        fid = "" if self.fid is None else f"FID in column {self.fid + 1}, "
        return f"{header}, {fid}{'FID alone' if self.by_family else 'IID'} in column {self.iid + 1}"


def detect_layout(
    head: list[Row], roster: Roster, separators: list[str], asked: Set[str]
) -> TableLayout:
    """`asked` are the names of the columns that the user wants, case-folded."""
    if layout := _by_id_names(head, roster, separators):
        return layout
    return _by_content([_uncommented(row, asked) for row in head], roster, separators)


def _uncommented(row: Row, asked: Set[str]) -> Row:
    """A comment that names a wanted column may be the header."""
    if row.text[0] != "#" or asked.isdisjoint(re.split(r'[\s;,"#]+', row.text.casefold())):
        return row
    return Row(row.number, row.text.lstrip("#"))


def is_comment(text: str, roster: Roster) -> bool:
    if not text.startswith("#"):
        return False
    first = re.split(r"[\s;,]", text, maxsplit=1)[0]
    return not (is_missing(first) or roster.has_iid(first) or roster.has_fid(first))


def _cells(text: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split(text, separator) or []]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _cut(rows: list[Row], separator: str, roster: Roster) -> list[tuple[Row, list[str]]]:
    """Each row with its cells; no comments, and a quoted cell of several lines made whole."""
    found, at = [], 0
    while at < len(rows):
        row, cells, taken = rows[at], [], 1
        for length in range(1, _LINES_JOINED + 1):
            if cells := _cells(" ".join(part.text for part in rows[at : at + length]), separator):
                taken = length
                break
        if is_comment(row.text, roster):
            taken = 1
        else:
            found.append((row, cells))
        at += taken
    return found


def _find(keys: list[str], wanted: tuple[str, ...]) -> int | None:
    return next((keys.index(name) for name in wanted if name in keys), None)


def _by_id_names(head: list[Row], roster: Roster, separators: list[str]) -> TableLayout | None:
    """Of the lines that name an ID column, as titles can, the one that later rows fit best."""
    found, confirmed = [], False
    for at, row in enumerate(head[:-1] if len(head) > 1 else head):
        if not re.search("id|sample", row.text, re.IGNORECASE):
            continue
        for separator in separators:
            layout = _as_header(row, separator, roster)
            if layout is None or any(_is_a_person(row, head[:at], s, roster) for s in separators):
                continue
            below = _cut(head[at + 1 : at + 1 + _ROWS_COMPARED], separator, roster)
            body = [cells for _, cells in below]
            layout = _allow_for_row_names(layout, body, roster)
            misfits = sum(not layout.fits(cells) for cells in body)
            fitting = 2 * misfits <= len(body)
            uncommented = not row.text.startswith("# ")
            if not uncommented and _is_outdone(layout, body, roster):
                continue
            plain = uncommented and _starts_with_ids(layout)
            if plain or (fitting and _heads_ids(layout, body, roster)):
                wordy = not any(map(looks_numeric, layout.names))
                found.append(((fitting, wordy, uncommented, -misfits, at), layout))
                if below and below[0][0] is head[at + 1] and layout.fits(body[0]):
                    confirmed |= roster.has_iid(body[0][layout.iid])
        if confirmed or len(found) > _ROWS_COMPARED:
            break
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _as_header(row: Row, separator: str, roster: Roster) -> TableLayout | None:
    names = _trimmed(_cells(re.sub(r"^#+ *", "", row.text), separator))
    keys = list(map(key_of, names))
    iid = _find(keys, IID_NAMES)
    if iid is None or any(map(roster.has_iid, names[: iid + 1])):
        return None  # a person's row can have a cell such as "sample"
    return TableLayout(separator, row, names, iid, _find(keys, FID_NAMES), named_ids=True)


def _is_a_person(row: Row, above: list[Row], separator: str, roster: Roster) -> bool:
    """Whether a line holds a known ID, under one that could be its header."""
    cells = _trimmed(_cells(row.text, separator))
    lines = (_trimmed(_cells(line.text, separator)) for line in above[:_ROWS_COMPARED])
    return any(map(roster.has_iid, cells)) and any(
        len(names) == len(cells) and not any(map(looks_numeric, names)) for names in lines
    )


def _starts_with_ids(layout: TableLayout) -> bool:
    """Such a line is the header even if no row fits it, which is then an error to report."""
    first = next(at for at, name in enumerate(layout.names) if name)
    return first in (layout.iid, layout.fid)


def _heads_ids(layout: TableLayout, body: list[list[str]], roster: Roster) -> bool:
    """False for a title that names an ID, above rows that have theirs in another column."""
    return bool(body) and (
        _known(body, layout.iid, roster) > 0
        or not any(_known(body, column, roster) for column in (0, 1))
    )


def _is_outdone(layout: TableLayout, body: list[list[str]], roster: Roster) -> bool:
    """Row numbers can match a few IDs, and so bear out a comment that is no header."""
    most = max(_known(body, column, roster) for column in range(len(layout.names)))
    return 2 * _known(body, layout.iid, roster) < most


def _allow_for_row_names(layout: TableLayout, body: list[list[str]], roster: Roster) -> TableLayout:
    """R's write.table starts each row, but not the header, with a row name."""
    if not layout.names[0]:
        return layout
    shifted = replace(
        layout,
        names=["", *layout.names],
        iid=layout.iid + 1,
        fid=None if layout.fid is None else layout.fid + 1,
    )
    wider = [cells for cells in body if shifted.fits(cells)]
    overflowing = sum(not layout.fits(cells) for cells in wider)
    if 2 * len(wider) <= len(body) or not overflowing:
        return layout
    # A lacking name or a stray cell looks the same, but then the IDs have not moved.
    there, here = _known(wider, shifted.iid, roster), _known(wider, layout.iid, roster)
    moved = there > here or (2 * overflowing > len(body) and 2 * there >= here)
    return shifted if moved else layout


def _known(body: list[list[str]], column: int, roster: Roster) -> int:
    return sum(map(roster.has_iid, {cells[column] for cells in body if len(cells) > column}))


def _by_content(head: list[Row], roster: Roster, separators: list[str]) -> TableLayout:
    """No line names an ID column. Without a header, the file starts with FID and IID, or IID."""
    cut = {separator: _cut(head, separator, roster) for separator in separators}

    def evidence(separator: str) -> tuple[int, int, bool]:
        people = _usual_people([cells for _, cells in cut[separator]], roster)
        return (
            max(_known_by_column(people, roster), default=0),
            sum(roster.has_iid(cell) for cells in people for cell in cells[:2]),
            separator == SPACES or all(separator in row.text for row, _ in cut[separator][-2:]),
        )

    separator = max(separators, key=evidence)
    rows, body = [row for row, _ in cut[separator]], [cells for _, cells in cut[separator]]
    people = _usual_people(body, roster)
    width = max([1, *(len(_trimmed(cells)) for cells in people)])
    if width == 1 or _starts_with_iid(people, roster):
        layout = TableLayout(separator, None, [""] * width, iid=0, fid=None)
    else:
        layout = TableLayout(separator, None, [""] * width, iid=1, fid=0)
    known = _known_by_column(people, roster)[:width]
    if known and max(known) > known[layout.iid]:
        elsewhere = replace(layout, iid=known.index(max(known)), fid=None)
    else:
        elsewhere = replace(layout, fid=None)
    headed = _with_header(layout, rows, body, roster) or _with_header(elsewhere, rows, body, roster)
    return headed or layout


def _known_by_column(people: list[list[str]], roster: Roster) -> list[int]:
    return [sum(map(roster.has_iid, set(column))) for column in zip(*people, strict=True)]


def _usual_people(body: list[list[str]], roster: Roster) -> list[list[str]]:
    """The rows of known people that have the commonest number of cells."""
    people = [cells for cells in body if any(map(roster.has_iid, cells))] or body
    widths = Counter(map(len, people))
    usual = max(widths, key=widths.__getitem__, default=0)
    return [cells for cells in people if len(cells) == usual]


def _starts_with_iid(body: list[list[str]], roster: Roster) -> bool:
    first, second = _known(body, 0, roster), _known(body, 1, roster)
    pairs = sum(roster.has_pair(*cells[:2]) for cells in body if len(cells) > 1)
    return first > second and first > 2 * pairs


def _with_header(
    layout: TableLayout, rows: list[Row], body: list[list[str]], roster: Roster
) -> TableLayout | None:
    """Take as the header a row of words that stands right above rows with numbers."""
    width = len(layout.names)
    others = [at for at in range(width) if at not in (layout.fid, layout.iid)]
    full = sum(len(_trimmed(cells)) == width for cells in body)
    for at, cells in enumerate(body[:-1]):
        if len(cells) > layout.iid and roster.has_iid(cells[layout.iid]):
            break
        names = _trimmed(cells)
        if len(cells) == width - 1 and 2 * full > len(body) - at - 1:
            names = ["", *names]  # above R's row names
        headed, below = replace(layout, header=rows[at], names=names), body[at + 1]
        if len(names) < width or not headed.fits(below):  # the last columns may be empty
            continue
        filled = [column for column in others if names[column] or (column and below[column])]
        wordy = not any(_is_value(names[column]) for column in filled)
        if wordy and any(_is_value(below[column]) for column in filled):
            return headed
    return None


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_missing(cell)
