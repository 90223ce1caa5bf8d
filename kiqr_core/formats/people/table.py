"""The one reader for tables of people: phenotypes, covariates, predictions and lists."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column, same_value
from kiqr_core.formats.people.id_column import settle_ids
from kiqr_core.formats.people.ids import NOBODY, Roster, match_rows
from kiqr_core.formats.people.layout import TableLayout, detect_layout
from kiqr_core.formats.people.records import plain_rows, records
from kiqr_core.formats.samples import Samples
from kiqr_core.formats.text.rows import SEPARATORS, Row, is_workbook, read_rows

logger = logging.getLogger(__name__)

_HEAD_ROWS = 1000
_HEAD_CHARACTERS = 2**22

# From the names of the value columns, those to read. From none, those that the user named.
Choice = Callable[[list[str]], Sequence[str]]


@dataclass(frozen=True)
class SampleTable:
    listed: Bools  # who has a row
    columns: list[Column]


def listed_samples(path: Path | str, samples: Samples) -> Bools:
    """Who is named in a list such as that of --keep. An empty file names nobody."""
    return read_sample_table(Path(path), samples, None).listed


def read_numeric_column(path: Path | str, samples: Samples, name: str | None) -> Floats:
    """A value for each person, NaN if there is none. Without a name, the file's only column."""
    return read_column(Path(path), samples, name, "Choose one with --columns NAME.").numbers()


def read_column(path: Path, samples: Samples, name: str | None, how_to_choose: str) -> Column:
    def choose(names: list[str]) -> list[str]:
        if name is None and len(names) > 1:
            raise InputError(f"{path} has several columns: {_listing(names)}. {how_to_choose}")
        return names if name is None else [name]

    return read_sample_table(path, samples, choose).columns[0]


def read_sample_table(
    path: Path, samples: Samples, choose: Choice | None, unnamed: str = "PHENO"
) -> SampleTable:
    """The chosen columns in the order of `samples`. Other columns are neither kept nor checked.

    Without a header, the value columns are called PHENO1, PHENO2 and so on, after `unnamed`.
    """
    roster = Roster(samples)
    workbook = is_workbook(path)
    asked = {name.casefold() for name in choose([])} if choose else set()
    with closing(read_rows(path)) as rows:
        head = _take_head(rows)
        layout = detect_layout(head, roster, ["\t"] if workbook else list(SEPARATORS), asked)
        if not head and choose is None:
            logger.warning("%s lists nobody.", path)
            return SampleTable(np.zeros(len(samples), dtype=bool), [])
        if not head:
            raise InputError(f"{path} is empty. Give a table with one row for each person.")
        if layout.header is None and choose is None and len(layout.names) > 1:
            layout = replace(layout, fid=0, iid=1)  # strangers' FIDs could pass for IIDs
        else:
            body = partial(plain_rows, layout=layout, ragged=workbook)
            layout = settle_ids(
                path, layout, roster, list(body(head)), lambda: body(read_rows(path)), asked
            )
        if layout.header is None:
            layout = _numbered(path, layout, unnamed)
        chosen = _positions(path, layout, choose, asked) if choose else []
        wanted = [layout.iid, *chosen, *([] if layout.fid is None else [layout.fid])]
        lines: list[int] = []
        kept: list[list[str]] = [[] for _ in wanted]
        for number, cells in records(path, chain(head, rows), layout, roster, workbook):
            lines.append(number)
            for column, position in zip(kept, wanted, strict=True):
                column.append(cells[position].strip())
    if not lines:
        if choose:
            raise InputError(f"{path} has no rows of data. Give one row for each person.")
        logger.warning("%s lists nobody.", path)
        return SampleTable(np.zeros(len(samples), dtype=bool), [])

    fid = None if layout.fid is None else kept.pop()
    iid, *values = kept
    if layout.by_family:
        samples = replace(samples, iid=samples.fid)
    people = match_rows(path, fid, iid, lines, samples)
    names = [layout.names[position] for position in chosen]
    row_of = _first_rows(people, len(samples))
    _check_repeats(path, people, row_of, iid, lines, dict(zip(names, values, strict=True)))
    logger.info(
        "%s: %s, %s. %d of the %d genotyped people have a row; %d rows are of others.",
        path,
        "a workbook" if workbook else f"separated by {SEPARATORS[layout.separator]}",
        layout.describe(),
        np.count_nonzero(row_of != NOBODY),
        len(samples),
        np.count_nonzero(people == NOBODY),
    )
    # NOBODY is -1, so it picks the blank that is put at the end.
    return SampleTable(
        row_of != NOBODY,
        [
            Column(path, name, [*cells, ""], np.array([*lines, 0]), layout.separator == ";").take(
                row_of
            )
            for name, cells in zip(names, values, strict=True)
        ],
    )


