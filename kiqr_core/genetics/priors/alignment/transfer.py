"""Carrying a model's variants over to other people's genotypes."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.alleles import sign_from_frequency
from kiqr_core.genetics.priors.alignment.matching import match_variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genotypes.coded import read_coded
from kiqr_core.genotypes.view import Genotypes

_PEOPLE_FOR_FREQUENCY = 50
_STRAY_FLIPS = 0.01  # a share of SNPs on the other strand that says nothing about the rest


def orient(wanted: Variants, a1_freq: Floats, genotypes: Genotypes) -> tuple[Ints, Ints]:
    """Where each wanted variant lies, and +1 if A1 is the same allele, -1 if not, 0 if unusable.

    New people may be too few for frequencies. So A/T and C/G SNPs follow the strand of the other
    SNPs when those agree on one, and go by frequency only when they do not.
    """
    match = match_variants(wanted, genotypes.variants)
    sign = match.sign.copy()
    open_rows = np.flatnonzero(match.status == Status.PALINDROMIC_UNSETTLED)
    found = genotypes.select(match.index[open_rows])
    other_strand = np.isin(match.status, (Status.OTHER_STRAND, Status.OTHER_STRAND_SWAPPED))
    flipped = other_strand.sum() / max(np.count_nonzero(sign), 1)
    if min(flipped, 1 - flipped) <= _STRAY_FLIPS:
        letters = _by_letters(wanted.take(open_rows), found.variants)
        sign[open_rows] = -letters if flipped > 0.5 else letters
    elif genotypes.n_samples >= _PEOPLE_FOR_FREQUENCY:
        sign[open_rows] = sign_from_frequency(a1_freq[open_rows], read_coded(found).a1_freq)
    return match.index, sign


def _by_letters(wanted: Variants, found: Variants) -> Ints:
    columns = (column.to_pylist() for column in (wanted.a1, wanted.a2, found.a1, found.a2))
    same = [
        a1.upper() == other_a1.upper() or a2.upper() == other_a2.upper()
        for a1, a2, other_a1, other_a2 in zip(*columns, strict=True)
    ]
    return np.where(same, 1, -1)
