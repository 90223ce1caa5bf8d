"""The sieve spares a whole file's strangers the slow look-up, and must lose no other row."""

import numpy as np
import pytest

from kiqr_core.formats.sumstats.header import read_header
from kiqr_core.formats.sumstats.reader import read_batches, read_study
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.whole import CohortLookup

OURS, ROWS = 300, 3000


def lookup_and_file(path, our_id, their_id, their_pos):
    """The file's first rows are the cohort's, which has rs1 to rs22 among its names."""
    numbers = np.r_[1:23, np.random.default_rng(0).choice(10**8, ROWS - 22, replace=False) + 23]
    rows = [
        {"n": n, "chrom": 1 + n % 22, "pos": 1000 + n * 7 % 10**8, "word": word(n)}
        for n in numbers.tolist()
    ]
    lines = [f"{their_id}\t{{chrom}}\t{their_pos}\tA\tG\t0.1\t0.5\n".format(**row) for row in rows]
    path.write_text("".join(["SNP\tCHR\tBP\tA1\tA2\tBETA\tP\n", *lines]))
    variants = Variants(
        np.array([row["chrom"] - 1 for row in rows[:OURS]]),
        tuple(map(str, range(1, 23))),
        np.array([row["pos"] for row in rows[:OURS]]),
        arrow.strings([our_id.format(**row) for row in rows[:OURS]]),
        *(arrow.strings([allele] * OURS) for allele in "AG"),
    )
    return CohortLookup(variants, np.full(OURS, True), np.full(OURS, 0.3)), read_header(path, {})


def word(number):
    return "".join(chr(ord("a") + int(digit)) for digit in str(number))


@pytest.mark.parametrize(
    ("our_id", "their_id", "their_pos", "is_plain"),
    [
        ("rs{n}", "rs{n}", "NA", True),
        ("rs{n}", "RS{n}:12345678901:A:G", "NA", True),
        ("rs{n}_A", "rs{n}", "NA", True),
        ("AX-{n};rs{n}", "AX-{n}", "NA", True),
        ("rs{n}", ".", "{pos}", True),
        ("rs{n}", "{chrom}:{pos}:A:G", "NA", True),
        ("rs{n}", "chr{chrom}_{pos}", "NA", True),
        ("{chrom}:{pos}:A:G", "other{n}", "00{pos}", True),
        ("x{word}", "x{word}", "NA", False),
        ("x{word}", "rs999999999999;x{word}", "NA", False),
        ("rs{n}", ".", "{pos:,}", False),
        ("rs{n}", ".", "{pos:.8e}", False),
        ("rs{n}", ".", "{chrom}:{pos}", False),
    ],
)
def test_the_sieve_keeps_the_cohort_and_drops_most_plain_strangers(
    tmp_path, our_id, their_id, their_pos, is_plain
):
    lookup, header = lookup_and_file(tmp_path / "study.tsv", our_id, their_id, their_pos)
    (batch,) = read_batches(header, read_study(header, 5e-8), lookup.sieve, 22)
    rows, ours = lookup.candidates(batch.places)
    assert rows.tolist() == ours.tolist() == list(range(OURS))
    assert (len(batch.places) < OURS + 0.2 * ROWS) == is_plain
