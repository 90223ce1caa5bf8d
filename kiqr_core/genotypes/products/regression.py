"""Least squares of a trait on each variant in turn, over the people who have a genotype there."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genotypes.products._association import Regressor
from kiqr_core.genotypes.storage.packed import row_stride
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

_BLOCK_BYTES = 2 << 20
_FEWEST_IN_BLOCK = 256  # SNPs share the kernel's lookup tables, whose cost then matters little


def regress_each(genotypes: Genotypes, basis: Floats, threads: int, label: str | None) -> Floats:
    """Five rows: A1's frequency, the people counted, the slope, its standard error and -log10 P.

    The columns of `basis` are centred and orthonormal: the covariates, then the trait.
    """
    regressor = Regressor(basis)
    table = np.empty((5, genotypes.n_variants))

    def regress_block(block: slice) -> None:
        rows = genotypes.stored(block).view(np.uint8)
        table[:, block] = regressor.regress(rows, genotypes.has_dosages)

    blocks = genotypes.blocks(None if genotypes.has_dosages else _block_size(genotypes.n_samples))
    for _done in ordered_map(regress_block, blocks, threads, label):
        pass
    return table


def block_bytes(n_samples: int) -> int:
    """The most that one thread holds: a block of dosages takes up to twice one of calls."""
    return 2 * _block_size(n_samples) * row_stride(n_samples)


def _block_size(n_samples: int) -> int:
    return _FEWEST_IN_BLOCK * min(
        max(_BLOCK_BYTES // row_stride(n_samples) // _FEWEST_IN_BLOCK, 1), 16
    )
