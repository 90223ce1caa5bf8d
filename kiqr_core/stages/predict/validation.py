"""`predict --pheno`: validation.tsv, and what it means."""

import logging
from collections.abc import Mapping, Sequence
from math import sqrt

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.model.applying.validation import Verdict, judge
from kiqr_core.model.fitted import Model
from kiqr_core.rundir.directory import Draft
from kiqr_core.stages.predict.options import PredictOptions

logger = logging.getLogger(__name__)

_FEWEST = 2
# A share under the prediction is off if it misses τ by more than chance and by enough to matter.
_OFF_SES, _OFF_SHARE = 4, 0.1


def validate(
    stage: Draft,
    options: PredictOptions,
    models: Sequence[Model],
    columns: Mapping[str, Floats],
    covariates: Sequence[Floats],
    iids: Sequence[str],
    y: Floats,
) -> None:
    """`columns` are those of predictions.tsv. `covariates` include the PCs' term."""
    known = ~np.isnan(y + columns[f"Q{models[0].tau!r}"])
    if known.sum() < _FEWEST:
        raise InputError(
            f"{options.pheno} gives {options.trait or models[0].trait} for {known.sum()} of the "
            "people predicted, too few to judge the model. Check its IDs, or leave out --pheno."
        )
    y, columns = y[known], {name: values[known] for name, values in columns.items()}
    verdicts = [
        judge(y, columns[f"Q{model.tau!r}"], values[known], model.tau)
        for model, values in zip(models, covariates, strict=True)
    ]
    table = dict(zip(map(str.upper, Verdict._fields), zip(*verdicts, strict=True), strict=True))
    for verdict in verdicts:
        _explain(verdict)
    if options.interval:
        covered = np.mean((columns["LOW"] <= y) & (y <= columns["HIGH"]))
        table["IN_INTERVAL"] = (covered,) * len(verdicts)
        logger.info(f"The {100 * options.interval:g}% intervals hold {covered:.1%} of them.")
    for side, passes in (("above", np.greater), ("below", np.less)):
        if (threshold := getattr(options, side)) is not None:
            logger.info(
                f"{passes(y, threshold).mean():.1%} of them are {side} {threshold:g}; their risks "
                f"average {columns[f'P_{side.upper()}'].mean():.1%}."
            )
    write_tsv(stage.path / "validation.tsv", table)

    names = [iids[row] for row in np.flatnonzero(known)]
    in_fit = max((m.training.n_in_fit(names, y) for m in models if m.training), default=0)
    stage.counts.update(judged=len(y), judged_in_fit=in_fit)
    if in_fit:
        logger.warning(
            f"{'All' if in_fit == len(y) else f'About {in_fit:,}'} of the {len(y):,} people judged "
            "were in the fit, so the skill is overstated. List only new people with --keep."
        )
    elif not any(model.training for model in models):
        logger.info("This model does not record who was in its fit: make sure that these were not.")


def _explain(verdict: Verdict) -> None:
    tau, n = verdict.tau, verdict.n
    alone = verdict.skill_covariates
    logger.info(
        f"τ = {tau:g}: in {n:,} people, the model removes {verdict.skill:.1%} (SE {verdict.se:.1%})"
        " of a constant's check loss"
        + ("" if np.isnan(alone) else f", and the covariates alone {alone:.1%}")
        + f". {verdict.below:.1%} lie at or under their prediction."
    )
    off = abs(verdict.below - tau) > max(_OFF_SHARE, _OFF_SES * sqrt(tau * (1 - tau) / n))
    if off and verdict.skill < 0:
        logger.warning(
            f"τ = {tau:g}: {verdict.below:.0%} of people lie at or under their prediction, not "
            f"{tau:.0%}, and a constant would do better. Check that the trait and the covariates "
            "have the fit's units."
        )
