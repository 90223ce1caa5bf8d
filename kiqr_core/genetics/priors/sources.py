"""From the significant rows of one or more studies to a prior, with a status for every row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.reader import Study
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.build import BuildCheck
from kiqr_core.genetics.priors.alignment.matching import Match, match_variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.alignment.strands import FrequencyCheck
from kiqr_core.quantile.prior import Kind, Prior


@dataclass(frozen=True)
class Source:
    """The significant rows of a study, aligned to a cohort."""

    layout: str
    rows_read: int
    not_significant: int  # rows of the file with a p above the threshold; few or none in a hit list
    build: BuildCheck
    frequencies: FrequencyCheck
    variants: Variants  # as the study gives them
    index: Ints  # position in the cohort, or -1
    by_position: Bools
    status: Ints
    beta: Floats  # per copy of the cohort's A1
    log10p: Floats
    z: Floats  # per copy of the cohort's A1; NaN where the direction is unknown
    n: Floats
    # Every usable row down to a looser p, the significant ones too, whatever other sources say.
    suggestive: "Source | None" = None

    @property
    def used(self) -> Bools:
        return np.array([status.used for status in Status])[self.status]

    def rejecting(self, rows: Bools, status: Status) -> "Source":
        """Give `status` to those of `rows` that are still in use."""
        return replace(self, status=np.where(rows & self.used, status, self.status))

    def take(self, rows: Ints) -> "Source":
        columns = {
            name: column.take(rows)
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray | Variants)
        }
        return replace(self, **columns)  # type: ignore[arg-type]

    def tally(self) -> dict[str, int]:
        counts = np.bincount(self.status, minlength=len(Status))
        return {status.name: int(counts[status]) for status in Status if counts[status]}


def match_study(
    study: Study, variants: Variants, a1_freq: Floats | None, preferred: Bools | None = None
) -> Match:
    return match_variants(
        study.variants,
        variants,
        study.freq,
        a1_freq,
        preferred=preferred,
        counts_alt=study.columns.counts_alt,
        sampled=len(study.variants) / study.rows_read,
    )


def align_study(
    study: Study,
    cohort: Variants,
    passed: Bools,
    a1_freq: Floats,
    need_effects: bool,
    restate: Callable[[Source], tuple[Source, Bools]] | None = None,
) -> Source:
    """`cohort` includes the variants that failed QC, so that no row lands on a look-alike.

    `restate` may change the rows' statistics, and then says which rows are significant.
    """
    match = match_study(study, cohort, a1_freq, passed)
    status = match.status.copy()
    for name, marked in study.excluded.items():
        status[marked] = Status[name]
    reversed_ = match.frequencies.mirrored and not study.columns.states_effect_allele
    sign = np.where((match.sign == 0) | reversed_, np.nan, match.sign)
    source = Source(
        study.layout,
        study.rows_read,
        study.not_significant,
        match.build,
        match.frequencies,
        study.variants,
        match.index,
        match.by_position,
        status,
        sign * study.beta + 0.0,  # never -0
        study.log10p,
        sign * study.z + 0.0,
        study.n,
    ).take(np.flatnonzero(study.suggestive))
    source = source.rejecting(~passed[source.index], Status.FAILED_QC)
    is_significant = study.significant[study.suggestive]
    if restate:
        source, is_significant = restate(source)
    if need_effects:
        unsettled = source.status == Status.PALINDROMIC_UNSETTLED
        source = source.rejecting(unsettled, Status.STRAND_UNKNOWN)
        source = source.rejecting(np.isnan(source.beta), Status.NO_EFFECT)
    used = np.flatnonzero(source.used)
    repeated = source.used
    repeated[used[_strongest(source.index[used], source.log10p[used])]] = False
    source = source.rejecting(repeated, Status.DUPLICATE)
    significant = source.take(np.flatnonzero(is_significant))
    return replace(significant, suggestive=source.take(np.flatnonzero(source.used)))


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
