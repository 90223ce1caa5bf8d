"""Finding the ID columns where IIDs only number the members of each family.

Any column of small numbers, such as a diagnosis, then holds known IIDs. It is taken for them only
if it tells the people of the table apart, and no other reading does as well.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import is_missing
from kiqr_core.formats.people.headings import Hint, hint_of, names_families
from kiqr_core.formats.people.ids import CHANCE_SHARE, Roster, tells_apart
from kiqr_core.formats.people.layout import TableLayout

_ROWS_COMPARED = 1000


def settle_in_families(
    path: Path,
    layout: TableLayout,
    roster: Roster,
    body: Iterable[list[str]],
    values: Collection[str],
) -> TableLayout | None:
    """None if the table has no column of families, or no reading by it fits.

    The columns named in `values` were asked for as data.
    """
    if hint_of(layout.names[layout.iid]) == Hint.IID:
        return None
    place = layout.iid if layout.fid is None else layout.fid
    family = next((at for at, name in enumerate(layout.names) if names_families(name)), place)
    rows = list(islice((cells for cells in body if roster.has_fid(cells[family])), _ROWS_COMPARED))
    if not rows:
        return None
    members = _member_columns(layout, family, rows, roster, values)
    named = [at for at in members if hint_of(layout.names[at]) > Hint.NONE]
    if not named and roster.fids_suffice and tells_apart([cells[family] for cells in rows]):
        if complete := [at for at in members if len(members[at]) == len(rows)]:
            return replace(layout, fid=family, iid=complete[0])
        if family + 1 in members:
            raise _refusal(
                path,
                f"{layout.label(family)} alone tells the rows apart, and {layout.label(family + 1)}"
                f" fits the genotypes' IIDs in only {len(members[family + 1]):,} of {len(rows):,} "
                "rows, so it may be IIDs or data",
            )
        if layout.header and hint_of(layout.names[family]) == Hint.ROW_LABEL:
            return None
        return replace(layout, fid=None, iid=family, by_family=True)
    if not members:
        return None
    best, *others = sorted(named or members, key=lambda at: -len(members[at]))
    for other in others:
        if 2 * len(members[other]) > len(members[best]) and members[other] - members[best]:
            raise _refusal(
                path,
                f"{layout.label(best)} and {layout.label(other)} both fit the genotypes' IIDs, "
                "and give the rows to different people",
            )
    return replace(layout, fid=family, iid=best)


def _member_columns(
    layout: TableLayout, family: int, rows: list[list[str]], roster: Roster, values: Collection[str]
) -> dict[int, set[tuple[int, str]]]:
    """For each column that could hold the IIDs, its cells that name a genotyped person, by row."""
    found = {}
    for at, name in enumerate(layout.names) if layout.header else [(layout.iid, "")]:
        if at == family or name.casefold() in values:
            continue
        pairs = [(cells[family], cells[at]) for cells in rows]
        known = {(row, pair[1]) for row, pair in enumerate(pairs) if roster.has_pair(*pair)}
        # PLINK allows no IID of 0, and gaps are what data has.
        is_data = any(cell == "0" or is_missing(cell) for _, cell in pairs)
        doubtful = layout.header and hint_of(name) <= Hint.NONE
        if len(known) > CHANCE_SHARE * len(rows) and not (
            doubtful and (is_data or not tells_apart(pairs))
        ):
            found[at] = known
    return found


def _refusal(path: Path, finding: str) -> InputError:
    return InputError(
        f"{path}: {finding}. Give it a header with columns FID and IID, as in the genotypes."
    )
