"""A trait made ready for the screen: its people, its design, and whether they are related."""

import logging
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.errors import InputError
from kiqr_core.genetics.association.design import Design, build_design
from kiqr_core.genetics.association.linear import memory_needed
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.quantile.loss import OUTLYING_SDS, robust_sd
from kiqr_core.resources import require_memory
from kiqr_core.rundir.directory import Draft, Finished, RunDirectory
from kiqr_core.stages.pca.stage import ensure_pcs, load_pcs
from kiqr_core.stages.qc.stage import Cohort
from kiqr_core.stages.screen.options import ScreenOptions
from kiqr_core.stages.screen.phenotypes import Phenotypes
from kiqr_core.stages.screen.relatedness import choose_model, distinct_people

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Subject:
    people: Ints  # positions among those who passed QC
    genotypes: Genotypes  # of these people
    design: Design
    pca: Finished | None
    counts: dict[str, int]  # for the manifest, like the details
    details: dict[str, str]

    @property
    def is_mixed(self) -> bool:
        return self.details["relatedness"] == "mixed"

    def record_in(self, stage: Draft) -> None:
        if self.pca:
            stage.use(self.pca)
        stage.counts.update(self.counts)
        stage.details.update(self.details)

    def mixed_model(self, cohort: Cohort, threads: int) -> MixedModel:
        covariates = self.design.covariates
        return MixedModel.build(self.genotypes, covariates, threads, cohort.well_imputed)


def prepare(
    phenotypes: Phenotypes, cohort: Cohort, pca: Finished | None, options: ScreenOptions
) -> Subject:
    pcs = load_pcs(pca)[:, : options.pcs] if pca else np.empty((len(phenotypes.y), 0))
    people, relatedness = distinct_people(cohort, phenotypes, options)
    analysed, counts = np.zeros(len(pcs), bool), phenotypes.counts()
    analysed[people] = True
    if len(people) < counts["people"]:
        counts.update(duplicates=counts["people"] - len(people), people=len(people))
    design = build_design(phenotypes.trait, phenotypes.y, phenotypes.covariates, pcs, analysed)
    genotypes = cohort.genotypes.select(samples=people)
    _warn_of_outliers(design, genotypes)
    if options.tau is not None:
        from kiqr_core.quantile.procedure import check_estimable

        check_estimable(design.y, options.tau, design.covariates.shape[1])
    require_memory(
        memory_needed(len(people), len(design.covariate_names), options.threads),
        f"Screening {len(people):,} people",
        "lower --threads, or use fewer covariates with --covar-names",
    )
    return Subject(people, genotypes, design, pca, counts, choose_model(relatedness, options))


def find_pcs(source: RunDirectory, options: ScreenOptions) -> Finished | None:
    if not options.pcs:
        return None
    # Another run's PCs are never replaced: that would make every screen that uses them stale.
    pca = source.find("pca") if options.from_ else None
    if pca and pca.options["pcs"] < options.pcs:
        raise InputError(
            f"{pca.path} has {pca.options['pcs']} PCs, fewer than --pcs {options.pcs}. Ask for "
            f"fewer, or run `kiqr pca --pcs {options.pcs} --out {source.path}`."
        )
    return pca or ensure_pcs(source, options, options.pcs)


def declare(stage: Draft, qc: Finished, options: ScreenOptions) -> None:
    """Before the tables are read, so that a change to one in the meantime is noticed."""
    stage.use(qc)
    for role in ("pheno", "covar", "keep"):
        if path := getattr(options, role):
            stage.add_input(role, path)


def _warn_of_outliers(design: Design, genotypes: Genotypes) -> None:
    distance = np.abs(design.y - np.median(design.y))
    if count := np.count_nonzero(distance > OUTLYING_SDS * robust_sd(design.y)):
        worst = int(distance.argmax())
        logger.warning(
            "%d values of %s lie over %d robust SDs from its median; the furthest is %g, for %s. "
            "If that is a code for missing, write NA. If it is real, prefer --test quantile, since "
            "such values swamp a test of the mean.",
            *(count, design.trait, OUTLYING_SDS, design.y[worst], genotypes.samples.label(worst)),
        )
