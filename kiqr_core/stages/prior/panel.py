"""Opening --ld-ref, and saying when it does not suit the cohort."""

import logging
import os
import re
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.genetics.priors.panel import Panel
from kiqr_core.genotypes.storage.locating import locate
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.rundir.directory import Draft
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.qc.stage import Cohort

logger = logging.getLogger(__name__)

_LEAST_PEOPLE = 50
_MOST_FST = 0.02  # populations of Europe differ by about 0.01 at most, and continents by 0.1


def open_panel(stage: Draft, options: PriorOptions, cohort: Cohort) -> Panel:
    pfiles = [prefix for prefix in options.ld_ref if _is_pgen(prefix)]
    bfiles = [prefix for prefix in options.ld_ref if prefix not in pfiles]
    try:
        located = locate(bfiles, pfiles)
    except InputError as error:
        advice = re.sub("--[bp]file ", "--ld-ref ", str(error))  # `prior` has neither flag
        raise InputError(f"--ld-ref: {advice}") from None
    for files in located:
        for path in files:
            stage.add_input("ld_ref", path)
    genotypes = open_genotypes(bfiles, pfiles, cohort.everything.autosomes, quiet=True)
    name = f"--ld-ref {options.ld_ref[0]}"
    if genotypes.n_samples < _LEAST_PEOPLE:
        raise InputError(
            f"{name} has {genotypes.n_samples} people, too few to measure LD. Give a panel of at "
            f"least {_LEAST_PEOPLE}, and better some hundreds."
        )
    panel = Panel.beside(genotypes, cohort.genotypes, cohort.a1_freq, options.threads)
    if not len(panel.shared):
        raise InputError(
            f"{name} has none of the cohort's SNPs with alleles that can be compared "
            f"({panel.build.describe()}). It may be on another genome build: give a panel on the "
            "cohort's build, or one that shares its IDs."
        )
    logger.info(
        f"{name}: {panel.genotypes.n_samples:,} people, and {len(panel.shared):,} of the cohort's "
        f"{cohort.genotypes.n_variants:,} SNPs; F_ST with the cohort is {max(panel.fst, 0):.3f}."
    )
    if not panel.build.same:
        logger.warning(
            f"{name} is on another genome build than the cohort ({panel.build.describe()}). Only "
            "SNPs that share an ID can be proxies."
        )
    elif panel.build.doubtful:
        logger.warning(f"{name} may be on another genome build: {panel.build.describe()}.")
    if panel.fst > _MOST_FST:
        logger.warning(
            f"{name} seems to be of another ancestry than the cohort: their allele frequencies "
            f"differ by an F_ST of {panel.fst:.2f}. Its proxies may be poor ones here. Use a panel "
            "of the cohort's ancestry."
        )
    return panel


def _is_pgen(prefix: Path) -> bool:
    named = prefix.name.endswith((".pgen", ".pvar", ".psam", ".pvar.zst"))
    return named or os.path.exists(f"{prefix}.pgen")
