"""Earlier stages' manifests and tables, as the plain records that the report takes."""

from pathlib import Path

from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genetics.priors.alignment.status import MEANINGS, Status
from kiqr_core.report.filters import attrition
from kiqr_core.report.results import Components, Fit, PriorSummary, Qc, Screen, Tuning
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.prior.options import FORMS
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import Analysis


def qc(stage: Finished) -> Qc:
    people, variants = (
        attrition(stage.counts[f"{noun}_input"], stage.counts[f"{noun}_removed"], stage.options)
        for noun in ("samples", "variants")
    )
    return Qc(people, variants)


def components(analysis: Analysis) -> Components | None:
    design = analysis.design
    if analysis.pca is None or not design.n_pcs:
        return None
    table = read_tsv(analysis.pca.path / "eigenvalues.tsv", {"EIGENVALUE": float})
    scores = design.covariates[:, -design.n_pcs :]
    return Components(tuple(design.pc_numbers), scores, table["EIGENVALUE"])


def screen(analysis: Analysis) -> Screen:
    variants = analysis.genotypes.variants
    return Screen(
        variants.chrom_code,
        variants.chrom_names,
        variants.pos,
        analysis.log10p,
        tau=analysis.tau,
        n_tested=analysis.n_tested,
        n_kept=len(analysis.candidates),
        inflation=analysis.screen.details["inflation"],
    )


def prior(stage: Finished, analysis: Analysis) -> PriorSummary:
    record = load_prior(stage)
    alignment = {
        source["name"]: {MEANINGS[Status[name]]: n for name, n in source["statuses"].items()}
        for source in stage.details["sources"]
    }
    files = (Path(path).name for form in FORMS for path in stage.input_paths(form))
    return PriorSummary(
        record.kind,
        sources=tuple(alignment or files),
        rows=record.renumbered(analysis.genotypes.variant_index).members,
        alignment=alignment,
        p_threshold=stage.options["p_threshold"],
        require_all=stage.options["require"] == "all",
    )


def fit(stage: Finished) -> Fit:
    details, counts = stage.details, stage.counts
    columns = dict.fromkeys(("ZETA", "LAMBDA", "SCORE"), float) | {"CONVERGED": int, "CHOSEN": int}
    zeta, lambda_, score, converged, chosen = read_tsv(stage.path / "tuning.tsv", columns).values()
    symbols = {"ζ": "zeta", "λ": "lambda_"}
    return Fit(
        tau=details["tau"],
        method=details["method"],
        criterion=details["criterion"],
        prior_kind=details["prior_kind"],
        zeta=details["zeta"],
        lambda_=details["lambda"],
        fdr=details["fdr"],
        folds=details["folds"],
        n_candidates=counts["candidates"],
        n_prior_candidates=counts["prior"],
        n_selected=counts["selected"],
        n_supported=counts["supported"],
        tuning=Tuning(zeta, lambda_, score, converged == 1, chosen == 1),
        calibrated=not stage.options["no_calibration"],
        fixed=tuple(symbol for symbol, name in symbols.items() if stage.options[name] is not None),
    )
