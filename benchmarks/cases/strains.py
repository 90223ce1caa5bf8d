"""Cohorts and traits that strain the false discovery rate, each in one way."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.cases.coalescent import bed_rows

Rng = np.random.Generator
CHROMOSOMES = 8


@dataclass(frozen=True)
class People:
    copies: np.ndarray  # one row a SNP, with no call missing
    sex: np.ndarray
    minority: np.ndarray
    on_x: bool = False  # the last chromosome
    missing: float = 0.0  # the highest share of a SNP's calls
    step: int = 10_000  # bp between SNPs
    typed: slice = field(default_factory=lambda: slice(None))

    @property
    def chromosome(self) -> np.ndarray:
        return 1 + np.arange(len(self.copies)) * CHROMOSOMES // len(self.copies)

    def write(self, prefix: Path, rng: Rng) -> None:
        """SNP j has the ID rs(j + 1). A trait with no meaning and sex go in a table beside it."""
        rows, people = np.arange(len(self.copies))[self.typed], range(len(self.sex))
        packed = np.frombuffer(bed_rows(self.copies[rows]), np.uint8).reshape(len(rows), -1).copy()
        for slot in range(4):
            lost = rng.random(packed.shape) < rng.uniform(0, self.missing, (len(rows), 1))
            packed[lost] = packed[lost] & (255 - (3 << 2 * slot)) | (1 << 2 * slot)
        prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
        names = ["X" if self.on_x and c == CHROMOSOMES else c for c in self.chromosome]
        bim = (f"{names[j]} rs{j + 1} 0 {(j + 1) * self.step} A G\n" for j in rows)
        prefix.with_suffix(".bim").write_text("".join(bim))
        fam = (f"P{i} P{i} 0 0 {self.sex[i]} -9\n" for i in people)
        prefix.with_suffix(".fam").write_text("".join(fam))
        table = (f"P{i} {rng.normal()} {self.sex[i]}\n" for i in people)
        prefix.with_suffix(".txt").write_text("IID y sex\n" + "".join(table))


@dataclass(frozen=True)
class Strain:
    """`trait` gets the people, their genetic values and noise, both of variance 1."""

    people: Callable[[Rng], People]
    trait: Callable[[People, np.ndarray, np.ndarray, Rng], np.ndarray]
    n_causal: int
    pcs: int = 0

    def draw(self, people: People, rng: Rng) -> tuple[np.ndarray, np.ndarray]:
        causal = rng.choice(len(people.copies), self.n_causal, replace=False)
        values = people.copies[causal].astype(float)
        values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
        genetic = rng.choice([-1, 1], len(causal)) @ values / np.sqrt(max(len(causal), 1))
        return self.trait(people, genetic, rng.standard_normal(len(genetic)), rng), causal


def haplotypes(rng: Rng, count: int, freq: np.ndarray, kept: float, block: int) -> np.ndarray:
    """Each allele comes from a uniform draw, which passes to the next SNP with chance `kept`."""
    alleles, draw = np.empty((len(freq), count), np.uint8), rng.random(count)
    for row, level in enumerate(freq):
        draw = np.where(rng.random(count) < kept * bool(row % block), draw, rng.random(count))
        alleles[row] = draw < level
    return alleles


def one_population(
    rng: Rng, n: int = 1000, m: int = 4000, kept: float = 0.9, block: int = 20, **more
) -> People:
    freq = np.repeat(rng.uniform(0.15, 0.5, m // block), block) * rng.choice([1, 1, 0.8], m)
    copies = haplotypes(rng, n, freq, kept, block) + haplotypes(rng, n, freq, kept, block)
    return People(copies, rng.integers(1, 3, n), np.zeros(n, bool), **more)


def with_minority(rng: Rng, n: int = 1200, m: int = 4000, fst: float = 0.06) -> People:
    common, sizes = rng.uniform(0.03, 0.5, m), (n * 15 // 100, n * 85 // 100)
    drifted = rng.beta(common * (1 / fst - 1), (1 - common) * (1 / fst - 1), (2, m))
    parts = [rng.binomial(2, f[:, None], (m, size)) for f, size in zip(drifted, sizes, strict=True)]
    return People(np.hstack(parts), rng.integers(1, 3, n), np.arange(n) < sizes[0])


def with_few_men(rng: Rng, n: int = 1200, m: int = 4000) -> People:
    sex, freq = np.where(rng.random(n) < 0.2, 1, 2), rng.uniform(0.1, 0.5, m)
    first, second = (haplotypes(rng, n, freq, 0, 1) for _ in range(2))
    on_x = np.arange(m) >= m - m // CHROMOSOMES
    copies = first + np.where(on_x[:, None] & (sex == 1), first, second)
    return People(copies, sex, np.zeros(n, bool), on_x=True)


def _additive(share: float, shape: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Callable:
    return lambda people, g, e, rng: shape(np.sqrt(share) * g + np.sqrt(1 - share) * e)


STRAINS = {
    "600 people, 25 causal SNPs": Strain(
        lambda rng: one_population(rng, 600, kept=0, block=1), _additive(0.5), 25
    ),
    "Half of the causal SNPs untyped": Strain(
        lambda rng: one_population(rng, m=8000, typed=slice(None, None, 2)), _additive(0.3), 15
    ),
    "Haplotypes of 5 Mb": Strain(
        lambda rng: one_population(rng, kept=0.995, block=100, step=50_000), _additive(0.3), 5
    ),
    "One large QTL, 0 to 4% of calls missing": Strain(
        lambda rng: one_population(rng, 2000, 1600, 0.995, 100, missing=0.04), _additive(0.6), 1
    ),
    "A five-point scale": Strain(
        one_population, _additive(0.3, lambda y: np.clip(np.round(y), -2, 2) + 3), 15
    ),
    "70% zeros": Strain(one_population, _additive(0.3, lambda y: np.maximum(y - 0.524, 0)), 15),
    "Cauchy tails": Strain(
        one_population, lambda people, g, e, rng: g + e / np.abs(rng.normal(size=len(e))), 15
    ),
    "Null; twice the SD in a minority": Strain(
        with_minority, lambda people, g, e, rng: e * (1 + people.minority), 0, pcs=4
    ),
    "Null; fewer zeros in a minority": Strain(
        with_minority,
        lambda people, g, e, rng: np.exp(e) * (rng.random(len(e)) > 0.65 - 0.3 * people.minority),
        0,
        pcs=4,
    ),
    "Null; three times the SD in men, with X": Strain(
        with_few_men, lambda people, g, e, rng: e * np.where(people.sex == 1, 3, 1), 0
    ),
}
