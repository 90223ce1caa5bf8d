"""Finding the header of a table of variants, below any metadata or title."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from shlex import quote

from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.affixes import analyses_in
from kiqr_core.formats.sumstats.columns import EXAMPLE, ColumnRoles, choose_columns, spelling
from kiqr_core.formats.sumstats.vocabulary import kind_of, usual
from kiqr_core.formats.text.limits import MAX_COLUMNS
from kiqr_core.formats.text.opening import read_lines
from kiqr_core.formats.text.rows import is_workbook, read_rows

MAX_METADATA_LINES = 1_000_000  # a VCF lists every contig of the genome
MAX_TITLE_LINES = 20
_PLINK_SCORE = {"id": "1", "effect_allele": "2", "beta": "3"}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'"[^"]*"|\S+')


class NoHeader(InputError):
    """No line at the top of the file names columns that can be used."""


@dataclass(frozen=True)
class Header:
    path: Path
    line: int  # the last line above the rows
    text: str
    separator: str  # empty for runs of spaces and tabs
    names: list[str]
    columns: ColumnRoles
    metadata: dict[str, str]  # from `#key=value` lines
    chosen: tuple[tuple[str, str], ...] = ()  # the columns and values that pick one trait's rows

    @property
    def required(self) -> list[tuple[str, str]]:
        """The text that a row must have in each of some columns, or it is left out."""
        return [*((name, "ADD") for name in self.columns.roles.get("test", [])), *self.chosen]

    @property
    def listing(self) -> str:
        return _listed(self.names)

    def option_with(self, entry: str) -> str:
        """The --columns that was given, with one more entry, ready for a shell."""
        roles = self.columns.roles
        given = [f"{role}={roles[role][0]}" for role in roles if role in self.columns.named]
        given += [f"trait={column}:{value}" for column, value in self.chosen]
        return f"--columns {quote(','.join([*given, entry]))}"

    def how_to_name(self, role: str) -> str:
        """Advice for a header in which no p or no beta was recognised."""
        options = {
            name: kind_of(analysis.stems[name])
            for analysis in analyses_in(self.names)
            if (name := analysis.p if role == "p" else analysis.effect)
        }
        if not options:
            return f"Name the column with --columns {role}=NAME."
        name, kind = next(iter(options.items()))
        return (
            f"Choose one of its analyses ({_listed(list(options))}), as with "
            f"{self.option_with(f'{kind}={name}')}: that one's other columns come with it."
        )

    def cell(self, name: str) -> tuple[int, int, bytes]:
        """Where the scanner finds a column: its place, that of its keys, and its key."""
        if self.names.count(name) > 1:
            raise self.error(f"two columns are named {name}. Rename or remove one.")
        if name in self.names:
            return self.names.index(name), -1, b""
        part, _, key = name.partition("/")
        if part.upper() == "INFO" and "INFO" in self.names:
            return self.names.index("INFO"), -1, f"{key}=".encode()
        return self._trait_column(), self.names.index("FORMAT"), key.encode()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {max(self.line, 1)}: {problem}")

    def _trait_column(self) -> int:
        first = self.names.index("FORMAT") + 1
        traits = self.columns.roles.get("trait", self.names[first:])
        if len(traits) != 1 or traits[0] not in self.names[first:]:
            raise self.error(
                f"the VCF holds {len(self.names) - first} traits ({_listed(self.names[first:])}) "
                "and one is needed. Choose it with --columns trait=NAME."
            )
        return self.names.index(traits[0], first)


def read_header(path: Path, mapping: Mapping[str, str]) -> Header:
    """The top line that names the most columns of use: a title may happen to name one or two."""
    header = _find_header(path, {role: name for role, name in mapping.items() if role != "trait"})
    if "trait" not in mapping:
        return header
    if "FORMAT" in header.names:  # a VCF's traits are its last columns
        trait = spelling(mapping["trait"], header.names) or mapping["trait"]
        roles = header.columns.roles | {"trait": [trait]}
        return replace(header, columns=replace(header.columns, roles=roles))
    choices = mapping["trait"].split("\n")
    return replace(header, chosen=tuple(_trait_choice(header, choice) for choice in choices))


def _trait_choice(header: Header, choice: str) -> tuple[str, str]:
    name, colon, value = choice.partition(":")
    if colon and (column := spelling(name, header.names)):
        return column, value
    if columns := usual("trait", header.names):
        return columns[0], choice
    raise NoHeader(
        f"{header.path}: --columns trait={choice} chooses among a file's traits, but none of "
        f"{header.listing} is known to name them. Say which does, as trait=COLUMN:{choice}."
    )


def _find_header(path: Path, mapping: Mapping[str, str]) -> Header:
    metadata: dict[str, str] = {}
    top = [
        _Line.parse(path, number, text)
        for number, text in islice(_content_lines(path, metadata), MAX_TITLE_LINES + 2)
    ]
    if not top:
        raise NoHeader(f"{path} holds no table: it is empty. Check that this is the right file.")
    if numbered := _headerless(top[0].cells, mapping):
        names = [str(column + 1) for column in range(len(top[0].cells))]
        if all(spelling(name, names) for name in numbered.values()):
            columns = choose_columns(names, numbered)
            if columns.locates_variants:
                return Header(path, top[0].number - 1, "", top[0].separator, names, columns, {})

    headers = []
    for line, below in _possible_headers(top):
        if all(spelling(name, line.cells) for name in mapping.values()):
            row = _split(path, below.number, below.text, line.separator)
            columns = choose_columns(line.cells, mapping, row)
            if columns.locates_variants and (len(columns.roles) > 1 or len(row) == len(line.cells)):
                names = [""] * _has_row_names(line.cells, row, below.text) + line.cells
                headers.append(
                    Header(path, line.number, line.text, line.separator, names, columns, metadata)
                )
    if not headers:
        raise _no_header(path, max(top, key=lambda line: len(line.cells)), mapping)
    return max(headers, key=lambda header: len(header.columns.roles))


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    separator: str
    cells: list[str]

    @classmethod
    def parse(cls, path: Path, number: int, text: str) -> "_Line":
        separator = _separator(text)
        return cls(number, text, separator, _split(path, number, text, separator))

    def readings(self, below: "_Line") -> list["_Line"]:
        """The ways to split a header, the likelier first: spaces among tabs may separate too."""
        words = [word.removeprefix("#") for word in self.text.split(None, MAX_COLUMNS)]
        if self.separator != "\t" or '"' in self.text:
            return [self]
        tabbed = len(below.cells) == len(words) and below.separator == "\t"
        if len(below.text.split(None, MAX_COLUMNS)) == len(words) or tabbed:
            spaced = replace(self, separator="\t" * tabbed, cells=words)
            fits = below.separator == "\t" and len(below.cells) == len(self.cells)
            return [self, spaced] if fits else [spaced, self]
        return [self]


def _possible_headers(top: list[_Line]) -> Iterator[tuple[_Line, _Line]]:
    for line, below in zip(top, [*top[1:], top[-1]], strict=True):
        yield from ((reading, below) for reading in line.readings(below))


def top_rows(path: Path, count: int) -> list[list[str]]:
    """The cells of the first lines, each split at its own separator."""
    return [_Line.parse(path, *line).cells for line in islice(_content_lines(path, {}), count)]


def table_lines(path: Path) -> Iterator[str]:
    """Every line of a text file, or every row of a workbook as tab-separated text."""
    if not is_workbook(path):
        yield from read_lines(path)
        return
    last = 0
    for row in read_rows(path):
        yield from [""] * (row.number - last - 1)
        yield row.text
        last = row.number


def _content_lines(path: Path, metadata: dict[str, str]) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank or comments. `#CHROM ...` is a header, so it stays."""
    for number, line in enumerate(islice(table_lines(path), MAX_METADATA_LINES), 1):
        if entry := re.match(r"#(\w+)=(.*)", line):
            metadata[entry[1]] = entry[2].strip()
        elif line.strip(" \t,;#") and not line.startswith(("##", "# ", "sep=")):
            yield number, line


