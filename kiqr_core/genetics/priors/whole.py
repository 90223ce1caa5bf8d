"""A whole file's statistics at every SNP of the cohort, in memory that does not follow the file."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.formats.sumstats.identifiers import names_in, sieve_for
from kiqr_core.formats.sumstats.reader import Batch
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.polygenic.scores import Statistics
from kiqr_core.genetics.priors.alignment.matching import Habits, placed_by_id
from kiqr_core.genetics.priors.alignment.pairs import SortedKeys, sites_of
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.leads import as_published
from kiqr_core.genetics.priors.sources import Aligned, match_study, trusted_signs


@dataclass(frozen=True)
class CohortLookup:
    """The cohort's variants, sorted once by name and by site for every batch of every file."""

    variants: Variants  # with those that failed QC, so that no row lands on a look-alike
    passed: Bools
    a1_freq: Floats

    @cached_property
    def sieve(self) -> Bytes:
        return sieve_for(self.variants)

    @cached_property
    def _names(self) -> tuple[Ints, SortedKeys]:
        names = names_in(self.variants.id)
        return names.row, SortedKeys(names.hashes)

    @cached_property
    def _sites(self) -> SortedKeys:
        return SortedKeys(sites_of(self.variants)[0])

    def candidates(self, wanted: Variants) -> tuple[Ints, Ints]:
        """The wanted rows that share a name or a site with the cohort; and the cohort's that do."""
        names, (row_of_name, our_names) = names_in(wanted.id), self._names
        named, namesakes = our_names.join(names.hashes)
        # The cohort goes first, so that its chromosomes are numbered as they were for `_sites`.
        placed, at_site = self._sites.join(sites_of(self.variants.take([]), wanted)[1])
        return _union(names.row[named], placed), _union(row_of_name[namesakes], at_site)


def align_whole(batches: Iterable[Batch], cohort: CohortLookup, habits: Habits) -> Statistics:
    """For each variant that passed QC, the first row that has a z-score of known direction.

    `habits` are the file's, as a sample of all its rows showed them.
    """
    z, n, se = np.full((3, len(cohort.variants)), np.nan, np.float32)
    for batch in batches:
        rows, ours = cohort.candidates(
            placed_by_id(batch.places) if habits.placed_by_id else batch.places
        )
        if not len(rows):
            continue
        study = batch.read(rows)
        match = match_study(
            study, cohort.variants.take(ours), cohort.a1_freq[ours], cohort.passed[ours], habits
        )
        signed = trusted_signs(study, match) * study.z
        for marked in study.excluded.values():
            signed[marked] = np.nan
        usable = np.flatnonzero(~np.isnan(signed) & np.isnan(z[ours[match.index]]))[::-1]
        at = ours[match.index[usable]]  # last row first, so that the first is written last
        z[at], n[at], se[at] = signed[usable], study.n[usable], study.se[usable]
    z, n, se = (column[cohort.passed] for column in (z, n, se))
    return Statistics(z, n, None if np.isnan(se).all() else se)


def overlay(whole: Statistics, strong: Aligned, passed: Ints) -> None:
    """Put in the strong rows, among which a P of 0 was ranked and the best of repeats chosen."""
    rows = strong.take(np.flatnonzero(strong.status != Status.PROXY))
    known = as_published(np.searchsorted(passed, rows.index), rows.beta, rows.log10p, rows.z)
    known = known.take((known.sign != 0) & (known.z > 0))
    z = known.sign * known.z
    changed = ~np.isclose(whole.z[known.members], z, rtol=1e-3)
    whole.z[known.members] = z
    if whole.se is not None:
        whole.se[known.members[changed]] = (known.effects / z)[changed]


def _union(first: Ints, second: Ints) -> Ints:
    present = np.full(max(first.max(initial=-1), second.max(initial=-1)) + 1, False)
    present[first] = present[second] = True
    return np.flatnonzero(present)
