"""Carrying a model's variants over to other people's genotypes."""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.matching import match_variants
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.alignment.strands import sign_from_frequency
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes

_PEOPLE_FOR_FREQUENCY = 50


def orient(wanted: Variants, a1_freq: Floats, genotypes: Genotypes) -> tuple[Ints, Ints]:
    """Where each wanted variant lies, and +1 if A1 is the same allele, -1 if not, 0 if unusable.

    New people may be too few for frequencies. So A/T and C/G SNPs follow the strand of the other
    SNPs when those agree on one, and go by frequency only when they do not.
    """
    match = match_variants(wanted, genotypes.variants, least_for_strand=0)
    sign = match.sign.copy()
    open_rows = np.flatnonzero(match.status == Status.PALINDROMIC_UNSETTLED)
    if len(open_rows) and genotypes.n_samples >= _PEOPLE_FOR_FREQUENCY:
        found = Centred(genotypes.select(match.index[open_rows]), threads=1).moments
        sign[open_rows] = sign_from_frequency(a1_freq[open_rows], found.mean / 2)
    return match.index, sign
