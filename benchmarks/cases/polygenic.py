"""A large cohort whose trait has 1,000 causal SNPs and a heritability of 0.5."""

from pathlib import Path

import numpy as np

from benchmarks.cases.traits import Case, Effects, draw_trait
from benchmarks.replicates import FIRST_REPORTED_SEED
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import open_genotypes

CAUSAL, HERITABILITY = 1000, 0.5
PHENOTYPES = "polygenic.tsv"
_LEAST_FREQ = 0.05


def write_polygenic(cohort: Path, hidden: int = 0, seed: int = FIRST_REPORTED_SEED) -> np.ndarray:
    """Write a simulated cohort's BMI, missing for its last `hidden` people; returns everyone's."""
    genotypes, rng = open_genotypes(bfiles=[cohort / "cohort"]), np.random.default_rng(seed)
    some = np.sort(rng.choice(genotypes.n_variants, 2 * CAUSAL, replace=False))
    freq = Centred(genotypes.select(some), threads=1).moments.mean / 2
    causal = np.sort(rng.permutation(some[abs(freq - 0.5) < 0.5 - _LEAST_FREQ])[:CAUSAL])
    sizes = rng.standard_normal(len(causal))
    effects = Effects(causal, sizes * np.sqrt(HERITABILITY / (sizes @ sizes)))
    table = draw_trait(Case("polygenic", effects), genotypes, rng)
    y = table.pop("y")
    shown = np.where(np.arange(len(y)) < len(y) - hidden, y, np.nan)
    write_tsv(cohort / PHENOTYPES, table | {"BMI": shown})
    return y