def _separator(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "x", line)
    if "\t" in unquoted.strip():
        return "\t"
    words = len(unquoted.split(None, MAX_COLUMNS))
    best = max(";,", key=unquoted.count)
    return best if 2 * unquoted.count(best) >= words else ""


def _split(path: Path, number: int, line: str, separator: str) -> list[str]:
    if not separator:
        cells = [word[0] for word in islice(_WORD.finditer(line), MAX_COLUMNS + 1)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator))
    else:
        cells = line.split(separator, MAX_COLUMNS)
    if len(cells) > MAX_COLUMNS:
        raise InputError(
            f"{path}, line {number} has more than the limit of {MAX_COLUMNS:,} columns. "
            "Check that this is the right file and that it has line ends."
        )
    names = [cell.strip().strip('"').strip().removeprefix("#") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _headerless(cells: list[str], mapping: Mapping[str, str]) -> Mapping[str, str] | None:
    """The columns by number, if the first line is already a row of data."""
    if mapping:
        numbered = all(name.isdecimal() for name in mapping.values())
        is_data = any(_NUMBER.fullmatch(cell) or re.match(r"rs\d", cell) for cell in cells)
        return mapping if numbered and is_data else None
    is_score = len(cells) == 3 and re.fullmatch("[ACGTacgt]+", cells[1])
    return _PLINK_SCORE if is_score and _NUMBER.fullmatch(cells[2]) else None


def _has_row_names(names: list[str], row: list[str], text: str) -> bool:
    """R's write.table starts each row with a quoted name or a number, and gives it no heading."""
    if len(row) != len(names) + 1:
        return False
    is_chromosome = names[0].lower().startswith("chr") and row[1] != "1"
    return text.startswith('"') or (row[0] == "1" and not is_chromosome)


def _no_header(path: Path, widest: _Line, mapping: Mapping[str, str]) -> NoHeader:
    place, names = f"{path}, line {widest.number}", widest.cells
    if absent := [name for name in mapping.values() if not spelling(name, names)]:
        return NoHeader(
            f"{place}: --columns names {_listed(absent)}, but the columns are {_listed(names)}. "
            "Use those names or their numbers."
        )
    return NoHeader(
        f"{place}: the columns {_listed(names)} fit no known layout. Say which holds the variant's "
        f"ID (or chrom= and pos=) and what the others are, for example {EXAMPLE}"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:40]) + (", ..." if len(names) > 40 else "")
