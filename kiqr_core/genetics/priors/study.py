"""One earlier study, in a cohort's own variants and alleles. A prior is a tuple of these.

Every variant index here is a position among the variants that passed QC.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.prior import Leads

# whole: summary statistics of every SNP. hits: those of the significant SNPs only.
# score: a weight for each SNP. set: SNPs that were named. predictions: a value for each person.
StudyKind = Literal["whole", "hits", "score", "set", "predictions"]
# effects: the leads' effects, or the weights of a given score. polygenic: from the whole file.
ScoreForm = Literal["effects", "polygenic"]


@dataclass(frozen=True)
class Hits:
    """The SNPs that a study puts in the prior set, in the cohort's order."""

    variants: Ints
    beta: Floats  # per copy of A1; NaN if unknown
    log10p: Floats  # NaN if not given, infinite for a P of 0 that nothing ranks

    @classmethod
    def none(cls) -> "Hits":
        return cls(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Score:
    """Weights per copy of A1, on the study's own scale, in the cohort's order."""

    variants: Ints
    weights: Floats


@dataclass(frozen=True)
class Study:
    name: str
    kind: StudyKind
    hits: Hits = field(default_factory=Hits.none)
    leads: Leads = field(default_factory=Leads.none)
    scores: Mapping[ScoreForm, Score] = field(default_factory=dict)  # those that are known
    predictions: Floats | None = None  # for each person; NaN where there is none

    @property
    def best_form(self) -> ScoreForm | None:
        """The score that draws on most of the study."""
        return "polygenic" if "polygenic" in self.scores else next(iter(self.scores), None)

    @property
    def is_empty(self) -> bool:
        has_snps = len(self.hits.variants) or len(self.leads.members)
        return not (has_snps or self.scores or self.predictions is not None)


def pooled_hits(studies: Sequence[Study]) -> tuple[Hits, Ints]:
    """The prior set: each SNP as the study where it is most significant has it; and that study."""
    parts = [Hits.none(), *(study.hits for study in studies)]
    variants, beta, log10p = map(
        np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)
    )
    origin = np.repeat(np.arange(len(studies)), [len(study.hits.variants) for study in studies])
    order = np.lexsort((-log10p, variants))
    rows = order[np.diff(variants[order], prepend=-1) != 0]
    return Hits(variants[rows], beta[rows], log10p[rows]), origin[rows]
