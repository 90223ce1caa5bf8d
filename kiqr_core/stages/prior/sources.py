"""Reading the files of SNPs, and aligning each to the cohort."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from kiqr_core.arrays import Bools
from kiqr_core.formats.sumstats.columns import parse_mapping
from kiqr_core.formats.sumstats.header import Header, NoHeader, read_header
from kiqr_core.formats.sumstats.lists import read_snp_list
from kiqr_core.formats.sumstats.reader import Sumstats, read_batches, read_study
from kiqr_core.genetics.polygenic.scores import Statistics
from kiqr_core.genetics.priors.leads import WEAKEST_P
from kiqr_core.genetics.priors.overlap import Overlap
from kiqr_core.genetics.priors.panel import Panel
from kiqr_core.genetics.priors.proxies import with_proxies
from kiqr_core.genetics.priors.sources import Aligned, align_study
from kiqr_core.genetics.priors.whole import CohortLookup, align_whole, overlay
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.stages.prior import checks
from kiqr_core.stages.prior.options import PriorFile, PriorOptions
from kiqr_core.stages.qc.stage import Cohort

logger = logging.getLogger(__name__)

_ROWS_OF_WHOLE = 1000  # fewer are a look-up of chosen SNPs, unless the cohort has hardly more


@dataclass(frozen=True)
class AlignedFile:
    file: PriorFile
    rows: Aligned  # the significant ones, with the suggestive inside
    is_whole: bool
    statistics: Statistics | None  # at every SNP of the cohort, if the file is whole and signed


@dataclass(frozen=True)
class Aligner:
    options: PriorOptions
    cohort: Cohort
    panel: Panel | None  # for proxies
    overlap: Overlap | None

    def align(self, file: PriorFile, header: Header | None) -> AlignedFile:
        study = self._read(file, header, WEAKEST_P)
        study = checks.checked_study(file.path, study, self._lookup.variants, file.is_score)
        rows = self._rows(file, study)
        checks.check_frequencies(file.path, study, rows.frequencies, file.is_score)
        is_whole = study.is_unselected and study.rows_read >= min(
            _ROWS_OF_WHOLE, self.cohort.genotypes.n_variants / 2
        )
        if self.overlap:
            checks.require_overlap(file.path, study, self.overlap.genotypes.n_samples)
        statistics = None
        wanted = file.threshold if self.overlap else is_whole and file.form == "sumstats"
        if header and wanted and rows.has_directions:
            autosomes = self.cohort.everything.autosomes
            batches = read_batches(header, study, self._lookup.sieve, autosomes)
            statistics = align_whole(batches, self._lookup, rows.habits)
        if self.overlap:
            rows, statistics = self._without_cohort(file, header, study, statistics)
        if statistics and rows.suggestive:
            overlay(statistics, rows.suggestive, self.cohort.genotypes.variant_index)
        is_whole &= file.form == "sumstats"
        return AlignedFile(file, rows, is_whole, statistics if is_whole else None)

    def _without_cohort(
        self, file: PriorFile, header: Header | None, study: Sumstats, whole: Statistics | None
    ) -> tuple[Aligned, Statistics | None]:
        """A SNP that is strong in the rest of a study can look weak in all of it.

        So the file is read again, down to the weakest such SNP. A fixed cut would keep the SNPs on
        which the cohort happens to agree.
        """
        assert self.overlap
        if whole and header and file.threshold:
            rest = self.overlap.out_of_whole(whole)
            strong = log10p_of(np.nan_to_num(rest.z).astype(float)) >= -np.log10(
                max(file.threshold, WEAKEST_P)
            )
            weakest_z = np.abs(whole.z[strong]).min(initial=np.inf)
            # Twice its P, as the file's own may be rounded, or be under genomic control.
            weakest_p = min(2 * 10 ** -log10p_of(np.array([min(weakest_z, 4.0)]))[0], 1)
            study, whole = self._read(file, header, weakest_p, quiet=True), rest
        return self._rows(file, study, self.overlap), whole

    def _read(
        self, file: PriorFile, header: Header | None, weakest_p: float, quiet: bool = False
    ) -> Sumstats:
        autosomes = self.cohort.everything.autosomes
        if header:
            return read_study(header, file.threshold, weakest_p, autosomes, quiet=quiet)
        study = read_snp_list(file.path, parse_mapping(file.columns or "auto"), autosomes)
        if np.mean(study.log10p < -np.log10(0.05)) > 0.5:
            logger.warning(
                "%s: most rows have p > 0.05, yet --snps takes them all. To take only the "
                "significant ones, give the file as --sumstats.",
                file.path,
            )
        return study

    def _rows(self, file: PriorFile, study: Sumstats, overlap: Overlap | None = None) -> Aligned:
        def restate(source: Aligned) -> tuple[Aligned, Bools]:
            assert overlap
            rest = overlap.out_of_rows(source)
            return rest, ~(rest.log10p < -np.log10(file.threshold or 1))

        lookup, pass_on = self._lookup, None
        if self.panel:
            pass_on = partial(with_proxies, panel=self.panel, least_r2=self.options.proxy_r2)
        return align_study(
            study,
            *(lookup.variants, lookup.passed, lookup.a1_freq),
            file.is_score,
            restate if overlap else None,
            pass_on,
        )

    @cached_property
    def _lookup(self) -> CohortLookup:
        passed = np.full(self.cohort.everything.n_variants, False)
        a1_freq = np.full(len(passed), np.nan)
        passed[self.cohort.genotypes.variant_index] = True
        a1_freq[passed] = self.cohort.a1_freq
        return CohortLookup(self.cohort.everything.variants, passed, a1_freq)


def checked_headers(
    files: Sequence[PriorFile], one_mapping: bool
) -> list[tuple[PriorFile, Header | None]]:
    """Every header, before the first long read. A list of SNPs need not have one.

    With `one_mapping`, --columns applies to those of the files that have its columns.
    """
    found: list[tuple[PriorFile, Header | None]] = []
    misfits = []
    for file in files:
        try:
            found.append((file, _header(file)))
        except NoHeader as misfit:
            misfits.append(misfit)
            if not one_mapping or len(misfits) == len(files):
                raise misfits[0] from None
            try:
                found.append((plain := replace(file, columns=None), _header(plain)))
            except NoHeader:
                raise misfit from None
    for file, header in found:
        if header and file.is_score:
            checks.require_effects(header)
        if header and file.threshold is not None:
            checks.require_p(header, file.form)
    return found


def _header(file: PriorFile) -> Header | None:
    mapping = parse_mapping(file.columns or "auto")
    header = read_header(file.path, mapping) if mapping or file.form != "snps" else None
    return None if file.form == "snps" else header
