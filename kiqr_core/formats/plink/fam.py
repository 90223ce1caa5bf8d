"""Reading a .fam or a .psam. As in PLINK 2, either may have a header that names its columns."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.samples import FEMALE, MALE, UNKNOWN_SEX, Samples
from kiqr_core.formats.text.opening import read_lines

log = logging.getLogger(__name__)

FAM_COLUMNS = ("FID", "IID", "PAT", "MAT", "SEX", "PHENO")
NOT_PHENOTYPES = {"FID", "IID", "SID", "PAT", "MAT", "SEX"}
SEXES = {
    **dict.fromkeys(("1", "1.0", "M", "MALE"), MALE),
    **dict.fromkeys(("2", "2.0", "F", "FEMALE"), FEMALE),
}
UNKNOWN = {"0", "0.0", "NA", ".", "-9"}


def read_samples(path: Path, quiet: bool = False) -> Samples:
    names, lines = _header_and_lines(path)
    rows = [_fields(line) for line in lines.values()]
    if not rows:
        raise InputError(f"{path} lists no samples. Copy or export the fileset again.")
    trait = next((name for name in names if name not in NOT_PHENOTYPES), None)
    last_used = max(names.index(name) for name in names if name in NOT_PHENOTYPES or name == trait)
    _check_columns(path, lines, rows, names[: last_used + 1], quiet)

    def column(name: str | None, default: str) -> list[str]:
        if name is None or name not in names:
            return [default] * len(rows)
        place = names.index(name)
        return _unquoted([row[place] for row in rows])

    fid, iid = column("FID", "0"), column("IID", "")
    _refuse_repeats(path, list(zip(fid, iid, strict=True)), column("SID", ""), list(lines))
    parents = zip(column("PAT", "0"), column("MAT", "0"), strict=True)
    return Samples(
        fid,
        iid,
        np.array([SEXES.get(sex.upper(), UNKNOWN_SEX) for sex in column("SEX", "0")], np.int8),
        np.array([father in UNKNOWN and mother in UNKNOWN for father, mother in parents]),
        column(trait, "NA"),
    )


def sample_lines(path: Path) -> list[int]:
    """The line on which each sample stands."""
    return list(_header_and_lines(path)[1])


def _fields(line: str) -> tuple[str, ...]:
    """A no-break space does not end a field. Tuples of text cost the garbage collector nothing."""
    return tuple(line.split() if line.isascii() else re.findall(r"\S+", line, re.ASCII))


def _header_and_lines(path: Path) -> tuple[Sequence[str], dict[int, str]]:
    """The column names, and each line of data under its number."""
    names: Sequence[str] = FAM_COLUMNS
    lines: dict[int, str] = {}
    marked: list[int] = []  # lines that start with #, as comments do and a few IDs
    for number, line in enumerate(read_lines(path), 1):
        if not line.strip():
            continue
        if len(lines) == len(marked):
            words = [word.strip('"') for word in _fields(line.upper())]
            if words[0] in ("#FID", "#IID"):
                names = [words[0][1:], *words[1:]]
                if "IID" not in names:
                    raise InputError(f"{path}, line {number}: the header has no IID. Add it.")
                lines, marked = {}, []
                continue
            if words[:2] == ["FID", "IID"]:
                continue
        lines[number] = line
        if line.lstrip()[0] == "#":
            marked.append(number)
    for number in marked:
        if _is_comment(_fields(lines[number]), names):
            del lines[number]
    return names, lines


def _is_comment(words: tuple[str, ...], names: Sequence[str]) -> bool:
    """Whether a line that starts with # has not the shape of a sample's."""
    if words[0] == "#" or words[0].startswith("##") or len(words) < len(names):
        return True
    if "SEX" not in names:
        return len(words) > len(names)
    return words[names.index("SEX")].upper() not in {*SEXES, *UNKNOWN}


def _check_columns(
    path: Path, lines: dict[int, str], rows: list[tuple[str, ...]], used: Sequence[str], quiet: bool
) -> None:
    """Extra columns do no harm, but a space in an ID or an empty cell shifts those that count."""
    needed = len(used)
    widths: dict[int, int] = {}
    for (number, line), fields in zip(lines.items(), rows, strict=True):
        widths.setdefault(len(fields), number)
        if len(fields) < needed:
            raise InputError(
                f"{path}, line {number}: {len(fields)} columns where {needed} are needed "
                f"({' '.join(used)}). Separate them with spaces or tabs, and write 0 for an "
                "unknown parent or sex and NA for an unknown phenotype."
            )
        if len(fields) > needed and _tabs_disagree(line, fields[:needed]):
            raise InputError(
                f"{path}, line {number}: a cell is empty or holds a space, which shifts the "
                "columns after it. Fill the cell, or replace the space with _."
            )
    if len(widths) > 1 and not quiet:
        (width, line_number), (other, other_number) = list(widths.items())[:2]
        log.warning(
            f"{path} has {width} columns on line {line_number} and {other} on line "
            f"{other_number}. The first {needed} were read; check that no ID holds a space."
        )


def _tabs_disagree(line: str, fields: tuple[str, ...]) -> bool:
    cells = [cell.strip(" ") for cell in line.strip().split("\t")[: len(fields)]]
    # A .fam written with spaces, to which phenotypes were pasted with tabs, is in order.
    pasted = len(_fields(cells[0])) >= FAM_COLUMNS.index("PHENO")
    return len(cells) == len(fields) and tuple(cells) != fields and not pasted


def _unquoted(cells: list[str]) -> list[str]:
    """R quotes every cell of a text column but NA; any other quote is part of the ID."""
    quoted = ((len(cell) > 2 and cell[0] == cell[-1] == '"') or cell == "NA" for cell in cells)
    return [cell if cell == "NA" else cell[1:-1] for cell in cells] if all(quoted) else cells


def _refuse_repeats(
    path: Path, people: list[tuple[str, str]], sid: list[str], line_numbers: list[int]
) -> None:
    if len(set(people)) == len(people):
        return
    first_row: dict[tuple[str, str], int] = {}
    for row, (fid, iid) in enumerate(people):
        first = first_row.setdefault((fid, iid), row)
        if first == row:
            continue
        place = f"{path}, lines {line_numbers[first]} and {line_numbers[row]}"
        if sid[first] != sid[row]:
            raise InputError(
                f"{place}: the person with FID {fid} and IID {iid} has two samples, with SID "
                f"{sid[first]} and {sid[row]}, and would count twice. Keep one sample a person: "
                "list the others under the header #FID IID SID, and give that file to "
                "plink2 --remove with --make-pgen."
            )
        raise InputError(
            f"{place}: the sample with FID {fid} and IID {iid} is there twice, so phenotypes "
            "cannot be matched to it. Give one of the two another IID; --remove can then leave it "
            "out."
        )
