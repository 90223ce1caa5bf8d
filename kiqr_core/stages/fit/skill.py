"""What a fit says of its own worth, and of each study's: in the manifest, a table and the log."""

import logging
from dataclasses import asdict

import numpy as np

from kiqr_core.model.fitting.preparing import Prepared
from kiqr_core.model.fitting.scales import better_scale
from kiqr_core.model.fitting.scores import worth_of
from kiqr_core.quantile.selection.data import split_rows
from kiqr_core.quantile.selection.grid import Selection
from kiqr_core.quantile.selection.skill import Skill, held_out_line, skill_of
from kiqr_core.rundir.archives import save_array
from kiqr_core.rundir.directory import Draft
from kiqr_core.stages.fit.tables import write_studies

logger = logging.getLogger(__name__)


def record_skill(stage: Draft, prepared: Prepared, selection: Selection, tau: float) -> None:
    """Skill is in the trait's own units, whatever scale was fitted."""
    held_out, inverse = selection.held_out, prepared.transform.inverse
    skill = held_out.skill(prepared.measured.y, tau, inverse) if held_out else Skill()
    stage.details["skill"] = asdict(skill)
    if held_out is None:
        return
    save_array(stage.path / "held_out.npy", np.stack([held_out.index, inverse(held_out.model)]))
    if prepared.apart:
        design, (index, folds) = prepared.cohort.design, prepared.apart()
        quantiles = inverse(held_out_line(design.covariates, index, design.y, tau, folds))
        stage.details["skill"]["other_families"] = skill_of(prepared.measured.y, quantiles, tau)
    unscaled = prepared.transform.kind == "none"
    if unscaled and (better := better_scale(prepared.measured, held_out.index, tau)):
        logger.info(
            "`kiqr fit --transform %s` would predict better: by at least %.1f points of skill.",
            *(better[0], 100 * better[1]),
        )


def record_studies(
    stage: Draft, prepared: Prepared, selection: Selection, tau: float, seed: int
) -> None:
    y, weights = prepared.measured.y, None
    if prepared.separately and prepared.background and selection.slopes is not None:
        weights = prepared.background.weights(selection.slopes)
    folds = [fold.train for fold in prepared.folds] or split_rows(len(y), min(5, len(y) // 2), seed)
    worth = worth_of(prepared.cohort, prepared.studies, weights, folds, tau)
    inverse = prepared.transform.inverse
    skills = [np.nan if q is None else skill_of(y, inverse(q), tau) for q in worth.alone]
    write_studies(stage.path / "studies.tsv", prepared.studies.names, worth, np.array(skills))


def summarise(stage: Draft) -> None:
    counts, details = stage.counts, stage.details
    logger.info(
        "The model at τ = %g holds %d of %d candidates; %d of those stand for a signal.",
        *(details["tau"], counts["selected"], counts["candidates"], counts["supported"]),
    )
    if background := details["background"]:
        held = (
            [f"the scores of {n} {'study' if n == 1 else 'studies'}"]
            if (n := background["studies"])
            else []
        )
        share = f"a polygenic term that takes {background['heritability']:.0%} of the variance left"
        logger.info(
            "Its background weighs %s SNPs: %s.",
            f"{background['snps']:,}",
            ", ".join([*held, share if background["heritability"] else "smaller effects"]),
        )
    if details["lambda"] is not None:
        logger.info(
            "It has ζ = %g, λ = %.3g, γ = %.3g and the %s penalty.",
            *(details[name] for name in ("zeta", "lambda", "gamma", "penalty")),
        )
    skill = details["skill"]
    if skill["model"] is None:
        return
    score = skill["published_score"]
    logger.info(
        "In held-out people it removes %.1f%% (SE %.1f%%) of a constant's check loss; %s.",
        *(100 * skill["model"], 100 * skill["se"]),
        f"the covariates and PCs alone remove {skill['covariates']:.1%}"
        + ("" if score is None else f", and with the published score {score:.1%}"),
    )
    if "other_families" in skill:
        logger.info(
            "That holds for people who have relatives in the cohort as its members do. With whole "
            "families held out, the skill is %.1f%%.",
            100 * skill["other_families"],
        )
    if skill["model"] < skill["covariates"] and (counts["selected"] or background):
        logger.warning(
            "At τ = %g the model predicts held-out people worse than the covariates alone (skill "
            "%.2f%% against %.2f%%). Its SNPs add nothing that can be relied on.",
            *(details["tau"], 100 * skill["model"], 100 * skill["covariates"]),
        )
