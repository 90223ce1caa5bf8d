"""The rows of a text file or a workbook, and how a line is cut into cells."""

import csv
import logging
import re
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from kiqr_core.errors import InputError
from kiqr_core.formats.text.limits import MAX_COLUMNS, MAX_WORKBOOK_BYTES
from kiqr_core.formats.text.opening import ZIP_MAGIC, read_lines

logger = logging.getLogger(__name__)

SPACES = " "  # any run of spaces and tabs
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", SPACES: "spaces"}
_SHEET_ROWS = 2**20
_BLANK = re.compile(r'[\s;,"]*')


class Row(NamedTuple):
    number: int
    text: str


def read_rows(path: Path) -> Generator[Row, None, None]:
    """The rows that hold anything. Those of a workbook come as tab-separated text."""
    lines = _workbook_lines(path) if is_workbook(path) else read_lines(path)
    for number, text in enumerate(lines, 1):
        if len(text) >= MAX_COLUMNS:
            _check_width(path, number, text)
        # A lone quote is kept: it closes a cell of several lines.
        if not _BLANK.fullmatch(text) or text.count('"') % 2:
            yield Row(number, text)


def split(text: str, separator: str) -> list[str] | None:
    """The cells of a line, not yet trimmed; None if a quoted cell is left open."""
    if '"' not in text:
        return text.split() if separator == SPACES else text.split(separator)
    if separator == SPACES:
        text = text.replace("\t", " ").strip()
    reader = csv.reader([text, ""], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return cells if reader.line_num == 1 else None


def is_workbook(path: Path) -> bool:
    import zipfile

    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return (
                file.read(4) == ZIP_MAGIC and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
            )
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False  # reading it as text says what is wrong


def _check_width(path: Path, number: int, text: str) -> None:
    marked = max(map(text.count, "\t;,")) + 1
    spaced = len(text.split(maxsplit=MAX_COLUMNS))
    if max(marked, spaced) > MAX_COLUMNS:
        raise InputError(
            f"{path}, line {number} has more than the limit of {MAX_COLUMNS:,} columns. "
            "Give a table with one row for each person and fewer columns."
        )


def _workbook_lines(path: Path) -> Generator[str, None, None]:
    import zipfile

    import openpyxl

    with path.open("rb") as file:
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        if size > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path} unpacks to {size:,} bytes, above the limit of {MAX_WORKBOOK_BYTES:,}. "
                "Save the sheet as tab-separated text."
            )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = next(sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            if len(book.worksheets) > 1:
                logger.info("%s has several sheets: reading the first, %r.", path, sheet.title)
            sheet.reset_dimensions()  # some writers record a wrong extent, which would hide rows
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if number > _SHEET_ROWS:
                    raise ValueError("it has more rows than a sheet can")
                yield "\t".join(map(_cell_text, values)) + "\t"
        except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
            raise InputError(
                f"{path} is a damaged workbook ({error!r}). Save it again, or as text."
            ) from None


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
