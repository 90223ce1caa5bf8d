"""Prediction: apply fitted models to new people, whose files may differ from the cohort's."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.association.covariates import encode_covariates
from kiqr_core.genetics.priors.alignment.transfer import orient
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.storage.filesets import locate
from kiqr_core.genotypes.view import Genotypes, open_genotypes
from kiqr_core.model.fitted import MODEL, Model, Weights, read_model
from kiqr_core.rundir.directory import Draft, RunDirectory, fit_name
from kiqr_core.stages.predict.options import PredictOptions

logger = logging.getLogger(__name__)

_ENOUGH_FOR_ANCESTRY = 0.2  # below this share of the PCs' variance, scaling up would add noise


def run(options: PredictOptions) -> None:
    directory = RunDirectory(options.out)
    located = locate(options.bfile, options.pfile)
    with directory.writing("predict", options) as stage:
        for path in (path for files in located for path in files):
            stage.add_input("genotypes", path)
        models = _read_models(_model_paths(directory, stage, options))
        if options.covar:
            if not any(model.coding for model in models):
                raise InputError("The fit has no covariates other than PCs. Leave out --covar.")
            stage.add_input("covar", options.covar)
        genotypes = open_genotypes(options.bfile, options.pfile, models[0].autosomes)
        quantiles = np.array([_predict(stage, model, genotypes, options) for model in models])

        # Sorting crossed quantiles can only bring them nearer to the truth (Chernozhukov,
        # Fernández-Val and Galichon, 2010).
        complete = ~np.isnan(quantiles).any(axis=0)
        if not complete.any():
            raise InputError(
                f"{options.covar} gives nobody a usable value of every covariate of the fit. "
                "Code its columns as they were coded for `kiqr screen`."
            )
        if not complete.all():
            logger.warning("%d people lack a usable covariate, and get NA.", (~complete).sum())
        crossed = np.count_nonzero((np.diff(quantiles, axis=0) < 0).any(axis=0))
        quantiles = np.where(complete, np.sort(quantiles, axis=0), np.nan)
        columns = {f"Q{model.tau!r}": row for model, row in zip(models, quantiles, strict=True)}
        ids = {"FID": genotypes.samples.fid, "IID": genotypes.samples.iid}
        write_tsv(stage.path / "predictions.tsv", ids | columns, options.threads)
        stage.counts.update(people=len(complete), predicted=complete.sum(), crossed=crossed)
        logger.info(
            "Predicted %d of %d people; the quantiles of %d crossed and were put in order.",
            *(complete.sum(), len(complete), crossed),
        )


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


def _predict(stage: Draft, model: Model, genotypes: Genotypes, options: PredictOptions) -> Floats:
    covariates = encode_covariates(options.covar, genotypes.samples, model.coding)
    (genetic, found), *ancestry = _centred_sums(model, genotypes, options.threads)
    counts = {"snps": len(found), "snps_missing": np.count_nonzero(~found)}
    if len(found) and not found.any():
        raise InputError(
            f"{genotypes.files[1]} has none of the {len(found)} SNPs of the model at "
            f"τ = {model.tau:g}, such as {model.snps.variants.id[0]}, with matching alleles. "
            "Check that its IDs or its genome build are the cohort's."
        )
    if not found.all():
        logger.warning(
            "τ = %g: %d of the model's %d SNPs are absent or cannot be aligned, and count at the "
            "cohort's mean: %s.",
            *(model.tau, counts["snps_missing"], len(found)),
            ", ".join(model.snps.variants.take(~found).id.to_pylist()[:10]),
        )
    genetic += 2 * model.snps.a1_freq @ model.snps.beta
    if model.ancestry:
        term, found = ancestry[0]
        genetic += term * _ancestry_gain(model.ancestry, found)
        counts |= {"pc_snps": len(found), "pc_snps_missing": np.count_nonzero(~found)}
    stage.counts[f"Q{model.tau!r}"] = counts
    return model.intercept + covariates @ model.covariate_beta + genetic


def _ancestry_gain(weights: Weights, found: Bools) -> float:
    """The factor that makes up for the SNPs which the projection lacks."""
    variances = weights.beta**2 * weights.a1_freq * (1 - weights.a1_freq)
    share = variances[found].sum() / variances.sum()
    if share < _ENOUGH_FOR_ANCESTRY:
        logger.warning(
            "Only %d of the %d SNPs behind the PCs were found, too few to place anyone: "
            "everybody is given the cohort's average ancestry.",
            *(found.sum(), len(found)),
        )
        return 0.0
    logger.info("Projected the PCs from %d of their %d SNPs.", found.sum(), len(found))
    return 1 / share


def _centred_sums(
    model: Model, genotypes: Genotypes, threads: int
) -> Iterator[tuple[Floats, Bools]]:
    """Σ beta·(g − 2f) and which SNPs were found: for the selected SNPs, then for the PCs' if any.

    All are aligned at once, as the many behind the PCs show the build and the strand best.
    """
    parts = [model.snps, *filter(None, [model.ancestry])]
    variants = Variants.concatenate([part.variants for part in parts])
    aligned = orient(variants, np.concatenate([p.a1_freq for p in parts]), genotypes)
    pieces = (np.split(column, [len(model.snps.beta)]) for column in aligned)
    for part, index, sign in zip(parts, *pieces, strict=False):
        rows = np.flatnonzero(sign)
        rows = rows[np.argsort(index[rows], kind="stable")]
        beta = sign[rows] * part.beta[rows]
        means = 2 * np.where(sign[rows] > 0, part.a1_freq[rows], 1 - part.a1_freq[rows])
        total = weighted_sum(genotypes.select(index[rows]), beta, threads, means)
        yield total - beta @ means, sign != 0
