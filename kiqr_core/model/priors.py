"""The prior as the fit takes it: numbered by the cohort, and with its score of each person."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.genetics.priors.leads import completed_leads, merged_leads
from kiqr_core.genetics.priors.study import Study, pooled_hits
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.quantile.prior import Kind, Leads, Prior

logger = logging.getLogger(__name__)

PriorAs = Literal["auto", "set", "effects", "polygenic"]

# A polygenic score may have a million SNPs. All count in the score; this many become candidates.
MAX_SCORE_CANDIDATES = 4000


def merged(genotypes: Genotypes, studies: Sequence[Study]) -> Prior:
    """Several studies as one, which is how the paper's procedure takes them.

    Ready predictions and a score's effects are taken as such only when they are the whole prior.
    """
    hits, _ = pooled_hits(studies)
    kinds = [study.kind for study in studies]
    if kinds == ["predictions"] and studies[0].predictions is not None:
        return Prior.of_predictions(studies[0].predictions)
    leads = merged_leads(genotypes, [study.leads for study in studies])
    kind: Kind = "effects" if kinds == ["score"] else "set"
    return Prior(kind, hits.variants, hits.beta, hits.log10p, leads=leads)


def prior_for(cohort: ScreenedCohort, studies: Sequence[Study], threads: int) -> Prior:
    """The merged studies, strongest SNP first, with their score of each person if they have one."""
    genotypes = cohort.genotypes
    prior = merged(genotypes, studies)
    if prior.score is not None:
        return replace(prior, score=filled_predictions(prior.score))
    if prior.kind == "set":
        return prior.strongest_first()
    if len(prior.members) > MAX_SCORE_CANDIDATES:
        logger.info(
            "All %d SNPs count in the prior score; the %d with the largest effects are candidates.",
            *(len(prior.members), MAX_SCORE_CANDIDATES),
        )
    score = weighted_sum(genotypes.select(prior.members), prior.effects, threads)
    return replace(prior, score=score).strongest_first(MAX_SCORE_CANDIDATES)


def for_step_one(cohort: ScreenedCohort, prior: Prior, form: PriorAs, threads: int) -> Prior:
    """A set becomes the effects of its leads where those are known, unless `form` is set."""
    if form == "set" and prior.kind == "effects":
        return Prior.of_set(prior.members)
    if form == "set" or prior.kind != "set":
        return prior
    leads = completed_leads(cohort.genotypes, prior.leads or Leads.none(), threads)
    if not leads.effects.any():
        if form == "effects":
            raise InputError(
                "--prior-as effects needs the direction of each published effect, and this prior "
                "has none. Leave it out, or give `kiqr prior` a file with alleles and effects."
            )
        return prior
    score = weighted_sum(cohort.genotypes.select(leads.members), leads.effects, threads)
    return Prior.of_effects(leads.members, leads.effects, score).strongest_first()


def filled_predictions(predictions: Floats) -> Floats:
    missing = np.isnan(predictions)
    if missing.mean() > 0.5:
        raise InputError(
            f"The prior's predictions are missing for {missing.sum():,} of the {len(missing):,} "
            "people analysed. Run `kiqr prior` with a fuller file, or keep only those who have one."
        )
    if missing.any():
        logger.warning("%d people have no prior prediction, and get the median.", missing.sum())
    return np.where(missing, np.nanmedian(predictions), predictions)
