"""Fuzz the reader of summary statistics: `python -m fuzz.sumstats --seconds 60`.

A small file is damaged at random. It must be refused with `InputError`, or be read and aligned;
and while its header stands, the rows read must be those of the plain reading below.
"""

import math
import random
from decimal import Decimal
from pathlib import Path

import numpy as np

from fuzz.campaign import fuzz
from fuzz.genotypes import damaged
from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.header import Header, read_header
from kiqr_core.formats.sumstats.identifiers import labels
from kiqr_core.formats.sumstats.lists import read_snp_list
from kiqr_core.formats.sumstats.reader import Sumstats, read_study
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.sources import align_study
from tests.support.sumstats import LAYOUTS, STUDY, study_text

COHORT = Variants.from_lists(*zip(*((c, p, i, a, b) for i, c, p, a, b, *_ in STUDY), strict=True))
MISSING = {"", ".", "-", "na", "#na", "nan", "-nan", "n/a", "#n/a", "null"}


def plain_number(text: str) -> Decimal | None:
    return None if text.lower() in MISSING else Decimal(text.strip("<> ").replace(",", "."))


def check_reading(header: Header, study: Sumstats, content: bytes) -> None:
    """Compare with str.split and Decimal, where the file has nothing that they cannot read."""
    roles = header.columns.roles
    is_plain = content.isascii() and not set(content) & ({*range(32), ord('"')} - {9, 10})
    if not is_plain or "FORMAT" in header.names or header.required:
        return
    rows = [
        dict(zip(header.names, map(str.strip, line.split(header.separator or None)), strict=False))
        for line in content.decode().split("\n")[header.line :]
        if line.strip(" \t" + header.separator) and line != header.text and line[0] != "#"
    ]
    assert study.rows_read == len(rows)
    for row, log10p, beta in zip(rows, study.log10p, study.beta, strict=True):
        if "p" in roles and (p := plain_number(row[roles["p"][0]])):
            assert math.isclose(log10p, -p.log10(), rel_tol=1e-9, abs_tol=1e-6)
        if "beta" in roles and not math.isnan(beta) and "odds_ratio" not in roles:
            expected = plain_number(row[roles["beta"][0]])
            assert expected is not None
            if "FIRTH" in row.get("Model", "") and expected > 0:  # REGENIE's odds ratio
                expected = expected.ln()
            assert math.isclose(beta, expected, rel_tol=1e-9, abs_tol=1e-280)


def check_alignment(study: Sumstats) -> None:
    passed = np.full(len(COHORT), True)
    source = align_study(study, COHORT, passed, np.full(len(COHORT), 0.2), need_effects=False)
    assert len(set(source.index[source.used])) == source.used.sum()
    assert (source.index[source.used] >= 0).all()
    assert not np.isinf(source.beta).any()
    for label in labels(source.variants).to_pylist():
        assert label
        assert not set(label) & set("\t\r\n"), "an ID would break alignment.tsv"


def decorated(text: str, rng: random.Random) -> tuple[str, dict[str, str]]:
    """The table with an affix on its names, or with a second trait, and the columns to ask for."""
    header, *rows = text.splitlines()
    if "\t" not in header or header.startswith("#"):
        return text, {}
    if rng.random() < 0.5:
        form = rng.choice(["{}.exposure", "BMI_{}", "{} (all)"])
        names = [form.format(name) if rng.random() < 0.8 else name for name in header.split("\t")]
        return "\n".join(["\t".join(names), *rows, ""]), {}
    name, copies = rng.choice(["trait", "probe"]), rng.sample(["A", "B", "é"], 2)
    lines = [f"{header}\t{name}", *(f"{row}\t{trait}" for row in rows for trait in copies), ""]
    return "\n".join(lines), rng.choice([{}, {"trait": f"{name}:A"}])


def run_case(seed: int, path: Path) -> str:
    rng = random.Random(seed)
    text = study_text(rng.choice(list(LAYOUTS)))
    text, mapping = decorated(text, rng) if rng.random() < 0.4 else (text, {})
    content = damaged(text.encode(), rng)
    path.write_bytes(content)
    try:
        if rng.random() < 0.1:
            study = read_snp_list(path, {})
        else:
            header = read_header(path, mapping)
            study = read_study(header, None)
            check_reading(header, study, content)
        check_alignment(study)
    except InputError:
        return "refused"
    return "read"


if __name__ == "__main__":
    fuzz(__doc__, run_case)
