"""Matching the rows of a table to the people of a fileset, by ID and never by position."""

import logging
import re
from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.samples import Samples

logger = logging.getLogger(__name__)

NOBODY = -1
CHANCE_SHARE = 0.1  # of the rows; no more than this may match by accident
NEARLY_ALL = 0.9
_SEVERAL = -2
_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:\.0)?")
# As R and NumPy write them, in full. A spreadsheet's 1.23457E+11 has lost digits.
_EXPONENTIAL = re.compile(r"[1-9](?:\.[0-9]{1,18})?e\+(?:0[0-9]|1[0-4])")


def as_number(text: str) -> str:
    """One spelling for an ID that a program may have taken for a number: 007, 7.0 and 7e+00."""
    if "e+" in text and _EXPONENTIAL.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    if text[:1] != "0" and text[-2:] != ".0":
        return text
    number = _WHOLE_NUMBER.fullmatch(text)
    return (number[1].lstrip("0") or "0") if number else text


def tells_apart(cells: Sequence[Hashable]) -> bool:
    """Whether hardly a cell repeats, as in a column of IDs."""
    return len(set(cells)) >= NEARLY_ALL * len(cells)


class Roster:
    """Tells whether a cell could be an ID in the fileset: evidence about a table's layout."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.size = len(samples)
        self._iids = set(map(as_number, samples.iid))
        self.iids_repeat = len(self._iids) < NEARLY_ALL * self.size
        # In families of one, who may all have the IID 1, the FID is what names a person.
        self.fids_suffice = self.iids_repeat and len(self._fids) == self.size
        if self.fids_suffice:
            self._iids |= set(map(as_number, samples.fid))

    def has_iid(self, cell: str) -> bool:
        return as_number(cell) in self._iids

    def has_fid(self, cell: str) -> bool:
        return cell in self._fids

    def has_pair(self, fid: str, iid: str) -> bool:
        return (fid, iid) in self._pairs

    @cached_property
    def _fids(self) -> set[str]:
        return set(self._samples.fid)

    @cached_property
    def _pairs(self) -> set[tuple[str, str]]:
        return set(zip(self._samples.fid, self._samples.iid, strict=True))


def match_rows(
    path: Path, fid: list[str] | None, iid: list[str], lines: list[int], samples: Samples
) -> Ints:
    """For each row, its position in `samples`, or NOBODY."""
    if fid is None:
        people = _match(path, [iid], [samples.iid])
    else:
        people = _match(path, [fid, iid], [samples.fid, samples.iid])
        agreeing = np.count_nonzero(people != NOBODY)
        if _fids_say_nothing(fid, iid, agreeing, samples):
            people = _match(path, [iid], [samples.iid])
            if (people >= 0).any() and not (people == _SEVERAL).any():
                logger.warning(
                    "%s: %s FID agrees with the genotypes', so people were matched on IID.",
                    *(path, "hardly any" if agreeing else "no"),
                )
        elif agreeing:
            _warn_of_other_families(path, people, iid, lines, samples)
    if (people == _SEVERAL).any():
        row = int(np.argmax(people == _SEVERAL))
        raise InputError(
            f"{path}, line {lines[row]}: several people in the genotypes have the IID "
            f"{iid[row]!r}. Tell them apart with FID and IID columns as in the genotypes. "
            f"{_examples(fid, iid, samples)}"
        )
    if (people == NOBODY).all():
        raise InputError(
            f"{path}: none of its {len(iid):,} rows has the ID of a person in the genotypes. "
            f"{_examples(fid, iid, samples)} Make the IDs agree, and name their columns FID and "
            "IID in a header."
        )
    matched, possible = np.count_nonzero(people >= 0), min(len(iid), len(samples))
    if 3 * matched <= 2 * possible:
        logger.warning(
            "%s: only %d of its %d rows are of the %d genotyped people. Check that the IDs agree.",
            *(path, matched, len(iid), len(samples)),
        )
    return people


def _fids_say_nothing(fid: list[str], iid: list[str], agreeing: int, samples: Samples) -> bool:
    """Whether no more FIDs agree than row numbers would, and the IIDs can do without them."""
    if agreeing >= CHANCE_SHARE * len(iid):
        return False
    if len(set(iid)) != len(set(zip(fid, iid, strict=True))):
        return False
    known = set(samples.iid)
    by_chance = agreeing < CHANCE_SHARE * len(known.intersection(iid))
    return not agreeing or (by_chance and len(known) == len(samples))


def _match(path: Path, ours: list[list[str]], theirs: list[list[str]]) -> Ints:
    """Match on ID columns: as text, or as numbers if all of one side are plain numbers already."""
    exact = _look_up(_keys(ours), _keys(theirs))
    if (exact != NOBODY).all():
        return exact
    plain_ours, plain_theirs = (
        [list(map(as_number, column)) for column in side] for side in (ours, theirs)
    )
    if (plain_ours == ours) == (plain_theirs == theirs):
        return exact
    for side, plain in ((ours, plain_ours), (theirs, plain_theirs)):
        if len(set(_keys(side))) != len(set(_keys(plain))):
            return exact  # 007 and 7 are two people
    loose = _look_up(_keys(plain_ours), _keys(plain_theirs))
    if gained := np.count_nonzero(loose != exact):
        logger.warning(
            "%s: %d IDs match the genotypes' only as numbers (007 as 7, 1e+05 as 100000), as "
            "after a spreadsheet or R has rewritten them. They were matched that way.",
            path,
            gained,
        )
    return loose


def _keys(columns: list[list[str]]) -> Sequence[Hashable]:
    """Accents are composed, since macOS and Windows write the same letter differently."""
    columns = [
        column if "".join(column).isascii() else [normalize("NFC", text) for text in column]
        for column in columns
    ]
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def _look_up(wanted: Sequence[Hashable], known: Sequence[Hashable]) -> Ints:
    position: dict[Hashable, int] = {}
    for at, key in enumerate(known):
        position[key] = _SEVERAL if key in position else at
    return np.array([position.get(key, NOBODY) for key in wanted], dtype=np.int64)


def _warn_of_other_families(
    path: Path, people: Ints, iid: list[str], lines: list[int], samples: Samples
) -> None:
    unmatched = np.ones(len(samples), dtype=bool)
    unmatched[people[people >= 0]] = False
    waiting = {samples.iid[at] for at in np.flatnonzero(unmatched)}
    if near := [row for row in np.flatnonzero(people == NOBODY) if iid[row] in waiting]:
        logger.warning(
            "%s: %d rows (the first on line %d) have a known IID under another FID, and were not "
            "used. If they are the same people, correct the FIDs or remove that column.",
            path,
            len(near),
            lines[near[0]],
        )


def _examples(fid: list[str] | None, iid: list[str], samples: Samples) -> str:
    def first(*columns: list[str]) -> str:
        rows = zip(*(column[:3] for column in columns), strict=True)
        return ", ".join(repr(" ".join(ids)[:60]) for ids in rows)

    ours = first(iid) if fid is None else first(fid, iid)
    return f"The file has {ours}; the genotypes have (FID IID) {first(samples.fid, samples.iid)}."
