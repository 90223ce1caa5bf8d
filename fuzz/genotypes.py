"""Fuzz the readers of PLINK filesets: `python -m fuzz.genotypes --seconds 60`.

One file of a small fileset is damaged at random. The reader must refuse it with `InputError`, or
agree with the plain reading below. Build with KIQR_CHECK_BOUNDS=1 to check the kernels' indexes.
"""

import random
from functools import cache
from pathlib import Path

import numpy as np
import pgenlib

from fuzz.campaign import fuzz
from kiqr_core.errors import InputError
from kiqr_core.genotypes.view import Genotypes, open_genotypes

N_VARIANTS, N_SAMPLES = 6, 11
FRAGMENTS = [
    *(bytes([byte]) for byte in b' \t\n\r\0"#,-.e09\x0b\x1c\x7f\xa0\xe9\xff'),
    *(b"\r\n", b"\xef\xbb\xbf", b"\xff\xfe", b"\xc2\xa0", b"\x1f\x8b", b"PK\x03\x04", b"9" * 30),
    *(b"#CHROM ", b"#FID ", b"#IID ", b"IID", b"NA", b"chr", b"1e999", b" x" * 20, b"A" * 40),
]


@cache
def clean_files(folder: Path) -> dict[str, bytes]:
    counts = np.random.default_rng(0).choice([0, 1, 2, -9], (N_VARIANTS, N_SAMPLES))
    with pgenlib.PgenWriter(bytes(folder / "g.pgen"), N_SAMPLES, N_VARIANTS, False) as writer:
        writer.append_biallelic_batch(counts.astype(np.int8))
    rows, people = range(1, N_VARIANTS + 1), range(N_SAMPLES)
    texts = {
        ".bim": "".join(f"{j}\trs{j}\t0\t{j}00\tA\tG\n" for j in rows),
        ".fam": "".join(f"f{i} i{i} 0 0 {i % 3} 0.{i}\n" for i in people),
        ".pvar": "#CHROM\tPOS\tID\tREF\tALT\n"
        + "".join(f"{j}\t{j}00\trs{j}\tG\tA\n" for j in rows),
        ".psam": "#FID\tIID\tSEX\n" + "".join(f"f{i}\ti{i}\t{i % 3}\n" for i in people),
    }
    return {suffix: text.encode() for suffix, text in texts.items()} | {
        ".bed": b"\x6c\x1b\x01" + random.Random(0).randbytes(N_VARIANTS * 3),
        ".pgen": (folder / "g.pgen").read_bytes(),
    }


def damaged(content: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.choice([0, *(rng.randrange(len(content) + 1) for _ in range(9))])
        stop = start + rng.choice([0, 0, 1, 1, 3, 20, len(content)])
        fragment = rng.choice([b"", rng.randbytes(1), rng.choice(FRAGMENTS), content[start:][:20]])
        content = content[:start] + fragment + content[stop:]
    return content


def check_reading(genotypes: Genotypes, suffix: str, content: bytes) -> None:
    """The rows of a text file are its last lines, split at white space."""
    dosages = genotypes.dosages()
    assert np.all(np.isnan(dosages) | np.isin(dosages, [0, 1, 2]))
    if suffix == ".bed":
        rows = np.frombuffer(content[3:], np.uint8).reshape(N_VARIANTS, -1)
        codes = [rows[:, i // 4] >> 2 * (i % 4) & 3 for i in range(N_SAMPLES)]
        np.testing.assert_array_equal(dosages.T, np.array([2, np.nan, 1, 0])[codes])
    variants = genotypes.variants
    for column in (variants.id, variants.a1, variants.a2):
        column.validate(full=True)
    if not content.isascii() or b'"' in content:
        return
    lines = [fields for line in content.splitlines() if (fields := line.decode().split())]
    if suffix in (".bim", ".pvar"):
        name, pos, a1 = (1, 3, 4) if suffix == ".bim" else (2, 1, 4)
        expected = [(row[name], float(row[pos]), row[a1]) for row in lines[-N_VARIANTS:]]
        found = zip(variants.id.to_pylist(), variants.pos, variants.a1.to_pylist(), strict=True)
        assert list(found) == expected
    elif suffix == ".fam" and not content.lstrip().startswith((b"#FID", b"#IID")):
        samples = genotypes.samples
        people = [(row[0], row[1], row[5]) for row in lines[-len(samples) :]]
        assert list(zip(samples.fid, samples.iid, samples.phenotype, strict=True)) == people


def run_case(seed: int, prefix: Path) -> str:
    rng, clean = random.Random(seed), clean_files(prefix.parent)
    suffix = rng.choice(list(clean))
    content = damaged(clean[suffix], rng)
    for each, written in (clean | {suffix: content}).items():
        prefix.with_suffix(each).write_bytes(written)
    filesets = ([], [prefix]) if suffix.startswith(".p") else ([prefix], [])
    try:
        check_reading(open_genotypes(*filesets), suffix, content)
    except InputError:
        return "refused"
    return "read"


if __name__ == "__main__":
    fuzz(__doc__, run_case)
