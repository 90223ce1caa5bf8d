"""The traits, and the published study of each. A trait is 26·exp(0.17·z), with z of variance 1."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cases.coalescent import FILESETS, HOME, fileset, segment_of, standardised
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of

TRUE_R2 = 0.1
CASES = ("sparse", "150 SNPs", "600 SNPs", "wrong prior", "no prior", "spread", "noise")
# The trait of 150 SNPs again, or noise, under conditions that could break the error rate.
HARDER = (
    "structure and covariates",
    "study of another ancestry",
    "a quarter of the study",
    "a quarter of the study, noise",
)
MANY_LARGE = "many large effects"  # 150 SNPs that explain 85%, and no study
_POLYGENIC = {"150 SNPs": (150, 0.35, 200_000), "600 SNPs": (600, 0.2, 700_000)}


@dataclass(frozen=True)
class Effects:
    """Per standard deviation of each variant."""

    variants: np.ndarray
    sizes: np.ndarray

    def score(self, genotypes: Genotypes) -> np.ndarray:
        return self.sizes @ standardised(genotypes, self.variants)


@dataclass(frozen=True)
class Case:
    name: str
    causal: Effects
    published: Effects | None = None  # the effects in the published study's people
    study_size: int = 200_000

    @property
    def cohort(self) -> str:
        return "structured" if self.name == HARDER[0] else "cohort"

    @property
    def includes_cohort(self) -> bool:
        return self.name.startswith("a quarter")


def draw_case(name: str, n_variants: int, rng: np.random.Generator) -> Case:
    def signs(size: float, variants: np.ndarray) -> Effects:
        return Effects(variants, size * rng.choice([-1, 1], len(variants)))

    variants = rng.choice(n_variants, 600, replace=False)
    quarter = 4 * len(FILESETS["cohort"])
    if name.endswith("noise"):
        none = signs(0, variants[:0])
        if name == "noise":
            return Case(name, none, signs(0.025, variants[:100]))
        return Case(name, none, signs(0.07, variants[:100]), quarter)
    if name == MANY_LARGE:
        return Case(name, signs(np.sqrt(0.85 / 150), variants[:150]))
    if name == "spread":
        return Case(name, signs(0.11, variants[:10]))
    if name in _POLYGENIC or name in HARDER:
        count, heritability, size = _POLYGENIC.get(name, _POLYGENIC["150 SNPs"])
        sizes = rng.standard_normal(count) * rng.choice([1, 3, 9], count, p=[0.8, 0.16, 0.04])
        causal = Effects(variants[:count], sizes * np.sqrt(heritability / (sizes @ sizes)))
        return Case(name, causal, causal, quarter if name == HARDER[2] else size)
    causal, others = signs(0.1, variants[:30]), signs(0.025, variants[30:130])
    if name != "sparse":
        return Case(name, causal, others if name == "wrong prior" else None)
    shared = np.r_[causal.sizes[:20] / 4, others.sizes[:80]]
    return Case(name, causal, Effects(np.r_[variants[:20], variants[30:110]], shared))


def draw_trait(case: Case, genotypes: Genotypes, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The columns of a phenotype table: IDs, the trait `y`, and any covariates."""
    genetic, noise = case.causal.score(genotypes), rng.standard_normal(genotypes.n_samples)
    z = genetic + np.sqrt(1 - case.causal.sizes @ case.causal.sizes) * noise
    covariates = {}
    if case.name == "spread":
        z = 0.8 * np.exp(genetic) * noise
    elif case.cohort == "structured":
        covariates = {"sex": rng.integers(1, 3, len(z)), "age": rng.integers(30, 70, len(z))}
        away = FILESETS["structured"] >= HOME
        z = z + 0.5 * away + 0.4 * covariates["sex"] + 0.02 * covariates["age"] - 2
    ids = {"FID": genotypes.samples.fid, "IID": genotypes.samples.iid}
    return ids | {"y": 26 * np.exp(0.17 * z)} | covariates


def published_z(case: Case, folder: Path, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """√N·Rβ plus noise of correlation R, where R is the LD among other people than the cohort's."""
    assert case.published is not None
    people = fileset(folder, "abroad" if case.name == HARDER[1] else "study")
    own = len(y) if case.includes_cohort else 0
    segments, root = segment_of(people), np.sqrt(people.n_samples)
    z = np.empty(people.n_variants)
    for segment in np.unique(segments):
        inside = segments[case.published.variants] == segment
        part = Effects(case.published.variants[inside], case.published.sizes[inside])
        vector = np.sqrt(case.study_size - own) / root * part.score(people)
        vector += rng.standard_normal(people.n_samples)
        z[segments == segment] = _z_scores(people.select(segments == segment), vector)
    if own:
        in_cohort = _z_scores(fileset(folder, case.cohort), np.log(y) / np.log(y).std())
        z = (np.sqrt(case.study_size - own) * z + np.sqrt(own) * in_cohort) / case.study_size**0.5
    return z


def write_study(path: Path, case: Case, genotypes: Genotypes, z: np.ndarray) -> None:
    """In GIANT's layout, one row for each variant."""
    freq = np.clip(Centred(genotypes, threads=1).moments.mean / 2, 0.01, 0.99)
    se, variants = 1 / np.sqrt(2 * case.study_size * freq * (1 - freq)), genotypes.variants
    columns = {"SNP": variants.id, "A1": variants.a1, "A2": variants.a2, "Freq1.Hapmap": freq}
    columns |= {"b": z * se, "se": se, "p": PValues(log10p_of(z))}
    write_tsv(path, columns | {"N": np.full(len(z), case.study_size)})


def true_and_false(genotypes: Genotypes, found: np.ndarray, causal: np.ndarray) -> tuple[int, int]:
    """A found SNP is true if it is in LD with a causal one, which it alone can claim."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    segments = segment_of(genotypes)
    r = standardised(genotypes, found) @ standardised(genotypes, causal).T / genotypes.n_samples
    linked = (r**2 >= TRUE_R2) & (segments[found][:, None] == segments[causal])
    true = np.count_nonzero(maximum_bipartite_matching(csr_matrix(linked)) >= 0)
    return int(true), len(found) - int(true)


def _z_scores(genotypes: Genotypes, vector: np.ndarray) -> np.ndarray:
    matrix = Centred(genotypes, threads=1)
    products = matrix.by_variant(vector[:, None])[:, 0]
    return products / np.sqrt(np.maximum(matrix.moments.squares, 1e-9))
