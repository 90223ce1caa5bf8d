"""What the SNPs with telling letters say about the frequencies, and about A/T and C/G SNPs."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints

# Frequency settles a strand when both minor alleles are at most this common,
MAX_SETTLING_MAF = 0.4
# and when the two samples are alike enough for that to mean something.
MAX_FREQUENCY_GAP = 0.2
LEAST_SNPS = 20  # that can show a habit of the whole file
_STRAYS = 0.01  # a share of exceptions that says nothing about the rest
_LEAST_FREQUENCIES = 8
_DRIFT = 0.2  # the share of SNPs whose minor allele can differ between ancestries


@dataclass(frozen=True)
class FrequencyCheck:
    """SNPs with a clear minor allele on both sides, and how many have another one in each."""

    compared: int = 0
    opposite: int = 0

    @property
    def mirrored(self) -> bool:
        return self.compared >= _LEAST_FREQUENCIES and self.opposite > (1 - _DRIFT) * self.compared

    @property
    def trusted(self) -> bool:
        return self.compared < _LEAST_FREQUENCIES or self.opposite <= _DRIFT * self.compared


def check_frequencies(by_letters: Ints, by_frequency: Ints) -> FrequencyCheck:
    agreement = by_letters * by_frequency
    return FrequencyCheck(int(np.count_nonzero(agreement)), int((agreement < 0).sum()))


def habit(one_way: int, other_way: int, unclear: int = 0, least: int = LEAST_SNPS) -> int:
    """+1 if all but stray SNPs go one way, -1 if they go the other, and 0 if they are mixed."""
    total = one_way + other_way + unclear
    if total < least or max(one_way, other_way) < (1 - _STRAYS) * total:
        return 0
    return 1 if one_way >= other_way else -1


def settle(by_strand: Ints, by_frequency: Ints) -> Ints:
    """The signs of palindromic SNPs: by frequency, or else by the strand of the other SNPs.

    Tools that mend strands cannot mend these. Where their frequencies show that, the strand of the
    others says nothing about them.
    """
    check = check_frequencies(by_strand, by_frequency)
    follow = check.opposite <= _DRIFT / 2 * check.compared
    return np.where(by_frequency != 0, by_frequency, by_strand * follow)


def sign_from_frequency(wanted_freq: Floats, cohort_freq: Floats) -> Ints:
    """Of palindromic SNPs: +1 if the frequencies count the same allele, -1 if not, 0 if unsure."""
    wanted_maf, cohort_maf = (np.minimum(freq, 1 - freq) for freq in (wanted_freq, cohort_freq))
    rounding = 1e-9  # f and 1 - f must fall on the same side of each limit
    settled = np.maximum(wanted_maf, cohort_maf) <= MAX_SETTLING_MAF + rounding
    settled &= abs(wanted_maf - cohort_maf) <= MAX_FREQUENCY_GAP + rounding
    return settled * np.where((wanted_freq < 0.5) == (cohort_freq < 0.5), 1, -1)
