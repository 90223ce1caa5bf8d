"""Prediction: apply fitted models to new people, whose files may differ from the cohort's."""

import logging
from collections.abc import Sequence

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import listed_samples, read_column
from kiqr_core.formats.samples import Samples
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.storage.locating import locate
from kiqr_core.genotypes.view import Genotypes, open_genotypes
from kiqr_core.model.applying.forecast import Forecast
from kiqr_core.model.applying.prediction import (
    Prediction,
    Predictor,
    account_for_absent,
    share_called,
    uncrossed,
)
from kiqr_core.model.conditioning import covariates_of
from kiqr_core.model.fitted import Model
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.predict.models import check_covariates, load_models
from kiqr_core.stages.predict.options import PredictOptions
from kiqr_core.stages.predict.validation import validate

logger = logging.getLogger(__name__)

_FEW_CALLED = 0.8


def run(options: PredictOptions) -> None:
    directory = RunDirectory(options.out)
    located = locate(options.bfile, options.pfile)
    with directory.writing("predict", options) as stage:
        for path in (path for files in located for path in files):
            stage.add_input("genotypes", path)
        models = load_models(directory, stage, options)
        for role in ("covar", "keep", "pheno"):
            if path := getattr(options, role):
                stage.add_input(role, path)
        # IDs are matched in the whole fileset, so nobody who is left out is taken for another.
        everyone = open_genotypes(options.bfile, options.pfile, models[0].autosomes)
        everyone = everyone.with_sex_rules()
        kept = _kept(everyone.samples, options)
        genotypes = everyone.select(samples=kept)
        y = _trait(everyone.samples, models[0], options)[kept]
        covariates = _covariates(everyone, kept, models, options)

        predictor = Predictor(genotypes, options.threads)
        predictions = list(map(predictor.predict, models, covariates))
        account_for_absent(models, predictions)
        pairs = zip(models, predictions, strict=True)
        quantiles, crossed = uncrossed(
            np.array([m.transform.inverse(p.quantile) for m, p in pairs])
        )
        called = share_called(predictions, genotypes, options.threads)
        _report_calls(called, genotypes)
        quantiles[:, called == 0] = np.nan
        names = [f"Q{model.tau!r}" for model in models]
        columns = dict(zip(names, quantiles, strict=True)) | {"CALLED": called}
        if options.forecasts:
            columns |= _forecasts(models, predictions, covariates, quantiles, options)

        ids = {"FID": genotypes.samples.fid, "IID": genotypes.samples.iid}
        write_tsv(stage.path / "predictions.tsv", ids | columns, options.threads)
        predicted = np.count_nonzero(~np.isnan(quantiles[0]))
        stage.counts.update(zip(names, (each.counts for each in predictions), strict=True))
        stage.counts.update(people=len(called), predicted=predicted, crossed=crossed)
        logger.info("Predicted %d of %d people.", predicted, len(called))
        if crossed:
            logger.info("The quantiles of %d crossed, and were put in order.", crossed)
        if options.pheno:
            given = [np.c_[x, p.ancestry] for x, p in zip(covariates, predictions, strict=True)]
            validate(stage, options, models, columns, given, ids["IID"], y)


def _kept(samples: Samples, options: PredictOptions) -> Bools:
    kept = listed_samples(options.keep, samples) if options.keep else np.ones(len(samples), bool)
    if not kept.any():
        raise InputError(f"--keep {options.keep} lists nobody of the fileset. Check the list.")
    return kept


def _trait(samples: Samples, model: Model, options: PredictOptions) -> Floats:
    if options.pheno is None:
        return np.full(len(samples), np.nan)
    name = options.trait or (None if model.trait == "PHENO1" else model.trait)
    column = read_column(options.pheno, samples, name, "Choose one with --trait.")
    return column.numbers(options.keep_minus_nine)


def _covariates(
    everyone: Genotypes, kept: Bools, models: Sequence[Model], options: PredictOptions
) -> list[Floats]:
    """A table for each model. The fits of one run share theirs, which is then read once."""
    codings = {repr(model.coding): model.coding for model in models}
    tables = {
        key: covariates_of(everyone, options.covar, coding)[kept] for key, coding in codings.items()
    }
    lacking = np.isnan(np.hstack(list(tables.values()))).any(axis=1)
    if lacking.all():
        raise InputError(
            f"{options.covar} gives nobody a usable value of every covariate of the fit. "
            "Code its columns as they were coded for `kiqr screen`."
        )
    if lacking.any():
        logger.warning("NA for %d of the people, for want of a usable covariate.", lacking.sum())
    covariates = [tables[repr(model.coding)] for model in models]
    check_covariates(models, covariates, options.covar)
    return covariates


def _forecasts(
    models: Sequence[Model],
    predictions: Sequence[Prediction],
    covariates: Sequence[Floats],
    quantiles: Floats,
    options: PredictOptions,
) -> dict[str, Floats]:
    """The distribution is that of the fit nearest the median, which knows the centre best."""
    known = ~np.isnan(quantiles[0])
    places = [place for place, model in enumerate(models) if model.distribution]
    place = min(places, key=lambda place: abs(models[place].tau - 0.5))
    model, prediction = models[place], predictions[place]
    assert model.distribution
    knots = model.distribution.quantiles(prediction.genetic, prediction.ancestry, covariates[place])
    taus, own = [each.tau for each in models], model.transform.forward(quantiles[:, known])
    forecast = Forecast(model.distribution, model.transform, knots[known], taus, own)
    columns = {}
    if options.above is not None:
        columns["P_ABOVE"] = forecast.above(options.above)
    if options.below is not None:
        columns["P_BELOW"] = forecast.below(options.below)
    if options.interval:
        columns["LOW"] = forecast.quantile((1 - options.interval) / 2)
        columns["HIGH"] = forecast.quantile((1 + options.interval) / 2)
    table = np.full((len(columns), len(known)), np.nan)
    table[:, known] = list(columns.values())
    return dict(zip(columns, table, strict=True))


def _report_calls(called: Floats, genotypes: Genotypes) -> None:
    few = (called > 0) & (called < _FEW_CALLED)
    for people, finding in (
        (called == 0, "no call at any SNP of the model, and so NA"),
        (few, f"calls at under {_FEW_CALLED:.0%} of the model's SNPs, so a more average score"),
    ):
        if people.any():
            first = genotypes.samples.label(int(people.argmax()))
            who = f"{people.sum()} people, such as {first}, have"
            logger.warning(
                "%s %s: see CALLED.", who if people.sum() > 1 else f"{first} has", finding
            )
