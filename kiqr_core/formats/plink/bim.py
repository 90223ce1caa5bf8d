"""Reading a .bim or a .pvar. As in PLINK 2, either may have a header that names its columns."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.plink._bim import BadLine, parse_lines
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.limits import MAX_LINE_CHARACTERS
from kiqr_core.formats.text.opening import open_binary, read_lines
from kiqr_core.formats.variants import Variants

CHUNK_BYTES = 1 << 20
LAST_COLUMN = 16  # that the tokeniser keeps
HEADER_NAMES = (b"CHROM", b"POS", b"ID", b"ALT", b"REF")
BIM_HEADINGS = {b"CHR", b"CHROM", b"CHROMOSOME"}

_CHR_SET = re.compile(rb"^##chrSet=<.*?(?:autosomePair|haploidAutosome)Ct=([1-9]\d{0,2})\b", re.M)
_QUOTED = re.compile(rb'(?<!\S)"(\S+)"(?!\S)')


class BimLayout(NamedTuple):
    """The place of each column."""

    chrom: int
    pos: int
    name: int
    a1: int
    a2: int


WITH_CM, WITHOUT_CM = BimLayout(0, 3, 1, 4, 5), BimLayout(0, 2, 1, 3, 4)


def read_variants(path: Path) -> Variants:
    """The variants, with chromosomes named as in the file: their numbers depend on the species."""
    reader = _Reader(path)
    parts = [part for chunk in _chunks(path) if (part := reader.parse(chunk))]
    if not parts:
        raise InputError(f"{path} lists no variants. Copy or export the fileset again.")
    return Variants.concatenate(parts)


def declared_autosomes(path: Path) -> int | None:
    """The number of autosomes in the ##chrSet line that PLINK 2 writes for other species."""
    for chunk in _chunks(path) if path.suffix != ".bim" else ():
        header, found, _ = chunk.partition(b"#CHROM")
        if match := _CHR_SET.search(header if chunk.startswith(b"##") else b""):
            return int(match[1])
        if found or not chunk.startswith(b"##"):
            break
    return None


def split_alleles(variants: Variants, alts: Ints) -> Variants:
    """A row for each of a variant's `alts` ALT alleles, all with its ID and its REF."""
    if alts.max() == 1:
        return variants
    from pyarrow import compute

    repeated = variants.take(np.repeat(np.arange(len(variants)), alts))
    return replace(repeated, a1=compute.split_pattern(variants.a1, ",").flatten())


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines_read = 0
        self.header: BimLayout | None = None
        self.layout = WITH_CM
        self.width = 0  # fields on the first row of data, once it is found
        self.quoted = False

    def parse(self, chunk: bytes) -> Variants | None:
        if not self.width:
            chunk = self._skip_to_data(chunk)
        if not chunk:
            return None
        if self.quoted:
            chunk = _QUOTED.sub(rb"\1", chunk)
        width = 0 if self.header else self.width  # a .pvar's INFO may hold spaces
        try:
            lines, runs, pos, texts = parse_lines(chunk, *self.layout, width)
        except BadLine as bad:
            cause, index = bad.args
            self.lines_read += index
            raise self._refusal(cause, chunk.split(b"\n")[index]) from None
        self.lines_read += lines
        chrom, *columns = (arrow.from_buffers(*text) for text in texts)
        return Variants(runs, tuple(chrom.to_pylist()), pos, *columns)

    def _skip_to_data(self, chunk: bytes) -> bytes:
        start = 0
        while start < len(chunk):
            stop = chunk.index(b"\n", start) + 1
            fields = chunk[start:stop].split()
            first = fields[0].strip(b'"').upper() if fields else b"#"
            if first == b"#CHROM":
                self.header = self._read_header([b"CHROM", *fields[1:]])
            elif not first.startswith(b"#") and first not in BIM_HEADINGS:
                self._learn_layout(chunk[start:stop])
                break
            start = stop
            self.lines_read += 1
        return chunk[start:]

    def _read_header(self, names: list[bytes]) -> BimLayout:
        absent = [name.decode() for name in HEADER_NAMES if name not in names[:LAST_COLUMN]]
        if absent:
            raise InputError(
                f"{self.path}, line {self.lines_read + 1}: the header has no {', '.join(absent)}. "
                "It should start with #CHROM POS ID REF ALT."
            )
        return BimLayout(*map(names.index, HEADER_NAMES))

    def _learn_layout(self, line: bytes) -> None:
        fields, cells = line.split(), line.split(b"\t")
        self.width = len(fields)
        # Of six cells, only that for cM may be empty.
        five = self.width == 5 and not (len(cells) == 6 and cells[2] and cells[5].strip())
        self.layout = self.header or (WITHOUT_CM if five else WITH_CM)
        # R quotes every text column; a quote that only an ID has is part of that ID.
        alleles = fields[self.layout.a1 : self.layout.a1 + 1]
        self.quoted = any(map(_QUOTED.fullmatch, alleles))

    def _refusal(self, cause: str, line: bytes) -> InputError:
        fields = line.decode().split()
        if cause == "control":
            problem = "there is a control character, so this is not plain text. Export it again."
        elif cause == "position":
            found = line.split()[self.layout.pos].decode()[:40]
            problem = (
                f"the position in column {self.layout.pos + 1} is {found!r}, not a whole number. "
                "Mend it, or write -1 to leave the variant out."
            )
        else:
            wanted = "chromosome, ID, cM (optional), position, A1 and A2"
            if self.header:
                wanted = "those of the header"
            elif len(fields) != self.width:
                wanted = f"the {self.width} of the first row"
            problem = (
                f"its {len(fields)} columns ({' '.join(fields)[:80]!r}) are not {wanted}. "
                "Separate columns with spaces or tabs, leave none empty, and put no space in an ID."
            )
        return InputError(f"{self.path}, line {self.lines_read + 1}: {problem}")


def _chunks(path: Path) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ended by a line feed."""
    with _open(path) as file:
        text = file.read(CHUNK_BYTES).removeprefix(codecs.BOM_UTF8)
        if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in text[:2]:
            lines = read_lines(path)
            while batch := list(islice(lines, 10_000)):
                yield ("\n".join(batch) + "\n").encode()
            return
        while more := file.read(CHUNK_BYTES):
            # A carriage return at the very end may be half of a CRLF.
            cut = (text.rfind(b"\n") + 1) or (text.rfind(b"\r", 0, -1) + 1)
            if cut:
                yield _standardised(text[:cut])
            elif len(text) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path} has a line longer than {MAX_LINE_CHARACTERS:,} bytes, so it is not a "
                    "list of variants. Copy or export the fileset again."
                )
            text = text[cut:] + more
        yield _standardised(text + b"\n")


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes]]:
    try:
        with pa.input_stream(path, "zstd") if path.suffix == ".zst" else open_binary(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again.") from None


def _standardised(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text.isascii():
        try:
            text.decode()
        except UnicodeDecodeError:
            return text.decode("cp1252", "replace").encode()
    return text