def find_name(path: Path, names: list[str], wanted: str) -> str:
    """The column that `wanted` means: itself, or the only one that differs from it in case."""
    fitting = [name for name in names if name == wanted] or [
        name for name in names if name.casefold() == wanted.casefold()
    ]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(
            f"{path}: {len(fitting)} columns could be {wanted!r} ({_listing(fitting)}). "
            "Give the exact name, and make it unique in the header."
        )
    import difflib

    close = difflib.get_close_matches(wanted, [name[:100] for name in names], n=1)
    fix = f"Did you mean {close[0]!r}?" if close else "Give one of those."
    raise InputError(f"{path} has no column {wanted!r}. It has {_listing(names)}. {fix}")


def _listing(names: list[str]) -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(name[:60] for name in names[:12]) + more


def _take_head(rows: Iterator[Row]) -> list[Row]:
    head, size = [], 0
    for row in islice(rows, _HEAD_ROWS):
        head.append(row)
        size += len(row.text)
        if size > _HEAD_CHARACTERS and len(head) > 2:
            break
    return head


def _numbered(path: Path, layout: TableLayout, prefix: str) -> TableLayout:
    if layout.fid is None and not layout.by_family and len(layout.names) > 2:
        logger.warning(
            "%s has no header, and its first column was taken as IID, not as FID. A header "
            "would settle it.",
            path,
        )
    ids = layout.iid + 1
    numbered = [f"{prefix}{number + 1}" for number in range(len(layout.names) - ids)]
    return replace(layout, names=[""] * ids + numbered)


def _positions(path: Path, layout: TableLayout, choose: Choice, asked: set[str]) -> list[int]:
    labels = set(layout.other_ids)
    if layout.names[layout.iid + 1 : layout.iid + 2] == ["SID"]:  # PLINK 2's third ID
        labels.add(layout.iid + 1)
    offered = [
        (name, position)
        for position, name in enumerate(layout.names)
        if name not in ("", "Unnamed: 0")
        and position not in (layout.fid, layout.iid)
        and (position not in labels or name.casefold() in asked)
    ]
    if not offered:
        raise InputError(
            f"{path} has IDs but no column of values ({layout.describe()}). "
            "Start it with a header such as `FID IID BMI`."
        )
    names, position = [name for name, _ in offered], dict(offered)
    if layout.header is None and not asked <= {name.casefold() for name in names}:
        raise InputError(
            f"{path} has no column {_listing([repr(name) for name in choose([])])}: no header was "
            f"found above rows of data, so its columns are {_listing(names)}. Name one of those, "
            "or give it a header such as `FID IID BMI` and a row for each person."
        )
    return list(dict.fromkeys(position[find_name(path, names, name)] for name in choose(names)))


def _first_rows(people: Ints, n_samples: int) -> Ints:
    matched, first = np.unique(people, return_index=True)
    row_of = np.full(n_samples, NOBODY)
    row_of[matched[matched != NOBODY]] = first[matched != NOBODY]
    return row_of


def _check_repeats(
    path: Path,
    people: Ints,
    row_of: Ints,
    iid: list[str],
    lines: list[int],
    columns: dict[str, list[str]],
) -> None:
    repeats = np.flatnonzero((people != NOBODY) & (row_of[people] != np.arange(len(people))))
    for row in repeats:
        first = row_of[people[row]]
        for name, cells in columns.items():
            if not same_value(cells[first], cells[row]):
                raise InputError(
                    f"{path}, lines {lines[first]} and {lines[row]}: the ID {iid[row]!r} is there "
                    f"twice, with {name} {cells[first][:60]!r} and {cells[row][:60]!r}. "
                    "Keep one row for each person."
                )
    if len(repeats):
        logger.info("%s: %d rows repeat an earlier one, and agree with it.", path, len(repeats))
