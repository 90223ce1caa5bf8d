"""The studies as later stages read them: the tables round their numbers, and IDs may repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from kiqr_core.genetics.priors.leads import as_published, independent_leads, lead_scores
from kiqr_core.genetics.priors.study import Hits, Score, ScoreForm, Study, StudyKind
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.quantile.prior import Leads
from kiqr_core.rundir.archives import save_arrays
from kiqr_core.rundir.directory import Draft, Finished

ARRAYS = "prior.npz"
_KINDS_OF_0_1: dict[str, StudyKind] = {
    "sumstats": "hits",
    "snps": "set",
    "effects": "score",
    "predictions": "predictions",
}


def save_prior(stage: Draft, studies: Sequence[Study]) -> None:
    """Predictions are for the rows of qc/samples.tsv."""
    arrays: dict[str, Any] = {}
    for number, study in enumerate(studies):
        for part, record in [("hits", study.hits), ("leads", study.leads), *study.scores.items()]:
            arrays |= {f"{number}.{part}.{name}": array for name, array in vars(record).items()}
        if study.predictions is not None:
            arrays[f"{number}.predictions"] = study.predictions
    save_arrays(stage.path / ARRAYS, **arrays)
    stage.details["studies"] = [{"name": study.name, "kind": study.kind} for study in studies]


def load_prior(prior: Finished, genotypes: Genotypes) -> tuple[Study, ...]:
    """`genotypes` holds the variants that passed QC, in the people whose predictions are wanted."""
    with np.load(prior.path / ARRAYS) as arrays:
        if "studies" in prior.details:
            entries = enumerate(prior.details["studies"])
            studies = [_study(arrays, number, **entry) for number, entry in entries]
        else:
            studies = [_study_of_0_1(prior, arrays, genotypes)]
    return tuple(
        study
        if study.predictions is None
        else replace(study, predictions=study.predictions[genotypes.sample_index])
        for study in studies
    )


def _study(arrays: Mapping[str, Any], number: int, name: str, kind: StudyKind) -> Study:
    def columns(part: str) -> dict[str, Any]:
        keys = [key for key in arrays if key.startswith(f"{number}.{part}.")]
        return {key.rpartition(".")[2]: arrays[key] for key in keys}

    return Study(
        name,
        kind,
        Hits(**columns("hits")),
        Leads(**columns("leads")),
        {form: Score(**found) for form in get_args(ScoreForm) if (found := columns(form))},
        arrays.get(f"{number}.predictions"),
    )


def _study_of_0_1(prior: Finished, arrays: Mapping[str, Any], genotypes: Genotypes) -> Study:
    """Version 0.1.0 merged its files, counted rows of qc/variants.tsv, and first had no leads."""
    form = next(form for form in _KINDS_OF_0_1 if prior.options[form])
    name = " + ".join(source["name"] for source in prior.details["sources"]) or form
    passed = genotypes.variant_index
    hits = Hits(np.searchsorted(passed, arrays["index"]), arrays["beta"], arrays["log10p"])
    if "lead_members" in arrays:
        leads = Leads(*(arrays[f"lead_{column}"] for column in vars(Leads.none()))).within(passed)
    else:
        published = as_published(hits.variants, hits.beta, hits.log10p)
        leads = independent_leads(genotypes, published, 0.0, threads=1)
    scores = lead_scores(genotypes, leads, threads=1)
    if form == "effects":
        scores = {"effects": Score(hits.variants, hits.beta)}
    return Study(name, _KINDS_OF_0_1[form], hits, leads, scores, arrays.get("predictions"))
