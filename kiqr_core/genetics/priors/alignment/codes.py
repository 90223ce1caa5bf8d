"""Alleles that are written as codes, such as 1/2 or Illumina's A/B, and not as bases."""

import numpy as np

from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants

_CODES = {"1/2": {"1", "2"}, "1/2/3/4": {"1", "2", "3", "4"}, "A/B": {"A", "B"}}
_VARIANTS_TO_JUDGE = 2000


def coding_against(variants: Variants, others: Variants) -> str | None:
    """The codes of `variants`' alleles, if `others` are written in another way."""
    ours, theirs = _alleles(variants), _alleles(others)
    for name, codes in _CODES.items():
        if set(ours) & (codes - {"A"}) and _share(ours, codes) > 0.9:
            return name if theirs and _share(theirs, codes) <= 0.9 else None
    return None


def _alleles(variants: Variants) -> list[str]:
    rows = np.arange(0, len(variants), 1 + len(variants) // _VARIANTS_TO_JUDGE)
    both = (arrow.take(column, rows).to_pylist() for column in (variants.a1, variants.a2))
    return [allele.upper() for column in both for allele in column if allele not in ("", "0", ".")]


def _share(alleles: list[str], codes: set[str]) -> float:
    return sum(allele in codes for allele in alleles) / len(alleles)
