"""Every SNP as a candidate, with only a batch of them in memory (Qian et al., 2020).

A round fits the batch, and checks the chosen fit's optimality conditions over the whole genome in
one pass. The SNPs that break them, or nearly do, join the batch. Each fold has a batch of its own.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.model.candidates import Candidates, standardised_products
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.quantile.selection.data import Fold, Settings
from kiqr_core.quantile.selection.grid import Selection, select

logger = logging.getLogger(__name__)

_NEARLY = 0.85  # of λ: the next step down the path
_BROKEN = 1.005  # beyond the tolerance of descent
_MOST_ROUNDS = 30


def select_genome_wide(
    cohort: ScreenedCohort,
    parts: Sequence[Fold],
    gather: Callable[[Sequence[Fold]], Candidates],
    settings: Settings,
) -> tuple[Candidates, Selection]:
    """`parts` holds the first batch of everybody, then of each fold. Those batches decide ζ."""
    candidates: Candidates | None
    matrix = Centred(cohort.genotypes, settings.threads)
    for number in count(1):
        candidates = gather(parts)
        model = select(replace(candidates.data, in_batches=True), settings, candidates.folds)
        if model.pulls is None:  # the prior's own effects, which no other SNP changes
            break
        pulls = standardised_products(cohort, matrix, model.pulls, "Checking every SNP")
        for pull, offered in zip(pulls.T, candidates.offered, strict=True):
            pull[offered] = 0
        broken = np.count_nonzero(pulls > _BROKEN, axis=0)
        if not broken.any():
            logger.info("After round %d, no SNP in the genome would change the fit.", number)
            break
        if number == _MOST_ROUNDS:
            logger.warning(
                "After %d rounds, %d SNPs would still enter the model or a fold's. Raise "
                "`kiqr screen --top`, which sets the size of a batch.",
                *(number, broken.max()),
            )
            break
        logger.info("Round %d: %d more SNPs would enter the model.", number, broken[0])
        parts = [_grown(part, pull, cohort.top) for part, pull in zip(parts, pulls.T, strict=True)]
        settings = replace(settings, zeta=model.zeta)
        candidates = None  # or two batches would be in memory at once
    assert candidates is not None
    return candidates, model


def _grown(part: Fold, pull: Floats, most: int) -> Fold:
    assert part.candidates is not None
    near: Ints = np.flatnonzero(pull > _NEARLY)
    joining = near[np.argsort(-pull[near], kind="stable")[:most]]
    return replace(part, candidates=np.union1d(part.candidates, joining))
