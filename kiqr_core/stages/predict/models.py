"""The models that `predict` applies: which files, and whether they suit each other and the task."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.covariates import column_names, from_file
from kiqr_core.model.applying.training import Training
from kiqr_core.model.fitted import MODEL, Model, read_model
from kiqr_core.rundir.directory import Draft, RunDirectory, fit_name
from kiqr_core.stages.predict.options import PredictOptions
from kiqr_core.stages.screen.analysis import load_analysis

logger = logging.getLogger(__name__)


def load_models(directory: RunDirectory, stage: Draft, options: PredictOptions) -> list[Model]:
    """In order of τ."""
    paths = _paths(directory, stage, options)
    models = sorted((_with_training(read_model(path), path) for path in paths), key=lambda m: m.tau)
    if len({model.trait for model in models}) > 1 or len({m.tau for m in models}) < len(models):
        found = ", ".join(f"{model.trait} at {model.tau:g}" for model in models)
        raise InputError(f"Each --model must be another quantile of one trait, not {found}.")
    if options.covar and not any(from_file(model.coding) for model in models):
        raise InputError("The fit has no covariates other than PCs. Leave out --covar.")
    if options.forecasts and not any(model.distribution for model in models):
        raise InputError(
            f"{options.forecasts[0]} needs the trait's distribution, which {paths[0]} lacks as an "
            "earlier kiqr wrote it. Run `kiqr fit` again."
        )
    return models


def check_covariates(
    models: Sequence[Model], covariates: Sequence[Floats], path: Path | None
) -> None:
    """Warn of each covariate that looks coded or measured otherwise than in the fit."""
    unlike: dict[str, str] = {}
    for model, values in zip(models, covariates, strict=True):
        if model.training:
            unlike = model.training.unlike(model.coding, values) | unlike
    for name, evidence in unlike.items():
        logger.warning(
            "%s: %s %s. If it has another coding or unit, the predictions are wrong: give it as "
            "it was given to `kiqr screen`.",
            *(path, name, evidence),
        )
    if path and not any(model.training for model in models):
        effects = zip(column_names(models[0].coding), models[0].covariate_beta, strict=True)
        logger.info(
            "An earlier kiqr wrote this model and kept no ranges, so check yourself that the "
            "covariates have the fit's units and codes. One unit of each adds: %s.",
            ", ".join(f"{name} {beta:.3g}" for name, beta in list(effects)[:10]),
        )


def _paths(directory: RunDirectory, stage: Draft, options: PredictOptions) -> Sequence[Path]:
    if options.model:
        for path in options.model:
            stage.add_input("model", path)
        return options.model
    names = [fit_name(tau) for tau in dict.fromkeys(options.tau)]
    if not names:
        stage.watch("fit/tau*", directory.digests("fit/tau*"))
        names = directory.fits() or ["fit"]
    fits = [directory.require(name) for name in names]
    for fit in fits:
        stage.use(fit)
    return [fit.path / MODEL for fit in fits]


def _with_training(model: Model, path: Path) -> Model:
    """An earlier release kept no record of its cohort, but its run directory may still be there."""
    folder = path.resolve().parent
    if model.training or folder.parent.name != "fit":
        return model
    run = RunDirectory(folder.parent.parent)
    try:
        run.require(f"fit/{folder.name}")
        analysis = load_analysis(run)
    except InputError:
        return model
    return replace(model, training=Training.of(analysis.design, analysis.genotypes.samples))
