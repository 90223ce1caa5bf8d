"""From the significant rows of one or more studies to a prior, with a status for every row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.reader import Study
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.build import BuildCheck
from kiqr_core.genetics.priors.alignment.matching import match_variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.quantile.prior import Kind, Prior


@dataclass(frozen=True)
class Source:
    """The significant rows of a study, aligned to a cohort."""

    layout: str
    rows_read: int
    build: BuildCheck
    variants: Variants  # as the study gives them
    index: Ints  # position in the cohort, or -1
    by_position: Bools
    status: Ints
    beta: Floats  # per copy of the cohort's A1
    log10p: Floats

    @property
    def used(self) -> Bools:
        return np.array([status.used for status in Status])[self.status]

    def rejecting(self, rows: Bools, status: Status) -> "Source":
        """Give `status` to those of `rows` that are still in use."""
        return replace(self, status=np.where(rows & self.used, status, self.status))

    def tally(self) -> dict[str, int]:
        counts = np.bincount(self.status, minlength=len(Status))
        return {status.name: int(counts[status]) for status in Status if counts[status]}


def align_study(
    study: Study, cohort: Variants, passed: Bools, a1_freq: Floats, need_effects: bool
) -> Source:
    """`cohort` includes the variants that failed QC, so that no row lands on a look-alike."""
    match = match_variants(study.variants, cohort, study.freq, a1_freq, preferred=passed)
    status = match.status.copy()
    for name, marked in study.excluded.items():
        status[marked] = Status[name]
    rows = np.flatnonzero(study.significant)
    source = Source(
        study.layout,
        study.rows_read,
        match.build,
        study.variants.take(rows),
        match.index[rows],
        match.by_position[rows],
        status[rows],
        np.where(match.sign != 0, match.sign * study.beta + 0.0, np.nan)[rows],  # never -0
        study.log10p[rows],
    )
    source = source.rejecting(~passed[source.index], Status.FAILED_QC)
    if need_effects:
        unsettled = source.status == Status.PALINDROMIC_UNSETTLED
        source = source.rejecting(unsettled, Status.STRAND_UNKNOWN)
        source = source.rejecting(np.isnan(source.beta), Status.NO_EFFECT)
    used = np.flatnonzero(source.used)
    repeated = source.used
    repeated[used[_strongest(source.index[used], source.log10p[used])]] = False
    return source.rejecting(repeated, Status.DUPLICATE)


def intersect(sources: Sequence[Source]) -> list[Source]:
    """Keep in use only the variants that every source has."""
    found = np.concatenate([source.index[source.used] for source in sources])
    shared = np.flatnonzero(np.bincount(found) == len(sources))
    return [
        source.rejecting(~np.isin(source.index, shared), Status.NOT_IN_ALL_SOURCES)
        for source in sources
    ]


def merge(sources: Sequence[Source], kind: Kind) -> tuple[Prior, Ints]:
    """Each variant in use, as the source where it is most significant has it; and that source."""
    index = np.concatenate([np.empty(0, int), *(s.index[s.used] for s in sources)])
    beta = np.concatenate([[], *(s.beta[s.used] for s in sources)])
    log10p = np.concatenate([[], *(s.log10p[s.used] for s in sources)])
    origin = np.repeat(np.arange(len(sources)), [s.used.sum() for s in sources])
    rows = _strongest(index, log10p)
    return Prior(kind, index[rows], beta[rows], log10p[rows]), origin[rows]


def _strongest(index: Ints, log10p: Floats) -> Ints:
    """For each variant in order, the row with the smallest p; the first of equals."""
    order = np.lexsort((-log10p, index))
    return order[np.diff(index[order], prepend=-1) != 0]
