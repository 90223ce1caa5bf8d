"""Traits as polygenic as real ones, and the whole files that others have published about them.

A trait is 26·exp(0.17·z), with z of variance 1. Causal SNPs are drawn from all, on the array or
not. Variants are rows of `populations.every_snp`, unless a name says otherwise.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.cases.populations import IN_SEGMENT, ON_ARRAY, SNPS, every_snp
from benchmarks.cases.traits import Effects
from kiqr_core.formats.text.tsv import PValues, read_tsv, write_tsv
from kiqr_core.genotypes.products.centred import Centred, Moments
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of

CASES = ("BMI", "Lipid", "Ancestry", "Related", "Unrelated")
# Causal SNPs; the share of them at each SD; the study's people, a ninth of GIANT's and of GLGC's.
_POLYGENIC = {
    "BMI": (3900, {1: 0.95, 3: 0.05}, 78_000),
    "Lipid": (1000, {1: 0.8, 3: 0.16, 9: 0.04}, 22_000),
}
_HERITABILITY = 0.25
# How many of the trait's 80 loci each of six other traits shares, and in which direction.
_SHARED = ((24, 1), (24, -1), (12, 1), (0, 1), (0, 1), (0, 1))
_GIANT_PEOPLE, _GIANT_EXPLAINS = 700_000, 0.06


@dataclass(frozen=True)
class Publication:
    name: str
    effects: Effects
    people: int


@dataclass(frozen=True)
class Scenario:
    name: str
    causal: Effects  # per standard deviation at home
    publications: tuple[Publication, ...]

    @property
    def cohort(self) -> str:
        return "cohort-away" if self.name == "Ancestry" else "cohort"

    @property
    def new(self) -> str:
        return self.cohort.replace("cohort", "new")

    def genetic(self, genotypes: Genotypes) -> np.ndarray:
        """Each person's genetic value. A copy of an allele does the same in both populations."""
        variants, home = self.causal.variants, _moments()
        per_copy = self.causal.sizes / np.sqrt(home.squares / home.present)[variants]
        values = weighted_sum(genotypes.select(variants), per_copy, threads=1)
        return values - per_copy @ home.mean[variants]

    def trait(self, genetic: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        noise = np.sqrt(1 - self.causal.sizes @ self.causal.sizes)
        return 26 * np.exp(0.17 * (genetic + noise * rng.standard_normal(genetic.shape)))


def generator(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def draw_scenario(name: str, rng: np.random.Generator) -> Scenario:
    if name in ("Related", "Unrelated"):
        return _six_other_traits(name, rng)
    count, shares, people = _POLYGENIC["BMI" if name == "Ancestry" else name]
    sizes = rng.standard_normal(count) * rng.choice(list(shares), count, p=list(shares.values()))
    causal = _explaining(_HERITABILITY, _some_snps(count, rng), sizes)
    return Scenario(name, causal, (Publication("study", causal, people),))


def giant_scenario(leads: Path, rng: np.random.Generator) -> Scenario:
    """The 941 BMI leads of Yengo et al. (2018) at their true sizes, on SNPs of the array.

    The sizes are each lead's own. The joint ones are several times too large for leads in LD with
    opposite signs, which would not cancel here.
    """
    table = read_tsv(leads, {"BETA": float, "Freq_Tested_Allele_in_HRS": float})
    freq = table["Freq_Tested_Allele_in_HRS"]
    sizes = rng.permutation(table["BETA"] * np.sqrt(2 * freq * (1 - freq)))
    # Evenly spaced, since leads that crowded together would add up to larger signals.
    on_array, places = np.arange(SNPS)[ON_ARRAY], np.arange(len(sizes)) + rng.random()
    variants = on_array[(places * len(on_array) / len(sizes)).astype(int)]
    causal = _explaining(_GIANT_EXPLAINS, variants, sizes)
    return Scenario("GIANT", causal, (Publication("study", causal, _GIANT_PEOPLE),))


def published_z(publications: tuple[Publication, ...], rng: np.random.Generator) -> np.ndarray:
    """Studies by the array's SNPs: √N·Rβ plus noise of correlation R, R being that of "study"."""
    people, moments, parts = every_snp("study"), _moments(), []
    lengths = np.sqrt(moments.squares)
    for start in range(0, SNPS, IN_SEGMENT):
        vectors = rng.standard_normal((people.n_samples, len(publications)))
        for vector, study in zip(vectors.T, publications, strict=True):
            inside = study.effects.variants // IN_SEGMENT == start // IN_SEGMENT
            variants = study.effects.variants[inside]
            weights = np.sqrt(study.people) * study.effects.sizes[inside] / lengths[variants]
            vector += weights @ people.select(variants).dosages()
        rows = np.arange(start, start + IN_SEGMENT)[ON_ARRAY]
        parts.append(Centred(people.select(rows), 1).by_variant(vectors) / lengths[rows, None])
    return np.concatenate(parts).T


def write_publication(path: Path, z: np.ndarray, people: int | np.ndarray) -> None:
    """In GIANT's layout, one row for each SNP of the array."""
    freq, variants = _moments().mean[ON_ARRAY] / 2, every_snp("study").select(ON_ARRAY).variants
    se = 1 / np.sqrt(2 * people * freq * (1 - freq))
    columns = {"SNP": variants.id, "A1": variants.a1, "A2": variants.a2, "Freq1.Hapmap": freq}
    columns |= {"b": z * se, "se": se, "p": PValues(log10p_of(z))}
    write_tsv(path, columns | {"N": np.full(len(z), people)})


def _six_other_traits(name: str, rng: np.random.Generator) -> Scenario:
    causal, publications = _explaining(0.35, _some_snps(80, rng), rng.standard_normal(80)), []
    for number, (count, direction) in enumerate(_SHARED, 1):
        shared = rng.choice(80, count if name == "Related" else 0, replace=False)
        borrowed = direction * rng.uniform(0.3, 0.9, len(shared)) * causal.sizes[shared]
        variants = np.r_[causal.variants[shared], _some_snps(60, rng)]
        effects = Effects(variants, np.r_[borrowed, rng.normal(0, 0.03, 60)])
        publications.append(Publication(f"trait{number}", effects, 100_000))
    return Scenario(name, causal, tuple(publications))


def _some_snps(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.choice(SNPS, count, replace=False))


def _explaining(share: float, variants: np.ndarray, sizes: np.ndarray) -> Effects:
    return Effects(variants, sizes * np.sqrt(share / (sizes @ sizes)))


@cache
def _moments() -> Moments:
    return Centred(every_snp("study"), threads=1).moments
