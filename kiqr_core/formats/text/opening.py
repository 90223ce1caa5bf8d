"""Opening a user's file: compression, encoding and line ends are told from its bytes."""

import codecs
import io
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.formats.text.limits import MAX_LINE_CHARACTERS
from kiqr_core.progress import Advance, track

logger = logging.getLogger(__name__)

_BUFFER_BYTES = 2**16
_UNDECODED = re.compile("[\udc80-\udcff]+")
GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "Unpack it with `zstd -d`"),
    b"\xfd7zXZ\x00": ("compressed with xz", "Unpack it with `xz -d`"),
    b"BZh91AY&SY": ("compressed with bzip2", "Unpack it with `bzip2 -d`"),
    b"\xd0\xcf\x11\xe0": ("an old or protected Excel workbook", "Save it as .xlsx or as text"),
    b"%PDF-": ("a PDF document", "Give the table as text"),
}
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def open_binary(path: Path | str, label: str | None = None) -> Iterator[io.BufferedReader]:
    """The bytes of a plain, gzip, bgzip or one-file zip file. Damage raises `InputError`.

    With a label, progress through the file is reported.
    """
    path = Path(path)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(_File(path))
        except OSError as error:
            raise _cannot_open(path, error) from None
        if label:
            file.advance = stack.enter_context(track(label, path.stat().st_size))
        stream: io.BufferedReader = io.BufferedReader(file, _BUFFER_BYTES)
        if stream.peek(4).startswith(GZIP_MAGIC):
            stream = stack.enter_context(_open_gzip(path, stream))
        elif stream.peek(4).startswith(ZIP_MAGIC):
            stream = stack.enter_context(_open_zip(path, stream))
        _refuse_other_formats(path, stream.peek(512)[:512])
        yield stream


def read_lines(path: Path | str) -> Iterator[str]:
    """Every line, blank ones too, without its end. UTF-8, UTF-16 and Windows-1252 are read."""
    with open_binary(path) as stream:
        encoding = _encoding(stream.peek(4)[:4])
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        text = io.TextIOWrapper(stream, encoding=encoding, errors=errors)
        number = 0
        try:
            while line := text.readline(MAX_LINE_CHARACTERS + 1):
                number += 1
                line = line.removesuffix("\n")
                if len(line) > MAX_LINE_CHARACTERS or "\0" in line:
                    raise _not_a_line(path, number, line)
                yield line if line.isascii() else _mend_encoding(line)
        except UnicodeError:
            raise InputError(
                f"{path}, after line {number}: the file starts as {encoding.upper()} but is cut "
                "short or damaged. Save it again as UTF-8 text."
            ) from None


def read_id_list(path: Path | str) -> list[str]:
    """Variant IDs set apart by spaces, commas or line ends; lines that start with # are skipped."""
    return [
        word.strip('"')
        for line in read_lines(path)
        if not line.lstrip().startswith("#")
        for word in line.replace(",", " ").split()
    ]


def _cannot_open(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: no such file. Check the path.")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{path} is a folder. Give the path of a file.")
    return InputError(f"{path} cannot be read: {error.strerror}. Check the path and permissions.")


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is truncated or damaged ({cause}). Download or copy it again.")


class _File(io.FileIO):
    advance: Advance | None = None

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer) or 0
        if self.advance:
            self.advance(count)
        return count


class _Unpacked(io.RawIOBase):
    """A decompressor whose failures name the file, whoever happens to be reading it."""

    def __init__(self, path: Path, source: Any, failure: Any) -> None:
        self._path = path
        self._source = source
        self._failures: tuple[type[Exception], ...] = (EOFError, OSError, zlib.error, failure)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._source.readinto(buffer)
        except self._failures as error:
            raise _damaged(self._path, error) from None


@contextmanager
def _open_gzip(path: Path, packed: io.BufferedReader) -> Iterator[io.BufferedReader]:
    from isal import igzip, isal_zlib

    # Each bgzip block is a whole gzip file, so a cut between two of them raises no error.
    if packed.seekable() and packed.peek(14)[12:14] == b"BC":
        packed.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        if packed.read() != _BGZF_END:
            logger.warning("%s lacks bgzip's end marker: it may be truncated.", path)
        packed.seek(0)
    with igzip.IGzipFile(fileobj=packed, mode="rb") as source:
        yield io.BufferedReader(_Unpacked(path, source, isal_zlib.error), _BUFFER_BYTES)


@contextmanager
def _open_zip(path: Path, packed: io.BufferedReader) -> Iterator[io.BufferedReader]:
    import zipfile

    try:
        archive = zipfile.ZipFile(packed)
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not name.startswith("__MACOSX/")
        ]
        source = archive.open(names[0]) if len(names) == 1 else None
    except (zipfile.BadZipFile, OSError, EOFError, ValueError) as error:
        raise _damaged(path, error) from None
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unzip it first.") from None
    if "xl/workbook.xml" in names:
        raise InputError(f"{path} is an Excel workbook. Save the sheet as tab-separated text.")
    if source is None:
        raise InputError(
            f"{path} is a zip archive of {len(names)} files ({', '.join(names[:5])}). "
            "Unzip it and give the one that you mean."
        )
    with source:
        yield io.BufferedReader(_Unpacked(path, source, zipfile.BadZipFile), _BUFFER_BYTES)


def _refuse_other_formats(path: Path, head: bytes) -> None:
    for magic, (kind, fix) in _UNREADABLE.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {kind}. {fix}.")
    start = head.removeprefix(codecs.BOM_UTF8).lstrip().lower()
    if start.startswith((b"<!doctype", b"<html", b"<head", b"<?xml")):
        raise InputError(
            f"{path} is a web page (HTML or XML), not data: a download probably saved an error "
            "or a login page. Download the file itself."
        )


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8"


def _mend_encoding(line: str) -> str:
    """Read what is not UTF-8 as Windows-1252, and drop the byte-order marks of joined files."""
    return _UNDECODED.sub(_as_windows_1252, line.lstrip("\ufeff"))


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _not_a_line(path: Path | str, number: int, line: str) -> InputError:
    if "\0" in line:
        return InputError(
            f"{path}, line {number}: found binary data where text was expected. "
            "Check that this is the right file, and save it as text."
        )
    return InputError(
        f"{path}, line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
        "Check that this is the right file and that it has line ends."
    )
