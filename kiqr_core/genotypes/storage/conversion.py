"""Recognising BGEN, VCF and BCF, and wording the PLINK 2 command that converts each."""

import gzip
import os
import re
import shlex
import zlib

import pyarrow as pa

SUFFIXES = (".bgen", ".vcf", ".vcf.gz", ".vcf.bgz", ".vcf.zst", ".bcf")
HEADER_BYTES = 4 << 20  # a VCF may list thousands of contigs before its fields
DOSAGE_FIELDS = ("DS", "HDS", "GP")  # the first that a file has is taken
_X = {"X", "23"}
_BUILD_BY_X_LENGTH = {"154913754": "b36", "155270560": "b37", "156040895": "b38"}


def conversion_advice(given: str) -> str | None:
    """What to do, if `given` is such a file or the prefix of one. The command comes last."""
    for path in filter(os.path.isfile, [given + suffix for suffix in ("", *SUFFIXES)]):
        stem = next((path.removesuffix(end) for end in SUFFIXES if path.endswith(end)), path)
        start = _start(path)
        if start[16:20] == b"bgen" or (path.endswith(".bgen") and len(start) > 20):
            kind, (note, words) = "BGEN", _bgen(path, stem, start)
        elif start.startswith((b"##fileformat=VCF", b"BCF\x02")):
            kind = "BCF" if start.startswith(b"BCF") else "VCF"
            note, words = _vcf(f"--{kind.lower()}", path, start)
            about_x, for_x = _chromosome_x(stem, start)
            note, words = note + about_x, words + for_x
        else:
            continue
        command = shlex.join(["plink2", *words, "--make-pgen", "--out", stem])
        return (
            f"{path} is a {kind} file, which kiqr reads once it is a .pgen. {note} "
            f"Give --pfile {shlex.quote(stem)} after: {command}"
        )
    return None


def _bgen(path: str, stem: str, start: bytes) -> tuple[str, list[str]]:
    note = (
        "Its dosages are kept. ref-first takes each variant's first allele for REF, as in UK "
        "Biobank; write ref-last if it is the second. That decides only which allele is A1."
    )
    words, samples = ["--bgen", path, "ref-first"], stem + ".sample"
    flags_end = 4 + int.from_bytes(start[4:8], "little")
    names_people = start[flags_end - 1 : flags_end] >= b"\x80"
    if os.path.isfile(samples):
        return note, [*words, "--sample", samples]
    if names_people:
        return note, words
    return f"{note} It names no people: put its .sample at {samples}.", [
        *words,
        "--sample",
        samples,
    ]


def _vcf(flag: str, path: str, start: bytes) -> tuple[str, list[str]]:
    fields = re.findall(r"^##FORMAT=<ID=(\w+)", start.decode("latin-1"), re.MULTILINE)
    for field in DOSAGE_FIELDS:
        if field in fields:
            note = (
                f"The dosages in {field} are kept. PLINK 2 takes them only at sites with one ALT: "
                "split any others first, with bcftools norm -m-."
            )
            return note, [flag, path, f"dosage={field}"]
    return "Its header declares no dosages, so its calls are taken.", [flag, path]


def _chromosome_x(stem: str, start: bytes) -> tuple[str, list[str]]:
    """Recent PLINK 2 imports X only if it is told each person's sex and where X is diploid."""
    text = start.decode("latin-1")
    in_rows = set(re.findall(r"^(?:chr)?(\w+)\t\d", text, re.MULTILINE))
    declared = re.search(r"^##contig=<ID=(?:chr)?(?:X|23)\b(?:.*length=(\d+))?", text, re.MULTILINE)
    seen_whole = in_rows and len(start) < HEADER_BYTES
    if not in_rows & _X and (seen_whole or ("##contig=" in text and not declared)):
        return "", []
    build = _BUILD_BY_X_LENGTH.get((declared and declared[1]) or "")
    words = ["--update-sex", f"{stem}.sex", "--split-par", build or "b38"]
    needs = f"a table of #IID and SEX (1 male, 2 female) at {stem}.sex"
    needs += "" if build else ", and b37 for b38 if that is its build"
    if in_rows and in_rows <= _X:
        return f" Its X chromosome needs {needs}.", words
    note = f" X is left out. To keep it, put {shlex.join(words)} for --not-chr X, with {needs}."
    return note, ["--not-chr", "X"]


def _start(path: str) -> bytes:
    """Unpacked if need be; nothing if the file cannot be read."""
    try:
        with open(path, "rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                return gzip.GzipFile(fileobj=file).read(HEADER_BYTES)
            if path.endswith(".zst"):
                return bytes(pa.CompressedInputStream(file, "zstd").read(HEADER_BYTES))
            return file.read(HEADER_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""
