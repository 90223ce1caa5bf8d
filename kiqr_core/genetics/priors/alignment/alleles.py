"""Comparing the alleles of pairs of variants."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Ints
from kiqr_core.formats.text import arrow
from kiqr_core.genetics.priors.alignment.status import Status

# Coded by place, so that all unknown alleles come first and a base's complement is a look-up.
# A gVCF writes <NON_REF> or <*> for the ALT of a site where it saw only REF.
_FIXED = ("", "0", ".", "<NON_REF>", "<*>", "A", "C", "G", "T", "I", "D")
_UNKNOWN, _A, _T, _INSERTION, _DELETION = 0, 5, 8, 9, 10


def compare_alleles(
    wanted_a1: pa.StringArray, wanted_a2: pa.StringArray, a1: pa.StringArray, a2: pa.StringArray
) -> tuple[Ints, Bools, Ints]:
    """Each pair's status from its letters, whether both are SNPs, and the letters' order.

    Palindromic pairs come back unsettled. With one allele unknown the other must match as it is
    written, for one base in two would fit by chance on the other strand.
    """
    codes, sizes = _encode([wanted_a1, wanted_a2, a1, a2])
    _read_as_indel_codes(codes[:2], sizes[:2], codes[2:])
    _read_as_indel_codes(codes[2:], sizes[2:], codes[:2])
    wanted, cohort = codes[:2], codes[2:]
    is_base = (codes >= _A) & (codes <= _T)
    complement = np.where(is_base, _A + _T - codes, -1)

    def fits(pair: Ints) -> Bools:
        equal, unknown = pair == cohort, (pair == _UNKNOWN) | (cohort == _UNKNOWN)
        return (equal | unknown).all(axis=0) & (equal & ~unknown).any(axis=0)

    same, swapped = fits(wanted), fits(wanted[::-1])
    palindromic = (complement[0] == wanted[1]) | (complement[2] == cohort[1])
    cases = {
        Status.ALLELES_UNCHECKED: (wanted == _UNKNOWN).all(0) | (cohort == _UNKNOWN).all(0),
        Status.PALINDROMIC_UNSETTLED: palindromic & (same | swapped),
        Status.SAME: same & ~swapped,
        Status.SWAPPED: swapped & ~same,
        Status.OTHER_STRAND: (complement[:2] == cohort).all(axis=0),
        Status.OTHER_STRAND_SWAPPED: (complement[:2] == cohort[::-1]).all(axis=0),
    }
    status = np.select(list(cases.values()), list(cases), Status.ALLELE_MISMATCH)
    is_snp = ((sizes <= 1) & (codes != _INSERTION) & (codes != _DELETION)).all(axis=0)
    return status.astype(np.int8), is_snp, same.astype(np.int8) - swapped


def _encode(columns: list[pa.StringArray]) -> tuple[Ints, Ints]:
    """Equal codes for equal alleles, and the alleles' lengths; one row for each column."""
    joined = pc.ascii_upper(pa.concat_arrays([arrow.strings(_FIXED), *columns]))
    codes = arrow.to_numpy(joined.dictionary_encode().indices)[len(_FIXED) :]
    sizes = np.diff(arrow.buffers(joined)[0])[len(_FIXED) :]
    shape, known = (len(columns), len(columns[0])), codes >= _A
    return np.where(known, codes, _UNKNOWN).reshape(shape), (sizes * known).reshape(shape)


def _read_as_indel_codes(pair: Ints, sizes: Ints, other: Ints) -> None:
    """Where `other` is written I/D, call the longer allele of `pair` I and the shorter D."""
    coded = (other.min(axis=0) == _INSERTION) & (other.max(axis=0) == _DELETION)
    rows = coded & (sizes[0] != sizes[1]) & (pair != _UNKNOWN).all(axis=0)
    pair[:, rows] = np.where(sizes > sizes[::-1], _INSERTION, _DELETION)[:, rows]
