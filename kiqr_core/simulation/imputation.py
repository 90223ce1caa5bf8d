"""Dosages such as imputation gives, from a cohort's true calls.

Each call is read with normal noise, and its dosage is the posterior mean under Hardy-Weinberg
equilibrium. So a dosage is the expected count, and its variance shrinks with the variant's quality.
"""

import os
from pathlib import Path
from statistics import NormalDist

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.people import People

TYPED_SHARE = 0.2  # of variants: on the array, so without noise
MEDIAN_NOISE, NOISE_LOG_SD = 0.22, 0.9  # a median r² near 0.95, and a few percent below 0.3
LEVELS = 64  # of noise; with the call, they index a table of dosages in one byte
DECIMALS = 2
CHUNK_GENOTYPES = 1 << 19

_COUNTS = np.arange(3)
_NOISE = np.array([NormalDist().inv_cdf((level + 0.5) / LEVELS) for level in range(LEVELS)])


def write_dosages(
    prefix: Path, calls: Genotypes, genome: Genome, people: People, seed: int, threads: int
) -> None:
    """Write prefix.pgen, .pvar and .psam, with A1 as ALT."""
    import pgenlib

    rng = np.random.default_rng([seed, 4])
    noise = rng.lognormal(np.log(MEDIAN_NOISE), NOISE_LOG_SD, len(genome))
    noise[rng.random(len(genome)) < TYPED_SHARE] = 1e-3

    def impute(rows: slice) -> Floats:
        rng = np.random.Generator(np.random.SFC64([seed, 5, rows.start]))
        cells = np.fmin(calls.dosages(rows), len(_COUNTS)).astype(np.uint8) * LEVELS
        cells |= np.frombuffer(rng.bytes(cells.size), np.uint8).reshape(cells.shape) & (LEVELS - 1)
        dosages = np.empty(cells.shape, np.float32)
        tables = _dosage_tables(genome.a1_freq[rows], noise[rows])
        for table, row, out in zip(tables, cells, dosages, strict=True):
            table.take(row, out=out, mode="wrap")
        return dosages

    blocks = calls.blocks(max(CHUNK_GENOTYPES // calls.n_samples, 1))
    path = os.fsencode(f"{prefix}.pgen")
    with pgenlib.PgenWriter(path, calls.n_samples, len(genome), dosage_present=True) as pgen:
        for dosages in ordered_map(impute, blocks, threads, "Simulating dosages"):
            pgen.append_dosages_batch(dosages)
    variants = {"#CHROM": genome.chrom, "POS": genome.pos, "ID": genome.id}
    write_tsv(Path(f"{prefix}.pvar"), variants | {"REF": genome.a2, "ALT": genome.a1}, threads)
    samples = {"#FID": people.fid, "IID": people.iid, "PAT": people.father, "MAT": people.mother}
    write_tsv(Path(f"{prefix}.psam"), samples | {"SEX": people.sex})


def _dosage_tables(freq: Floats, noise: Floats) -> Floats:
    """For each variant, the dosage at each count and level of noise, then for a missing call."""
    prior = np.stack([(1 - freq) ** 2, 2 * freq * (1 - freq), freq**2]).astype(np.float32)
    gaps = (_COUNTS[None, :] - _COUNTS[:, None])[:, None, :, None] / noise[:, None, None]
    misfit = gaps.astype(np.float32) + _NOISE.astype(np.float32)
    posterior = prior[:, :, None, None] * np.exp(-0.5 * np.minimum(misfit**2, 100))
    tables = np.empty((len(freq), len(_COUNTS) + 1, LEVELS), np.float32)
    tables[:, :-1] = (posterior[1] + 2 * posterior[2]) / posterior.sum(axis=0)
    tables[:, -1] = 2 * freq[:, None]
    return tables.round(DECIMALS).reshape(len(freq), -1)
