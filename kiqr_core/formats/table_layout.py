"""Working out a sample table's separator, header and ID columns from its first rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from kiqr_core.formats.columns import is_missing, looks_numeric
from kiqr_core.formats.rows import SPACES, Row, split
from kiqr_core.formats.sample_ids import Roster

# Compared in lower case, without punctuation; the earlier name wins. R reads #FID as X.FID.
_FID_NAMES = ("fid", "xfid", "familyid", "famid", "id1")
_IID_NAMES = (
    *("iid", "xiid", "eid", "feid", "participanteid", "id2", "id"),
    *("sampleid", "individualid", "participantid", "subjectid", "personid", "sample"),
)
_ROWS_COMPARED = 50


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row | None
    names: list[str]  # one for each column; empty where there is none
    iid: int
    fid: int | None

    def fits(self, cells: list[str]) -> bool:
        """Whether a row has a cell for each column, and only empty ones after them."""
        width = len(self.names)
        return len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())

    def describe(self) -> str:
        header = f"header on line {self.header.number}" if self.header else "no header"
        fid = "" if self.fid is None else f"FID in column {self.fid + 1}, "
        return f"{header}, {fid}IID in column {self.iid + 1}"


def detect_layout(head: list[Row], roster: Roster, separators: list[str]) -> Layout:
    return _by_id_names(head, roster, separators) or _by_content(head, roster, separators)


def is_comment(text: str, roster: Roster) -> bool:
    if not text.startswith("#"):
        return False
    first = re.split(r"[\s;,]", text, maxsplit=1)[0]
    return not (is_missing(first) or roster.has_iid(first) or roster.has_fid(first))


def _cells(row: Row, separator: str) -> list[str]:
    return [cell.strip() for cell in split(row.text, separator) or []]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _body(rows: list[Row], separator: str, roster: Roster) -> list[list[str]]:
    return [_cells(row, separator) for row in rows if not is_comment(row.text, roster)]


def _header_names(row: Row, separator: str) -> list[str]:
    return _trimmed(_cells(row._replace(text=re.sub(r"^#+ *", "", row.text)), separator))


def _find(keys: list[str], wanted: tuple[str, ...]) -> int | None:
    return next((keys.index(name) for name in wanted if name in keys), None)


def _by_id_names(head: list[Row], roster: Roster, separators: list[str]) -> Layout | None:
    """Of the lines that name an ID column, as titles can, the one that later rows fit best."""
    found, confirmed = [], False
    for at, row in enumerate(head[:-1] if len(head) > 1 else head):
        if not re.search("id|sample", row.text, re.IGNORECASE):
            continue
        for separator in separators:
            names = _header_names(row, separator)
            keys = [re.sub(r"[\W_]", "", name.lower()) for name in names]
            iid = _find(keys, _IID_NAMES)
            if iid is None or roster.has_iid(names[iid]):
                continue
            body = _body(head[at + 1 : at + 1 + _ROWS_COMPARED], separator, roster)
            layout = Layout(separator, row, names, iid, _find(keys, _FID_NAMES))
            layout = _allow_for_row_names(layout, body, roster)
            misfits = sum(not layout.fits(cells) for cells in body)
            plain_header = 0 in (layout.iid, layout.fid) and not row.text.startswith("# ")
            if plain_header or (2 * misfits <= len(body) and _heads_ids(layout, body, roster)):
                found.append(((-misfits, not any(map(looks_numeric, names)), at), layout))
                confirmed |= not misfits and _known(body[:1], layout.iid, roster) > 0
        if confirmed or len(found) > _ROWS_COMPARED:
            break
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _heads_ids(layout: Layout, body: list[list[str]], roster: Roster) -> bool:
    """False for a title, or a row of data with a cell such as "sample", above IDs elsewhere."""
    return bool(body) and (
        _known(body, layout.iid, roster) > 0
        or not any(_known(body, column, roster) for column in (0, 1))
    )


def _allow_for_row_names(layout: Layout, body: list[list[str]], roster: Roster) -> Layout:
    """R's write.table starts each row, but not the header, with a row name."""
    shifted = replace(
        layout,
        names=["", *layout.names],
        iid=layout.iid + 1,
        fid=None if layout.fid is None else layout.fid + 1,
    )
    wider = [cells for cells in body if shifted.fits(cells)]
    if 2 * len(wider) <= len(body) or all(map(layout.fits, wider)):
        return layout
    # A header that lacks its last name looks the same, but then the IDs have not moved.
    moved = 2 * _known(wider, shifted.iid, roster) >= _known(wider, layout.iid, roster)
    return shifted if moved else layout


def _known(body: list[list[str]], column: int, roster: Roster) -> int:
    return sum(map(roster.has_iid, {cells[column] for cells in body if len(cells) > column}))


def _by_content(head: list[Row], roster: Roster, separators: list[str]) -> Layout:
    """No line names an ID column: the file starts with FID and IID, as in PLINK 1, or with IID."""
    rows = [row for row in head if not is_comment(row.text, roster)]

    def evidence(separator: str) -> tuple[int, bool]:
        body = _body(rows, separator, roster)
        return (
            sum(any(map(roster.has_iid, cells[:2])) for cells in body if _is_clean(cells[:2])),
            separator == SPACES or all(separator in row.text for row in rows[-2:]),
        )

    separator = max(separators, key=evidence)
    body = _body(rows, separator, roster)
    people = [cells for cells in body if any(map(roster.has_iid, cells[:2]))] or body
    usual = Counter(map(len, people)).most_common(1)[0][0] if people else 1
    width = max([1, *(len(_trimmed(cells)) for cells in people if len(cells) == usual)])
    if width == 1 or _starts_with_iid(people, roster):
        layout = Layout(separator, None, [""] * width, iid=0, fid=None)
    else:
        layout = Layout(separator, None, [""] * width, iid=1, fid=0)
    return _allow_for_header(layout, rows, body, roster)


def _is_clean(cells: list[str]) -> bool:
    """Whether cells hold no other separator, as they would in `FID IID<tab>value`."""
    return not any(" " in cell or "\t" in cell for cell in cells)


def _starts_with_iid(body: list[list[str]], roster: Roster) -> bool:
    first, second = _known(body, 0, roster), _known(body, 1, roster)
    pairs = sum(roster.has_pair(*cells[:2]) for cells in body if len(cells) > 1)
    return first > second and first > 2 * pairs


def _allow_for_header(
    layout: Layout, rows: list[Row], body: list[list[str]], roster: Roster
) -> Layout:
    """Take as the header a row of words that stands right above rows with numbers."""
    width = len(layout.names)
    for at, cells in enumerate(body[:-1]):
        if len(cells) > layout.iid and roster.has_iid(cells[layout.iid]):
            break
        names = _trimmed(cells)
        if len(names) == width - 1:  # the IDs are R's row names
            names = ["", *names]
        values = names[layout.iid + 1 :]
        below = body[at + 1]
        if (
            len(names) == width
            and not any(looks_numeric(name) or is_missing(name) for name in values)
            and layout.fits(below)
            and any(looks_numeric(cell) or is_missing(cell) for cell in below[layout.iid + 1 :])
            and values
        ):
            return replace(layout, header=rows[at], names=names)
    return layout
