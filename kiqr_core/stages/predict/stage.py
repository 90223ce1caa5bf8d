"""Prediction: apply fitted models to new people, whose files may differ from the cohort's."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genetics.association.covariates import from_file
from kiqr_core.genotypes.storage.locating import locate
from kiqr_core.genotypes.view import Genotypes, open_genotypes
from kiqr_core.model.conditioning import covariates_of
from kiqr_core.model.fitted import MODEL, Model, read_model
from kiqr_core.model.prediction import Prediction, predict, share_called, uncrossed
from kiqr_core.rundir.directory import Draft, RunDirectory, fit_name
from kiqr_core.stages.predict.options import PredictOptions

logger = logging.getLogger(__name__)

_FEW_CALLED = 0.8


def run(options: PredictOptions) -> None:
    directory = RunDirectory(options.out)
    located = locate(options.bfile, options.pfile)
    with directory.writing("predict", options) as stage:
        for path in (path for files in located for path in files):
            stage.add_input("genotypes", path)
        models = _read_models(_model_paths(directory, stage, options))
        if options.covar:
            if not any(from_file(model.coding) for model in models):
                raise InputError("The fit has no covariates other than PCs. Leave out --covar.")
            stage.add_input("covar", options.covar)
        genotypes = open_genotypes(options.bfile, options.pfile, models[0].autosomes)
        genotypes = genotypes.with_sex_rules()
        predictions = [_predict(stage, model, genotypes, options) for model in models]
        quantiles, crossed = uncrossed(np.array([each.quantile for each in predictions]))
        complete = ~np.isnan(quantiles).any(axis=0)
        if not complete.any():
            raise InputError(
                f"{options.covar} gives nobody a usable value of every covariate of the fit. "
                "Code its columns as they were coded for `kiqr screen`."
            )
        if not complete.all():
            logger.warning("%d people lack a usable covariate, and get NA.", (~complete).sum())
        called = share_called(predictions, genotypes)
        _report_calls(called, genotypes)
        complete &= called != 0
        quantiles[:, ~complete] = np.nan
        columns = {f"Q{model.tau!r}": row for model, row in zip(models, quantiles, strict=True)}
        columns["CALLED"] = called
        ids = {"FID": genotypes.samples.fid, "IID": genotypes.samples.iid}
        write_tsv(stage.path / "predictions.tsv", ids | columns, options.threads)
        stage.counts.update(people=len(complete), predicted=complete.sum(), crossed=crossed)
        logger.info("Predicted %d of %d people.", complete.sum(), len(complete))
        if crossed:
            logger.info("The quantiles of %d crossed, and were put in order.", crossed)


def _model_paths(directory: RunDirectory, stage: Draft, options: PredictOptions) -> Sequence[Path]:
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


def _read_models(paths: Sequence[Path]) -> list[Model]:
    models = sorted(map(read_model, paths), key=lambda model: model.tau)
    if len({model.trait for model in models}) > 1 or len({m.tau for m in models}) < len(models):
        found = ", ".join(f"{model.trait} at {model.tau:g}" for model in models)
        raise InputError(f"Each --model must be another quantile of one trait, not {found}.")
    return models


def _predict(
    stage: Draft, model: Model, genotypes: Genotypes, options: PredictOptions
) -> Prediction:
    covariates = covariates_of(genotypes, options.covar, model.coding)
    prediction = predict(model, genotypes, covariates, options.threads)
    stage.counts[f"Q{model.tau!r}"] = prediction.counts
    return prediction


def _report_calls(called: Floats, genotypes: Genotypes) -> None:
    few = (called > 0) & (called < _FEW_CALLED)
    for people, finding in (
        (called == 0, "no call at any SNP of the model, and get NA"),
        (few, f"calls at under {_FEW_CALLED:.0%} of the model's SNPs, so lie nearer the average"),
    ):
        if people.any():
            first = genotypes.samples.iid[people.argmax()]
            logger.warning(
                "%d people, such as %s, have %s: see CALLED.", people.sum(), first, finding
            )
