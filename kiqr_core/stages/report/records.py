"""Earlier stages' manifests and tables, as the plain records that the report takes."""

from collections.abc import Sequence

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genetics.priors.alignment.status import MEANINGS, Status
from kiqr_core.genetics.priors.replication import replication
from kiqr_core.genetics.priors.study import Study, pooled_hits
from kiqr_core.genotypes.ld import places
from kiqr_core.model.applying.gradient import Gradient, score_gradient
from kiqr_core.report.filters import attrition
from kiqr_core.report.results import (
    Components,
    Fit,
    Mixed,
    PriorSummary,
    Qc,
    Screen,
    StudySummary,
    StudyWeight,
    Tuning,
)
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.screen.analysis import Analysis

_HELD_OUT, _STUDIES = "held_out.npy", "studies.tsv"


def qc(stage: Finished) -> Qc:
    people, variants = (
        attrition(stage.counts[f"{noun}_input"], stage.counts[f"{noun}_removed"], stage.options)
        for noun in ("samples", "variants")
    )
    return Qc(people, variants, stage.details.get("dosages", False))


def components(analysis: Analysis) -> Components | None:
    design = analysis.design
    if analysis.pca is None or not design.n_pcs:
        return None
    table = read_tsv(analysis.pca.path / "eigenvalues.tsv", {"EIGENVALUE": float})
    scores = design.covariates[:, -design.n_pcs :]
    left_out = tuple(analysis.pca.details.get("long_range_ld", ()))
    return Components(tuple(design.pc_numbers), scores, table["EIGENVALUE"], left_out)


def screen(analysis: Analysis) -> Screen:
    variants, details, mixed = analysis.genotypes.variants, analysis.screen.details, None
    if details.get("relatedness") == "mixed":
        whole = details["relationship_matrix"] == "whole"
        mixed = Mixed(
            details["relatedness_reason"],
            details["heritability"],
            details["heritability_se"],
            whole,
        )
    return Screen(
        variants.chrom_code,
        variants.chrom_names,
        places(variants),
        analysis.log10p,
        tau=analysis.tau,
        n_tested=analysis.n_tested,
        n_kept=len(analysis.candidates),
        inflation=details["inflation"],
        expected_inflation=details.get("expected_inflation", 1.0),
        mixed=mixed,
        n_duplicates=analysis.screen.counts.get("duplicates", 0),
    )


def associations(analysis: Analysis) -> dict[str, Floats]:
    columns: dict[str, type] = dict.fromkeys(("BETA", "SE", "A1_FREQ", "LOG10P"), float)
    return read_tsv(analysis.screen.path / "assoc.tsv", columns | {"OBS_CT": int})


def prior(stage: Finished, studies: Sequence[Study], analysis: Analysis) -> PriorSummary:
    alignment = {
        source["name"]: {MEANINGS[Status[name]]: n for name, n in source["statuses"].items()}
        for source in stage.details["sources"]
    }
    screened = associations(analysis) if any(len(each.leads.members) for each in studies) else {}

    def summarised(study: Study) -> StudySummary:
        n_leads = len(study.leads.members)
        replicated = replication(study.leads, screened) if n_leads else None
        return StudySummary(study.name, study.kind, n_leads, replicated)

    return PriorSummary(
        tuple(map(summarised, studies)),
        rows=pooled_hits(studies)[0].variants,
        alignment=alignment,
        p_threshold=stage.options["p_threshold"],
        require_all=stage.options["require"] == "all",
        includes_cohort=stage.options.get("includes_cohort", False),
        proxy_r2=stage.options["proxy_r2"] if stage.options.get("ld_ref") else None,
    )


def fit(stage: Finished, y: Floats) -> Fit:
    details, counts = stage.details, stage.counts
    symbols = {"ζ": "zeta", "λ": "lambda_"}
    anchored = stage.options.get("penalty") == "auto" and details["folds"]
    background = details.get("background") or {}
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
        tuning=_tuning(stage),
        calibrated=not stage.options["no_calibration"],
        fixed=tuple(symbol for symbol, name in symbols.items() if stage.options[name] is not None),
        penalty="lasso" if details.get("penalty") == "lasso" else "SCAD",
        gamma=details.get("gamma"),
        prior_as=details.get("prior_as"),
        procedure=details.get("procedure", "anchored" if anchored else "paper"),
        genome_wide=details.get("genome_wide", False),
        skill={name: x for name, x in (details.get("skill") or {}).items() if x is not None},
        transform=details.get("transform", "none"),
        n_background=background.get("snps", 0),
        n_scores=background.get("scores", 0),
        own_background=bool(background.get("heritability")),
        studies=_study_weights(stage),
        calibration=_calibration(stage, y),
    )


def gradient(
    analysis: Analysis, fits: Sequence[Finished], threads: int
) -> tuple[Gradient | None, float | None]:
    """Of the fit nearest the median, whose score was least chosen for a tail; and its τ."""
    held_out = [each for each in fits if _HELD_OUT in each.manifest["outputs"]]
    if not held_out:
        return None, None
    chosen = min(held_out, key=lambda each: abs(each.details["tau"] - 0.5))
    score = np.load(chosen.path / _HELD_OUT)[0].astype(np.float64)
    found = score_gradient(analysis.design, score, threads, analysis.design_effects)
    return found, chosen.details["tau"]


def _calibration(stage: Finished, y: Floats) -> tuple[tuple[int, int], ...]:
    if _HELD_OUT not in stage.manifest["outputs"]:
        return ()
    predicted = np.load(stage.path / _HELD_OUT)[1]
    fifths = np.array_split((y <= predicted)[np.argsort(predicted, kind="stable")], 5)
    return tuple((int(below.sum()), len(below)) for below in fifths)


def _study_weights(stage: Finished) -> dict[str, StudyWeight]:
    if _STUDIES not in stage.manifest["outputs"]:
        return {}
    columns = {"SOURCE": str} | dict.fromkeys(map(str.upper, StudyWeight._fields), float)
    rows = zip(*read_tsv(stage.path / _STUDIES, columns).values(), strict=True)
    return {name: StudyWeight(*map(float, numbers)) for name, *numbers in rows}


def _tuning(stage: Finished) -> Tuning:
    """Where two penalties were tried, the rows of the chosen one."""
    columns: dict[str, type] = dict.fromkeys(("ZETA", "LAMBDA", "SCORE"), float)
    columns |= {"CONVERGED": int, "CHOSEN": int}
    path, penalty = stage.path / "tuning.tsv", stage.details.get("penalty")
    zeta, lambda_, score, converged, chosen = read_tsv(path, columns).values()
    rows = np.ones(len(zeta), bool)
    if penalty:
        rows = (np.array(read_tsv(path, {"PENALTY": str})["PENALTY"]) == penalty) | (zeta == 1)
    return Tuning(zeta[rows], lambda_[rows], score[rows], converged[rows] == 1, chosen[rows] == 1)
