"""Where each signal lies, and what it owes to which study."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Ints
from kiqr_core.genetics.loci.linkage import number_loci
from kiqr_core.genetics.priors.study import Study
from kiqr_core.genotypes.ld import places
from kiqr_core.model.regions import Region
from kiqr_core.model.signals import find_signals, found_by_both
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.screen.analysis import Analysis
from kiqr_core.stages.signals.files import has_arrays, load_signals

_RELEASED_WINDOW = 500_000  # how far kiqr 0.1.0 took LD to reach, in bp


class Credit(NamedTuple):
    """The arrays have a row for each signal."""

    locus: Ints
    without_prior: Bools
    in_study: Bools  # a column for each study
    owed_to: Ints  # a study, or -1
    n_unaided: int
    window: int


def credit_of(
    analysis: Analysis,
    source: Finished,
    regions: Mapping[int, Region],
    studies: Sequence[Study],
    threads: int,
) -> Credit:
    if has_arrays(source.path):
        saved = load_signals(source.path)
        arrays = saved.locus, saved.without_prior, saved.in_study, saved.owed_to
        return Credit(*arrays, len(saved.unaided), saved.window)

    # kiqr 0.1.0 saved none of this, and left the search without the prior to the report.
    rows = unaided = np.array(list(regions), int)
    if studies:
        unaided = find_signals(analysis, (), source.details["fdr"], threads).unaided
    without_prior = found_by_both(list(regions.values()), unaided)
    tags = [[each.lead in study.leads.members for study in studies] for each in regions.values()]
    in_study = np.array(tags, bool).reshape(len(rows), len(studies))
    owed_to = np.where(without_prior, -1, [row.index(True) if any(row) else -1 for row in tags])
    variants = analysis.genotypes.variants
    locus = number_loci(variants.chrom_code[rows], places(variants)[rows], _RELEASED_WINDOW)
    return Credit(locus, without_prior, in_study, owed_to, len(unaided), _RELEASED_WINDOW)
