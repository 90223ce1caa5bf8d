"""The significant rows of a study in the cohort's variants, with a status for every row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.sumstats.reader import Sumstats
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.build import BuildCheck
from kiqr_core.genetics.priors.alignment.matching import Frequencies, Habits, Match, match_variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.alignment.strands import FrequencyCheck


@dataclass(frozen=True)
class Aligned:
    """The significant rows of a study, aligned to a cohort."""

    layout: str
    rows_read: int
    not_significant: int  # rows of the file with a p above the threshold; few or none in a hit list
    matches_cohort: bool  # some row does, significant or not
    has_directions: bool  # the same, with a z-score of known direction
    habits: Habits
    variants: Variants  # as the study gives them
    index: Ints  # position in the cohort, or -1
    by_position: Bools
    status: Ints
    beta: Floats  # per copy of the cohort's A1
    log10p: Floats
    z: Floats  # per copy of the cohort's A1; NaN where the direction is unknown
    n: Floats
    proxy_r2: Floats  # NaN unless the row has passed to a proxy
    # Every usable row down to a looser p, the significant ones too, whatever other sources say.
    suggestive: "Aligned | None" = None

    @property
    def build(self) -> BuildCheck:
        return self.habits.build

    @property
    def frequencies(self) -> FrequencyCheck:
        return self.habits.frequencies

    @property
    def used(self) -> Bools:
        return np.array([status.used for status in Status])[self.status]

    def rejecting(self, rows: Bools, status: Status) -> "Aligned":
        """Give `status` to those of `rows` that are still in use."""
        return replace(self, status=np.where(rows & self.used, status, self.status))

    def take(self, rows: Ints) -> "Aligned":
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
    study: Sumstats,
    variants: Variants,
    a1_freq: Frequencies,
    preferred: Bools | None = None,
    habits: Habits | None = None,
) -> Match:
    return match_variants(
        study.variants,
        variants,
        study.freq,
        a1_freq,
        preferred=preferred,
        counts_alt=study.columns.counts_alt,
        sampled=len(study.variants) / study.rows_read,
        habits=habits,
    )


def trusted_signs(study: Sumstats, match: Match) -> Floats:
    """NaN where unknown, and for every row if the frequencies put the effect allele in doubt."""
    in_doubt = match.frequencies.mirrored and not study.columns.states_effect_allele
    return np.where((match.sign == 0) | in_doubt, np.nan, match.sign)


def align_study(
    study: Sumstats,
    cohort: Variants,
    passed: Bools,
    a1_freq: Floats,
    need_effects: bool,
    restate: Callable[[Aligned], tuple[Aligned, Bools]] | None = None,
    pass_on: Callable[[Aligned, Sumstats], Aligned] | None = None,
) -> Aligned:
    """`cohort` includes the variants that failed QC, so that no row lands on a look-alike.

    `restate` may change the rows' statistics, and then says which rows are significant.
    `pass_on` gives proxies to the rows that the cohort lacks.
    """
    match = match_study(study, cohort, a1_freq, passed)
    status = match.status.copy()
    for name, marked in study.excluded.items():
        status[marked] = Status[name]
    sign = trusted_signs(study, match)
    source = Aligned(
        study.layout,
        study.rows_read,
        study.not_significant,
        bool((match.index >= 0).any()),
        not np.isnan(sign * study.z).all(),
        match.habits,
        study.variants,
        match.index,
        match.by_position,
        status,
        sign * study.beta + 0.0,  # never -0
        study.log10p,
        sign * study.z + 0.0,
        study.n,
        np.full(len(status), np.nan),
    ).take(np.flatnonzero(study.suggestive))
    source = source.rejecting(~passed[source.index], Status.FAILED_QC)
    is_significant = study.significant[study.suggestive]
    if restate:
        source, is_significant = restate(source)
    if pass_on:
        source = pass_on(source, study)
    is_score = need_effects and not study.columns.p_role
    suggestive = _each_variant_once(source.suggestive or source, need_effects, is_score)
    significant = suggestive
    if source.suggestive or not is_significant.all():
        significant = source.take(np.flatnonzero(is_significant))
        significant = _each_variant_once(significant, need_effects, is_score)
    return replace(significant, suggestive=suggestive.take(np.flatnonzero(suggestive.used)))


def _each_variant_once(source: Aligned, need_effects: bool, is_score: bool) -> Aligned:
    """A variant's own row comes before those passed to it, whose weights in a score are added."""
    if need_effects:
        unsettled = source.status == Status.PALINDROMIC_UNSETTLED
        source = source.rejecting(unsettled, Status.STRAND_UNKNOWN)
        source = source.rejecting(np.isnan(source.beta), Status.NO_EFFECT)
    used, passed = np.flatnonzero(source.used), source.status == Status.PROXY
    rank = [-source.log10p]
    if passed.any():
        rank = [-source.proxy_r2, *rank, passed]
    used = used[np.lexsort([key[used] for key in (*rank, source.index)])]
    is_first = np.diff(source.index[used], prepend=-1) != 0
    repeated = np.full(len(passed), False)
    repeated[used[~is_first]] = True
    if is_score and passed.any():
        beta, added = source.beta.copy(), passed[used] & ~is_first
        np.add.at(beta, used[is_first][np.cumsum(is_first) - 1][added], source.beta[used[added]])
        source = replace(source, beta=beta).rejecting(repeated & passed, Status.ADDED_TO_PROXY)
    return source.rejecting(repeated, Status.DUPLICATE)


def intersect(sources: Sequence[Aligned]) -> list[Aligned]:
    """Keep in use only the variants that every source has."""
    found = np.concatenate([source.index[source.used] for source in sources])
    shared = np.flatnonzero(np.bincount(found, minlength=1) == len(sources))
    return [
        source.rejecting(~np.isin(source.index, shared), Status.NOT_IN_ALL_SOURCES)
        for source in sources
    ]
