"""Streaming a table through the scanner, in memory that follows the rows kept and not the file."""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats._scan import SAMPLE_RUN, BadLine, Scanner
from kiqr_core.formats.sumstats.header import Header, table_lines
from kiqr_core.formats.sumstats.layouts import P_SCALES
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.limits import MAX_LINE_CHARACTERS
from kiqr_core.formats.text.opening import open_binary, read_lines
from kiqr_core.formats.text.rows import is_workbook
from kiqr_core.resources import require_memory

CHUNK_BYTES = 1 << 20
SAMPLE_ROWS = 100_000  # the most rows under the threshold that are kept to check the genome build
BATCH_ROWS = 100_000
BYTES_PER_ROW = 300  # peak memory of aligning one row
_ROUNDING = 1e-12  # so that a p equal to the threshold passes however it is written


class NoSuchTrait(Exception):
    """No row is of the trait that was chosen."""


@dataclass(frozen=True)
class ScannedRows:
    """Rows of a file, with the text of the columns that were asked for."""

    line: Ints
    row: Ints
    log10p: Floats
    wanted: Bools
    text: dict[str, pa.StringArray]

    def thinned(self, stride: int) -> "ScannedRows":
        return self.take(np.flatnonzero(self.wanted | (self.row // SAMPLE_RUN % stride == 0)))

    def take(self, kept: Ints) -> "ScannedRows":
        if len(kept) == len(self.row):
            return self
        text = {name: arrow.take(column, kept) for name, column in self.text.items()}
        return ScannedRows(
            self.line[kept], self.row[kept], self.log10p[kept], self.wanted[kept], text
        )


@dataclass(frozen=True)
class Scan:
    kept: ScannedRows
    rows: int
    without_p: int
    left_out: int


def scan(header: Header, names: list[str], threshold: float | None) -> Scan:
    """The rows with p at most `threshold` (all, for None), and an even sample of the others."""
    least = -1.0 if threshold is None else least_log10p(threshold)
    scanner = _scanner(header, names, least)
    blocks: list[ScannedRows] = []
    stride, n_wanted, next_check = 1, 0, SAMPLE_ROWS
    for chunk in _chunks(header.path):
        blocks.append(block := _scanned(header, scanner, names, chunk, stride, least))
        while scanner.rows > stride * SAMPLE_ROWS:
            stride *= 2
            blocks = [_joined(blocks).thinned(stride)] if threshold is not None else blocks
        n_wanted += int(block.wanted.sum())
        if n_wanted > next_check:
            next_check += SAMPLE_ROWS
            require_memory(
                n_wanted * BYTES_PER_ROW,
                f"aligning the first {n_wanted:,} rows taken from {header.path}",
                "take fewer with a smaller --p-threshold, or ask for more memory",
            )
    if not scanner.rows and header.chosen and scanner.left_out:
        raise NoSuchTrait
    if not scanner.rows:
        cause = "no row has ADD in its TEST column" if scanner.left_out else "no rows follow"
        raise header.error(f"{cause}. Check that the file is complete and the right one.")
    return Scan(_joined(blocks), scanner.rows, scanner.without_p, scanner.left_out)


def scan_in_batches(header: Header, names: list[str], sieve: Bytes) -> Iterator[ScannedRows]:
    """The rows that pass the sieve, of a file that `scan` has accepted."""
    scanner, blocks = _scanner(header, names, -1.0), []
    ids, positions = (header.columns.roles.get(role, []) for role in ("id", "pos"))
    scanner.sift(sieve, map(names.index, ids), map(names.index, positions))
    for chunk in _chunks(header.path):
        blocks.append(_scanned(header, scanner, names, chunk, 1, -1.0))
        if sum(len(block.row) for block in blocks) >= BATCH_ROWS:
            yield _joined(blocks)
            blocks = []
    if any(len(block.row) for block in blocks):
        yield _joined(blocks)


def _scanned(
    header: Header, scanner: Scanner, names: list[str], chunk: bytes, stride: int, least: float
) -> ScannedRows:
    try:
        line, row, log10p, cells = scanner.scan(chunk, stride)
    except BadLine as error:
        raise _bad_line(header, *error.args) from None
    wanted = np.full(len(line), True) if least < 0 else log10p >= least
    text = {name: _strings(*cell) for name, cell in zip(names, cells, strict=True)}
    return ScannedRows(line, row, log10p, wanted, text)


def least_log10p(threshold: float) -> float:
    return max(0.0, -math.log10(threshold) - _ROUNDING)


def allows_decimal_comma(header: Header) -> bool:
    return header.separator != "," and "FORMAT" not in header.names  # in a VCF, commas make lists


def _scanner(header: Header, names: list[str], least: float) -> Scanner:
    roles, p_role = header.columns.roles, header.columns.p_role
    # Spreadsheets and editors drop separators at the end of a line. Where spaces separate, a short
    # row means an empty cell, which would shift the columns after it.
    optional = "trait", "other_allele", "n", "freq", "freq_allele", *["id"] * ("pos" in roles)
    firsts = [found[0] for role, found in roles.items() if role not in optional]
    needed = 1 + max(header.cell(name)[0] for name in firsts)
    return Scanner(
        header=header.text.encode(),
        header_line=header.line,
        separator=header.separator.encode(),
        width=len(header.names),
        least_width=needed if header.separator else len(header.names),
        cells=[header.cell(name) for name in names],
        p_cell=names.index(roles[p_role][0]) if p_role else -1,
        log_factor=P_SCALES.get(p_role or "p", math.nan),
        least_log10p=least,
        required=[(header.cell(name)[0], text.encode()) for name, text in header.required],
        decimal_comma=allows_decimal_comma(header),
    )


def _chunks(path: Path) -> Iterator[bytes]:
    """The file in whole lines that end in LF or CRLF, in an encoding that extends ASCII."""
    if is_workbook(path) or _needs_recoding(path):
        lines = table_lines(path)
        while batch := list(islice(lines, 1000)):
            yield "\n".join([*batch, ""]).encode()
        return
    with open_binary(path, f"Reading {path.name}") as stream:
        chunk = stream.read(CHUNK_BYTES).removeprefix(codecs.BOM_UTF8)
        while chunk:
            end = stream.readline(MAX_LINE_CHARACTERS + 1)
            if len(end) > MAX_LINE_CHARACTERS or b"\0" in chunk or b"\0" in end:
                raise _not_text(path)
            yield chunk + end
            chunk = stream.read(CHUNK_BYTES)


def _needs_recoding(path: Path) -> bool:
    """Whether the file is in a wide encoding such as UTF-16, or has lines that end in CR alone."""
    with open_binary(path) as stream:
        return re.search(b"\0|\r[^\n]", stream.read(CHUNK_BYTES)) is not None


def _not_text(path: Path) -> InputError:
    """The slower line reader finds the place of a fault that a chunk has shown."""
    try:
        for _ in read_lines(path):
            pass
    except InputError as error:
        return error
    return InputError(f"{path} has a line of over {MAX_LINE_CHARACTERS:,} bytes. Check the file.")


def _strings(offsets: Ints, data: bytes) -> pa.StringArray:
    if data.isascii():
        return arrow.from_buffers(offsets, data)
    cells = (data[start:end] for start, end in pairwise(offsets))
    return arrow.strings([_decoded(cell) for cell in cells])


def _decoded(cell: bytes) -> str:
    try:
        return cell.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="replace").strip()


def _joined(blocks: list[ScannedRows]) -> ScannedRows:
    return ScannedRows(
        np.concatenate([block.line for block in blocks]),
        np.concatenate([block.row for block in blocks]),
        np.concatenate([block.log10p for block in blocks]),
        np.concatenate([block.wanted for block in blocks]),
        {name: pa.concat_arrays([block.text[name] for block in blocks]) for name in blocks[0].text},
    )


def _bad_line(header: Header, line: int, found: int | bytes) -> InputError:
    place = f"{header.path}, line {line}"
    if isinstance(found, int):
        return InputError(
            f"{place} has {found} field(s) where {len(header.names)} are expected. If it is the "
            "last line, the file may be cut short: fetch it again. Otherwise mend or remove the "
            "line, writing NA for an empty cell."
        )
    role = header.columns.p_role or "p"
    name = header.columns.roles[role][0]
    if role == "z":
        return InputError(
            f"{place}: {name} is {_decoded(found)!r}, which is not a z-score. Write NA for a "
            "missing value, or name a column of p-values with --columns p=NAME."
        )
    expected = {"p": "between 0 and 1", "neg_log10_p": "0 or more"}.get(role, "0 or less")
    others = ", ".join(f"{scale}={name}" for scale in P_SCALES if scale != role)
    return InputError(
        f"{place}: {name} is {_decoded(found)!r}, but as {role} it must be a number {expected}. "
        f"Mend the line or, if the column is on another scale, give --columns one of {others}."
    )
