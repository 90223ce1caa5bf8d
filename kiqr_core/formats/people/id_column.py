"""Deciding which column names the people, from the evidence in all of them.

Where IDs are small numbers, row numbers and other whole numbers pass for them. A wrong choice
shuffles the trait, so a doubtful one is announced and an open one is refused.
"""

import logging
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import is_missing, looks_numeric
from kiqr_core.formats.people.families import settle_in_families
from kiqr_core.formats.people.headings import Hint, hint_of, names_families, names_relatives
from kiqr_core.formats.people.ids import CHANCE_SHARE, NEARLY_ALL, Roster, as_number, tells_apart
from kiqr_core.formats.people.layout import TableLayout

logger = logging.getLogger(__name__)

Body = list[list[str]]
_FIX = "Name the column that holds the genotypes' IDs IID, in a header."


@dataclass(eq=False)
class _Candidate:
    """A column that might name the people, and what its cells showed."""

    at: int
    label: str
    hint: Hint
    text: bool  # words do not match by chance, as numbers do
    counter: bool
    people: dict[int, str] = field(default_factory=dict)  # by row, where a cell is a known IID
    known: int = 0  # distinct people among those

    def agrees_with(self, other: "_Candidate") -> bool:
        return self.people.items() <= other.people.items()


def settle_ids(
    path: Path,
    layout: TableLayout,
    roster: Roster,
    head: Body,
    whole: Callable[[], Iterable[list[str]]],
    values: Collection[str],
) -> TableLayout:
    """Confirm or correct the ID columns that the header or their place suggested.

    `whole` reads every row again, for when those of `head` leave doubt. The columns named in
    `values` were asked for as data.
    """
    if roster.iids_repeat and (found := settle_in_families(path, layout, roster, whole(), values)):
        return found
    if len(layout.names) == 1 or not head:
        return layout
    if layout.iid and not layout.named_ids and layout.names[layout.iid].casefold() in values:
        layout = replace(layout, iid=0, fid=None)
    candidates = _candidates(layout, head, roster, values)
    usual = candidates[0]
    rows = _tally(candidates, head, roster)
    settled = usual.hint == Hint.IID and usual.known
    if not settled and len(candidates) > 1:
        rivalled = any(not other.agrees_with(usual) for other in candidates)
        if rivalled or usual.counter or not usual.known:
            rows = _tally(candidates, whole(), roster)
    fitting = _fitting(candidates, min(rows, roster.size))
    chosen = usual
    if fitting and not settled:
        chosen = max(fitting, key=lambda each: (each.hint, not each.counter, each is usual))
    for rival in fitting:
        if not rival.agrees_with(chosen) and not chosen.agrees_with(rival):
            _weigh(path, chosen, rival, usual)
    _check_choice(path, chosen, usual, candidates, fitting)
    if layout.header is None:
        if chosen is not usual:
            raise InputError(f"{path}: the IDs seem to be in {chosen.label}. {_FIX}")
        return layout
    others = [each.at for each in (usual, *fitting) if each.hint != Hint.NONE or each.counter]
    fid = _fid(layout, chosen.at, head, roster, values)
    return replace(layout, iid=chosen.at, fid=fid, other_ids=tuple(others))


def _candidates(
    layout: TableLayout, head: Body, roster: Roster, values: Collection[str]
) -> list[_Candidate]:
    """The suggested column, and then each other in which hardly a cell repeats."""
    paired, found = _fids_confirm(layout, head, roster), []
    for at in dict.fromkeys([layout.iid, *range(len(layout.names))]):
        name, suggested = layout.names[at], at == layout.iid
        cells = [cells[at] for cells in head]
        hint = hint_of(name) if layout.header else Hint(suggested)
        if suggested and paired:
            hint = Hint.IID
        blank = {cell for cell in set(cells) if cell == "0" or is_missing(cell)}
        filled = [cell for cell in cells if cell not in blank]
        unique = filled and tells_apart(filled)
        if not suggested:
            is_family = names_families(name) or (paired and at == layout.fid)
            if not unique or is_family or names_relatives(name) or name.casefold() in values:
                continue
        numbers = [as_number(cell) for cell in filled[:20] if looks_numeric(cell)]
        if suggested or all(number.isdecimal() or roster.has_iid(number) for number in numbers):
            found.append(_Candidate(at, layout.label(at), hint, not numbers, _counts_rows(cells)))
    return found


def _fids_confirm(layout: TableLayout, head: Body, roster: Roster) -> bool:
    """Under a header, FIDs prove nothing if all are alike, or if they and the IIDs count rows."""
    if layout.fid is None or not _pairs_agree(head, layout.fid, layout.iid, roster):
        return False
    fids = [cells[layout.fid] for cells in head]
    return layout.header is None or not (len(set(fids)) == 1 or _counts_rows(fids))


