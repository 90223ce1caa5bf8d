"""The variants that measure relationship, and the parts of the genome that are left out in turn."""

import numpy as np

from kiqr_core.arrays import Bools, Ints
from kiqr_core.genetics.structure.kinship import NOT_DIPLOID
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes

_CHOICE = 3  # variants are looked at for each that is used
_MOST_PARTS = 40  # beyond this many chromosomes or scaffolds, neighbours share a part


def autosomal(genotypes: Genotypes) -> Ints:
    return np.flatnonzero(~genotypes.on_chromosome(*NOT_DIPLOID))


def markers(genotypes: Genotypes, reliable: Bools | None) -> Ints:
    """The autosomal variants that are `reliable`; if there are none, all must serve."""
    variants = autosomal(genotypes)
    if reliable is not None:
        variants = variants[reliable[variants]]
    return variants if len(variants) else np.arange(genotypes.n_variants)


def evenly(variants: Ints, most: int) -> Ints:
    if len(variants) <= most:
        return variants
    return variants[(2 * np.arange(most) + 1) * len(variants) // (2 * most)]


def most_variable(genotypes: Genotypes, variants: Ints, count: int, threads: int) -> Ints:
    """A rare allele says little of most pairs."""
    variants = evenly(variants, _CHOICE * count)
    squares = Centred(genotypes.select(variants), threads).moments.squares
    return np.sort(variants[np.argsort(-squares, kind="stable")[:count]])


def chromosomes(genotypes: Genotypes) -> list[Ints]:
    """The variants of each chromosome, or of each group of small scaffolds."""
    codes = genotypes.variants.chrom_code
    sizes = np.bincount(codes)
    if np.count_nonzero(sizes) > _MOST_PARTS:
        codes = ((np.cumsum(sizes) - sizes) * _MOST_PARTS // len(codes))[codes]
    return [np.flatnonzero(codes == code) for code in np.flatnonzero(np.bincount(codes))]
