"""The models of `kiqr fit` with its defaults, without its files or its search for signals."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from kiqr_core.model.fitted import Model
from kiqr_core.model.fitting.portable import portable_model
from kiqr_core.model.fitting.preparing import prepare
from kiqr_core.model.fitting.quantile import fit_quantile
from kiqr_core.quantile.selection.data import Settings
from kiqr_core.quantile.selection.skill import Skill
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.fit.options import FitOptions
from kiqr_core.stages.pca.stage import load_loadings
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import load_analysis


def default_models(
    out: Path, taus: Sequence[float], scale: str = "none", background: bool = True
) -> Iterator[tuple[Model, Skill]]:
    """For each quantile, the model of a screened run directory and the skill that it states."""
    run, defaults = RunDirectory(out), FitOptions()
    analysis, prior = load_analysis(run), run.find("prior")
    studies = load_prior(prior, analysis.genotypes) if prior else ()
    settings = [Settings(tau, background=background) for tau in taus]
    options = {"form": defaults.prior_as, "n_folds": defaults.folds, "seed": defaults.seed}
    prepared = prepare(analysis, studies, settings[0], scale=scale, **options)
    for each in settings:
        fit = fit_quantile(prepared, each, method=defaults.method, genome_wide=False)
        stated = fit.findings.model.held_out.skill(
            analysis.design.y, each.tau, prepared.transform.inverse
        )
        yield portable_model(prepared, fit, load_loadings(analysis.pca)), stated