def _counts_rows(cells: list[str]) -> bool:
    """Whether numbers rise from about 1. Gaps are what is left when rows are dropped."""
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    numbers = list(map(int, cells))
    return numbers[-1] <= 3 * len(numbers) and numbers == sorted(set(numbers))


def _tally(candidates: list[_Candidate], body: Iterable[list[str]], roster: Roster) -> int:
    """Note the known people in each candidate, and return the number of rows."""
    rows = 0
    for each in candidates:
        each.people = {}
    for rows, cells in enumerate(body, 1):
        for each in candidates:
            if roster.has_iid(cells[each.at]):
                each.people[rows] = as_number(cells[each.at])
    for each in candidates:
        each.known = len(set(each.people.values()))
    return rows


def _fitting(candidates: list[_Candidate], possible: int) -> list[_Candidate]:
    """Those that name about as many people as any. A counter fits any table, so it sets no bar."""
    credible = [
        each
        for each in candidates
        if each.known and (each.hint > Hint.NONE or each.text or 2 * each.known >= possible)
    ]
    most = max((each.known for each in credible if not each.counter), default=0)
    credible = [each for each in credible if 2 * each.known >= most]
    counters = [each for each in credible if each.counter]
    return [
        each
        for each in credible
        if all(each.hint > c.hint or each.known >= CHANCE_SHARE * c.known for c in counters)
    ]


def _weigh(path: Path, chosen: _Candidate, rival: _Candidate, usual: _Candidate) -> None:
    """Both columns fit, and give the rows to different people."""
    if rival.hint == Hint.ROW_LABEL and rival.counter and chosen.hint > Hint.NONE:
        return
    if chosen.hint == Hint.IID:
        if rival.hint <= Hint.NONE and (rival.counter or not rival.text):
            return
        decided = True
    elif rival.counter:
        decided = chosen.hint > rival.hint or (chosen is usual and not chosen.counter)
    else:
        better_named = chosen.hint > max(rival.hint, Hint.NONE)
        decided = better_named and not chosen.counter and chosen.known >= NEARLY_ALL * rival.known
    both = f"{path}: {chosen.label} and {rival.label} both hold IDs of genotyped people"
    if not decided:
        raise InputError(f"{both}, and give the rows to different ones. {_FIX}")
    logger.warning("%s. The former was used; if that is wrong, name the latter IID.", both)


def _check_choice(
    path: Path,
    chosen: _Candidate,
    usual: _Candidate,
    candidates: list[_Candidate],
    fitting: list[_Candidate],
) -> None:
    if chosen.counter and chosen.known and chosen.hint != Hint.IID:
        unmatched = [each for each in candidates if each is not chosen and each not in fitting]
        likelier = [each for each in unmatched if max(each.hint, each.text) > max(chosen.hint, 0)]
        if likelier and (chosen.hint == Hint.ROW_LABEL or usual.hint > chosen.hint):
            raise InputError(
                f"{path}: {chosen.label} fits the genotypes' IDs but seems to count the rows, and "
                f"{likelier[0].label} looks like IDs but does not fit them. {_FIX}"
            )
        if all(each.agrees_with(chosen) for each in fitting):
            logger.warning(
                "%s: the IDs were taken from %s, which rises as row numbers do. If it does hold "
                "the IDs, name it IID.",
                *(path, chosen.label),
            )
    elif chosen.hint < usual.hint:
        logger.warning(
            "%s: the IDs were taken from %s, since %s does not fit the genotypes'.",
            *(path, chosen.label, usual.label),
        )


def _fid(
    layout: TableLayout, iid: int, head: Body, roster: Roster, values: Collection[str]
) -> int | None:
    """The FID column: that which the header names, or else one just before the IIDs that fits."""
    if layout.named_ids or not iid:
        return None if layout.fid == iid else layout.fid
    name, pairs = layout.names[iid - 1], {(cells[iid - 1], cells[iid]) for cells in head}
    filler = all(fid in ("0", person) for fid, person in pairs)
    fits = filler or names_families(name) or _pairs_agree(head, iid - 1, iid, roster)
    return iid - 1 if fits and name.casefold() not in values else None


def _pairs_agree(head: Body, fid: int, iid: int, roster: Roster) -> bool:
    known = [cells for cells in head if roster.has_iid(cells[iid])]
    agreeing = sum(roster.has_pair(cells[fid], cells[iid]) for cells in known)
    return agreeing > min(len(known) / 2, 3 + CHANCE_SHARE * len(known))
