"""What the screen leaves for later stages: who was analysed, with what, and the candidates."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.mixed.markers import chromosomes
from kiqr_core.genotypes.products.centred import Centred, room_for_genotypes
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.cohort import ScreenedCohort
from kiqr_core.rundir.archives import save_arrays
from kiqr_core.rundir.directory import TRAITS, Draft, Finished, RunDirectory
from kiqr_core.rundir.reuse import once
from kiqr_core.stages.qc.stage import load_cohort
from kiqr_core.stages.screen.relatedness import load_model

ARRAYS = "analysis.npz"


@dataclass(frozen=True, eq=False)
class Analysis(ScreenedCohort):
    """The cohort, with the stages that it was read from."""

    screen: Finished
    qc: Finished
    pca: Finished | None


def save_analysis(
    stage: Draft, people: Ints, design: Design, candidates: Ints, log10p: Floats
) -> None:
    """`people` are positions among those who passed QC."""
    save_arrays(
        stage.path / ARRAYS,
        people=people,
        y=design.y,
        covariates=design.covariates,
        candidates=candidates,
        log10p=log10p,
    )
    stage.details.update(
        trait=design.trait,
        covariates=design.covariate_names,
        coding=design.coding,
        pc_numbers=design.pc_numbers,
    )


def load_analysis(run: RunDirectory) -> Analysis:
    screen = run.require("screen")
    if screen.options.get("traits"):
        raise InputError(
            f"{run.path} holds many traits, and this needs one. Give --out the trait's own run "
            f"directory, in {run.path / TRAITS}."
        )
    qc = run.used_by(screen, "qc") or run.require("qc")
    details, cohort = screen.details, load_cohort(qc)
    with np.load(screen.path / ARRAYS, allow_pickle=False) as arrays:
        genotypes = cohort.genotypes.select(samples=arrays["people"]).with_sex_rules()
        design = Design(
            trait=details["trait"],
            y=arrays["y"],
            covariates=arrays["covariates"],
            coding=details["coding"],
            pc_numbers=details["pc_numbers"],
        )
        # The screen adjusts X and Y for sex one SNP at a time. A joint model must do so for all.
        if genotypes.on_chromosome("X", "Y").any():
            design = design.with_sex(genotypes.samples.sex)
        return Analysis(
            screen=screen,
            qc=qc,
            pca=run.used_by(screen, "pca"),
            genotypes=genotypes,
            design=design,
            candidates=arrays["candidates"],
            log10p=arrays["log10p"],
            n_tested=screen.counts["tested"],
            tau=screen.options["tau"],
            top=screen.options["top"],
            ld_window=cohort.ld_window,
            mixed=load_model(screen, genotypes),
            everybody=lambda: once((Centred, qc.digest), lambda: _chromosomes(cohort.genotypes)),
        )


def _chromosomes(genotypes: Genotypes) -> list[Centred]:
    """As much as fits stays in memory, so that all rounds and all traits read it only once."""
    room, matrices = room_for_genotypes(), []
    for members in chromosomes(genotypes):
        matrices.append(Centred(genotypes.select(members), threads=1, cache_bytes=room))
        room = matrices[-1].room_left
    return matrices


def cohort_stage(run: RunDirectory) -> Finished:
    """The qc that this run uses: the one that `screen --from` named, or else its own."""
    # The screen may be stale, or still in shards, without that changing where the cohort is.
    for name in ("screen", *run.names("shards/*")[:1]):
        if screen := run.peek(name):
            source = screen.options["from_"]
            return (RunDirectory(source) if source else run).require("qc")
    return run.require("qc")
