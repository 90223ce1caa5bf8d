"""How well the default model predicts new people, beside the published score that it was given.

Skill is the share of a constant's check loss that a prediction removes.
"""

from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import fileset, rows_of
from benchmarks.cases.models import default_models
from benchmarks.cases.study import Study, case_parser, replicate_cases
from benchmarks.cases.traits import CASES, MANY_LARGE, draw_trait
from benchmarks.harness import print_table
from benchmarks.replicates import mean_and_error
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.model.applying.prediction import Predictor

TAU = 0.8
DRAWS = 10  # of the new people's noise, which makes their skill less noisy
COLUMNS = {
    "skill": ("kiqr", 3),
    "score": ("The leads' score", 3),
    "sparse": ("`--background none`", 3),
    "claimed": ("kiqr's own estimate", 3),
    "covered": ("Below the prediction", 3),
    "size": ("Selected SNPs", 0),
}


def skill(y: np.ndarray, predicted: np.ndarray, constant: float) -> float:
    ours, plain = (np.maximum(TAU * u, (TAU - 1) * u).mean() for u in (y - predicted, y - constant))
    return 1 - ours / plain


def published_score(study: Study, folder: Path, y: np.ndarray) -> np.ndarray:
    """The leads' effects in the new people, calibrated by a quantile regression in the cohort."""
    leads = read_tsv(study.out / "prior/leads.tsv", {"ID": str, "BETA": float})
    old, new = (
        weighted_sum(people.select(rows_of(leads["ID"])), leads["BETA"], threads=1)
        for people in (study.genotypes, fileset(folder, "new"))
    )
    line = kiqr_core.solve(old[:, None], y, TAU)
    return line.intercept + line.coef[0] * new


def evaluate(study: Study, folder: Path, seed: int) -> dict[str, float]:
    out, rng = study.out, np.random.default_rng(seed)
    [(model, stated)], [(sparse, _)] = (
        default_models(out, [TAU], background=b) for b in (True, False)
    )
    people = fileset(folder, "new")
    predictor, no_covariates = Predictor(people, threads=1), np.zeros((people.n_samples, 0))
    predicted, by_sparse = (predictor.predict(m, no_covariates).quantile for m in (model, sparse))
    y = read_tsv(out / "pheno.tsv", {"y": float})["y"]
    new = np.array([draw_trait(study.case, people, rng)["y"] for _ in range(DRAWS)])
    constant = np.quantile(y, TAU)
    score = published_score(study, folder, y) if study.case.published else constant
    return {
        "skill": skill(new, predicted, constant),
        "score": skill(new, score, constant),
        "sparse": skill(new, by_sparse, constant),
        "claimed": stated.model,
        "covered": np.mean(new <= predicted),
        "size": len(model.snps.beta),
    }


def summarise(name: str, results: list[dict[str, float]]) -> list[str]:
    cells = [name]
    for key, (_, digits) in COLUMNS.items():
        values = [result[key] for result in results if not np.isnan(result[key])]
        cells.append(mean_and_error(values, digits) if len(values) > 1 else "")
    return cells


def main() -> None:
    arguments = case_parser(__doc__, 6, (*CASES, MANY_LARGE)).parse_args()
    by_case = replicate_cases(evaluate, arguments).items()
    print_table(
        f"Skill at τ = {TAU} in 1,000 new people, {arguments.replicates} replicates: mean (SE)",
        ["Case", *(title for title, _ in COLUMNS.values())],
        [summarise(*case) for case in by_case],
    )


if __name__ == "__main__":
    main()
