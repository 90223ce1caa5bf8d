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


def write_pgen(prefix, dosages, **columns):
    """The same as a .pgen that keeps fractions, with A1 as ALT."""
    import pgenlib

    dosages = np.asarray(dosages, float)
    write_bed(prefix, np.zeros(dosages.shape), **columns)
    with pgenlib.PgenWriter(
        bytes(Path(f"{prefix}.pgen")), *dosages.shape[::-1], dosage_present=True
    ) as writer:
        writer.append_dosages_batch(np.ascontiguousarray(np.nan_to_num(dosages, nan=-9)))
    Path(f"{prefix}.bed").unlink()
    bim, fam = Path(f"{prefix}.bim"), Path(f"{prefix}.fam")
    rows = ["#CHROM ID CM POS ALT REF", *bim.read_text().splitlines()]
    lines = ("\t".join(row.split()[at] for at in (0, 3, 1, 5, 4)) + "\n" for row in rows)
    Path(f"{prefix}.pvar").write_text("".join(lines))
    Path(f"{prefix}.psam").write_text("#FID\tIID\tPAT\tMAT\tSEX\tPHENO1\n" + fam.read_text())
    for path in (bim, fam):
        path.unlink()
    return Path(prefix)


def impute(calls, noise, seed=0):
    """The expected copies, in a .pgen's steps, after each call is read with this normal noise."""
    rng = np.random.default_rng(seed)
    freq = np.nanmean(calls, axis=1, keepdims=True) / 2
    read = calls + noise * rng.standard_normal(calls.shape)
    priors = (1 - freq) ** 2, 2 * freq * (1 - freq), freq**2
    none, one, two = (p * np.exp(-0.5 * ((read - g) / noise) ** 2) for g, p in enumerate(priors))
    return np.rint((one + 2 * two) / (none + one + two) * 2**14) / 2**14


def random_dosages(n_variants, n_samples, missing=0.02, seed=0):
    """Independent variants in Hardy-Weinberg proportions, with A1 frequencies of 0.05 to 0.95."""
    rng = np.random.default_rng(seed)
    freq = rng.uniform(0.05, 0.95, (n_variants, 1))
    dosages = rng.binomial(2, freq, (n_variants, n_samples)).astype(float)
    dosages[rng.random(dosages.shape) < missing] = np.nan
    return dosages
