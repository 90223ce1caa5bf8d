import gzip
import struct
import subprocess
import sys
import zipfile
import zlib
from contextlib import nullcontext

import pytest

from kiqr_core import progress
from kiqr_core.errors import InputError
from kiqr_core.formats.text.opening import open_binary, read_id_list, read_lines

TEXT = "ID\tcentre\n\n1\tMálaga\n2\tŒuvre\n"
LINES = ["ID\tcentre", "", "1\tMálaga", "2\tŒuvre"]


def bgzip_block(data):
    body = zlib.compress(data)[2:-4]
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
    return header + body + struct.pack("<II", zlib.crc32(data), len(data))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_line_ends_and_gzip(tmp_path, encoding, end, pack):
    path = tmp_path / "table"
    for text in (TEXT, TEXT.rstrip("\n")):
        path.write_bytes(pack(text.replace("\n", end).encode(encoding)))
        assert list(read_lines(path)) == LINES


def test_zip_with_one_file_is_read_and_with_two_is_refused(tmp_path):
    path = tmp_path / "table.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.txt", TEXT)
        archive.writestr("__MACOSX/._a.txt", "resource fork")
    assert list(read_lines(path)) == LINES
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.txt", TEXT)
    with pytest.raises(InputError, match=r"2 files \(a.txt, b.txt\)"):
        list(read_lines(path))


def test_bgzip_cut_between_blocks_draws_a_warning(tmp_path, caplog):
    path = tmp_path / "table.bgz"
    blocks = bgzip_block(b"a\n") + bgzip_block(b"b\n")
    path.write_bytes(blocks + bgzip_block(b""))
    assert list(read_lines(path)) == ["a", "b"]
    assert "truncated" not in caplog.text
    path.write_bytes(blocks)
    assert list(read_lines(path)) == ["a", "b"]
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(TEXT.encode() * 999)[:-12], "truncated or damaged"),
        (gzip.compress(TEXT.encode())[:-8] + b"12345678", "truncated or damaged"),
        (b"PK\x03\x04 and no more", "truncated or damaged"),
        (b"\n<!DOCTYPE html><title>404</title>", "web page"),
        (b"\x28\xb5\x2f\xfd....", "zstd -d"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
        (b"\x6c\x1b\x01\xff\xfe\x00", "line 1: found binary data"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
    ],
    ids=range(8),
)
def test_damaged_and_foreign_files_are_refused_by_name(tmp_path, content, cause):
    path = tmp_path / "table.gz"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"table.gz.*{cause}"):
        list(read_lines(path))


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), (".", "is a folder")])
def test_what_is_not_a_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), open_binary(tmp_path / name):
        pass


def test_progress_follows_the_packed_bytes(tmp_path, monkeypatch):
    path, steps = tmp_path / "table.gz", []
    path.write_bytes(gzip.compress(TEXT.encode()))
    monkeypatch.setattr(progress, "_display", lambda label, total: nullcontext(steps.append))
    with open_binary(path, "Reading") as stream:
        assert stream.read() == TEXT.encode()
    assert sum(steps) == path.stat().st_size


def test_id_lists(tmp_path):
    path = tmp_path / "snps"
    path.write_text('# chosen SNPs\nrs1\n\n"rs2" rs3,1:5:A:G\n')
    assert read_id_list(path) == ["rs1", "rs2", "rs3", "1:5:A:G"]


CAPPED_READER = """
import resource, sys
from kiqr_core.formats.people.table import listed_samples
from support.tables import people
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
listed_samples(sys.argv[1], people("ab"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize(
    ("piece", "repeats", "cause"),
    [
        (b"x" * 2**20, 4096, "line 1 is longer than the limit"),
        (b"x\t" * 2**19, 15, "line 1 has more than the limit of 100,000 columns"),
        (b"xy " * 2**18, 15, "line 1 has more than the limit of 100,000 columns"),
    ],
    ids=["four gigabytes", "tabs", "spaces"],
)
def test_limits_are_met_within_little_memory_and_time(tmp_path, request, piece, repeats, cause):
    path = tmp_path / "huge.gz"
    path.write_bytes(gzip.compress(piece) * repeats)
    command = [sys.executable, "-c", CAPPED_READER, path]
    result = subprocess.run(command, capture_output=True, text=True, cwd=request.path.parents[2])
    assert f"InputError: {path}, {cause}" in result.stderr
