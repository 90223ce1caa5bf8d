"""Writing small PLINK filesets, with no help from the code under test."""

from pathlib import Path

import numpy as np


def write_bed(prefix, dosages, **columns):
    """Write copies of A1 (variants x samples, NaN for missing) and return the prefix.

    Columns of the .bim: chrom, id, pos, a1, a2. Of the .fam: fid, iid, father, mother, sex,
    phenotype. Each is a sequence, or one value for every row.
    """
    dosages = np.asarray(dosages, float)
    n_variants, n_samples = dosages.shape
    bim = {
        "chrom": 1,
        "id": [f"rs{j + 1}" for j in range(n_variants)],
        "cm": 0,
        "pos": 1000 * np.arange(1, n_variants + 1),
        "a1": "A",
        "a2": "G",
    }
    fam = {
        "fid": [f"F{i + 1}" for i in range(n_samples)],
        "iid": [f"I{i + 1}" for i in range(n_samples)],
        "father": 0,
        "mother": 0,
        "sex": 0,
        "phenotype": -9,
    }
    assert columns.keys() <= bim.keys() | fam.keys()
    for suffix, defaults, count in ((".bim", bim, n_variants), (".fam", fam, n_samples)):
        cells = [np.broadcast_to(columns.get(name, defaults[name]), count) for name in defaults]
        lines = ("\t".join(map(str, row)) + "\n" for row in zip(*cells, strict=True))
        Path(f"{prefix}{suffix}").write_text("".join(lines), encoding="utf-8")

    codes = np.zeros((n_variants, -(-n_samples // 4) * 4), np.uint8)
    codes[:, :n_samples] = np.select([dosages == 2, dosages == 1, dosages == 0], [0, 2, 3], 1)
    packed = sum(codes[:, slot::4] << 2 * slot for slot in range(4))
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.astype(np.uint8).tobytes())
    return Path(prefix)


def random_dosages(n_variants, n_samples, missing=0.02, seed=0):
    """Independent variants in Hardy-Weinberg proportions, with A1 frequencies of 0.05 to 0.95."""
    rng = np.random.default_rng(seed)
    freq = rng.uniform(0.05, 0.95, (n_variants, 1))
    dosages = rng.binomial(2, freq, (n_variants, n_samples)).astype(float)
    dosages[rng.random(dosages.shape) < missing] = np.nan
    return dosages
