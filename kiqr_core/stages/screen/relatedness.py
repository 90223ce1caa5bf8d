"""Choosing the mixed model, saying why, and keeping it for shards and later stages."""

import logging
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.mixed.copies import genomes, originals
from kiqr_core.genetics.mixed.detection import Relatedness, assess
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.rundir.archives import save_arrays
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory
from kiqr_core.rundir.reuse import once
from kiqr_core.stages.qc.stage import Cohort
from kiqr_core.stages.screen.options import ScreenOptions
from kiqr_core.stages.screen.phenotypes import Phenotypes

logger = logging.getLogger(__name__)

ARRAYS = "relatedness.npz"
SHARED = "relatedness"  # the folder in which the first shard leaves the model for the others
_MOST_NAMED = 10


def distinct_people(
    cohort: Cohort, phenotypes: Phenotypes, options: ScreenOptions
) -> tuple[Ints, Relatedness]:
    """The complete cases, less those whose record repeats another's, and how related all were."""
    people, threads = np.flatnonzero(phenotypes.complete), options.threads
    found = _assess(cohort, people, threads)
    if not found.matters and options.relatedness != "mixed":
        return people, found
    reliable = cohort.genotypes.select(cohort.well_imputed)
    genome = once((genomes, cohort.genotypes), lambda: genomes(reliable, threads))
    first = people[originals(genome[people], phenotypes.y[people])]
    if not len(repeats := np.flatnonzero(first != people)):
        return people, found
    label, name = cohort.genotypes.samples.label, phenotypes.trait.name
    named = [f"{label(people[at])} repeats {label(first[at])}" for at in repeats[:_MOST_NAMED]]
    logger.warning(
        "%d duplicate records have both the genotypes and the %s of an earlier one, and are left "
        "out: %s. People entered twice, or lines repeated with their mean, would give false "
        "signals. Twins and replicates count if each has its own measurement.",
        *(len(repeats), name, "; ".join(named) + ("; …" if len(repeats) > len(named) else "")),
    )
    return people[first == people], found


def choose_model(found: Relatedness, options: ScreenOptions) -> dict[str, str]:
    """The choice and its reason, as the manifest has them."""
    mixed = found.matters if options.relatedness == "auto" else options.relatedness == "mixed"
    reason = str(found)
    if mixed != found.matters:
        reason = f"--relatedness is {options.relatedness}, though {found}"
    if found.matters and not mixed:
        logger.warning(
            "People are treated as unrelated, but %s. P values will be too small, and some signals "
            "false. Use --relatedness auto.",
            found,
        )
    else:
        logger.info("The mixed model is %s: %s.", "used" if mixed else "not needed", reason)
    return {"relatedness": "mixed" if mixed else "ignore", "relatedness_reason": reason}


def _assess(cohort: Cohort, people: Ints, threads: int) -> Relatedness:
    """The cohort's finding serves for most of its people, if it is harmless even were they to hold
    all of its relatives. Many traits then need only the one search.
    """

    def among(some: Ints) -> Relatedness:
        return assess(cohort.genotypes.select(cohort.well_imputed, some), threads)

    everyone = np.arange(cohort.genotypes.n_samples)
    if (share := len(people) / len(everyone)) >= 0.5:
        whole = once((assess, cohort.genotypes), lambda: among(everyone))
        at_worst = Relatedness(*(value / share for value in astuple(whole)))
        if share == 1 or not at_worst.matters:
            return whole
    return among(people)


def shared_model(
    run: RunDirectory,
    qc: Finished,
    options: ScreenOptions,
    genotypes: Genotypes,
    design: Design,
    build: Callable[[], MixedModel],
) -> MixedModel:
    """Shards that start together wait for the first one, and then use its model."""
    with run.locked(SHARED, wait=True):
        if model := _shared(run, qc, genotypes, design):
            return model
        with run.writing(SHARED, options.replace(shard=None)) as stage:
            model = build()
            stage.details["qc"] = qc.digest
            _save(stage.path, model)
        return model


def save_model(stage: Draft, model: MixedModel, design: Design) -> None:
    _save(stage.path, model)
    variance, whole = model.variance(design.y), model.scale is not None
    stage.details.update(
        heritability=round(variance.heritability, 3),
        heritability_se=round(variance.standard_error, 3),
        relationship_matrix="whole" if whole else "close relatives",
    )
    logger.info(
        "By %s, the heritability of %s is %.2f (SE %.2f). It includes what families share.",
        "the whole relationship matrix" if whole else "the close relatives",
        *(design.trait, stage.details["heritability"], stage.details["heritability_se"]),
    )
    if whole and len(model.chromosomes) == 1:
        logger.info("There is one chromosome, so none is left out, and large effects lose power.")


def load_model(finished: Finished, genotypes: Genotypes) -> MixedModel | None:
    if ARRAYS not in finished.manifest["outputs"]:
        return None
    with np.load(finished.path / ARRAYS, allow_pickle=False) as arrays:
        return MixedModel.from_arrays(genotypes, arrays)


def _save(folder: Path, model: MixedModel) -> None:
    save_arrays(folder / ARRAYS, **model.to_arrays())


def _shared(
    run: RunDirectory, qc: Finished, genotypes: Genotypes, design: Design
) -> MixedModel | None:
    if not run.is_current(SHARED) or (shared := run.require(SHARED)).details["qc"] != qc.digest:
        return None
    with np.load(shared.path / ARRAYS, allow_pickle=False) as arrays:
        same_people = np.array_equal(arrays["people"], genotypes.sample_index)
        same = same_people and np.array_equal(arrays["covariates"], design.covariates)
    return load_model(shared, genotypes) if same else None
