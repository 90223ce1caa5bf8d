"""Taking a cohort's own share out of a published study that includes it."""

from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.association.linear import linear_association
from kiqr_core.genetics.polygenic.scores import Statistics
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of, normal_scores

MOST_SHARE_OF_STUDY = 0.8  # beyond it, what is left is mostly the error of the subtraction


@dataclass(frozen=True)
class Overlap:
    """The cohort's own test of each variant that passed QC.

    The rest of a study has z = (z_all·√N − z_cohort·√n) / √(N − n), since a meta-analysis weighs
    each part by the root of its size (Willer, Li and Abecasis, 2010).
    """

    genotypes: Genotypes
    z: Floats
    n: Ints

    @classmethod
    def tested(cls, genotypes: Genotypes, design: Design, threads: int) -> "Overlap":
        scores = normal_scores(design.residuals)
        own = linear_association(
            genotypes, scores, design.covariates, threads, "Testing the cohort"
        )
        return cls(genotypes, np.nan_to_num(own.beta / own.se), own.obs_ct)

    def out_of_whole(self, study: Statistics) -> Statistics:
        z, growth = self._rest(slice(None), study.z, study.n)
        se = None if study.se is None else (study.se * growth).astype(np.float32)
        return Statistics(z.astype(np.float32), (study.n - self.n).astype(np.float32), se)

    def out_of_rows(self, source: Aligned) -> Aligned:
        rows = np.flatnonzero(source.used)
        beta, z, log10p = source.beta.copy(), source.z.copy(), source.log10p.copy()
        variants = np.searchsorted(self.genotypes.variant_index, source.index[rows])
        z[rows], growth = self._rest(variants, z[rows], source.n[rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            beta[rows] *= z[rows] / source.z[rows] * growth
        # A row with no direction or no size cannot be freed of the cohort, and so says nothing.
        log10p[rows] = log10p_of(np.nan_to_num(z[rows]))
        return replace(source, beta=beta, z=z, log10p=log10p)

    def _rest(self, variants: Ints | slice, z: Floats, n: Floats) -> tuple[Floats, Floats]:
        """The z-scores without the cohort, and the factor by which standard errors grow."""
        share = self.n[variants] / n
        share[share > MOST_SHARE_OF_STUDY] = np.nan
        growth = 1 / np.sqrt(1 - share)
        return (z - self.z[variants] * np.sqrt(share)) * growth, growth
