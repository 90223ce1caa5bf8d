"""Least squares of traits on each variant in turn, over the people who have a genotype there."""

from collections.abc import Sequence

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genotypes.products._association import Regressor, neg_log10_p
from kiqr_core.genotypes.products.centred import Blocks, block_size
from kiqr_core.genotypes.storage.packed import row_stride
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

__all__ = ["Regressor", "block_bytes", "neg_log10_p", "regress_each"]


def regress_each(
    genotypes: Genotypes, regressors: Sequence[Regressor], threads: int, label: str | None
) -> list[Floats]:
    """For each trait, five rows: A1's frequency, the people counted, the slope, its standard error
    and -log10 P. The traits share one pass.
    """
    tables = [np.empty((5, genotypes.n_variants)) for _ in regressors]
    blocks = Blocks(genotypes)

    def regress_block(block: slice) -> None:
        matrix = blocks.read(block)
        for regressor, table in zip(regressors, tables, strict=True):
            regressor.regress(matrix, table[:, block])

    for _done in ordered_map(regress_block, blocks.slices, threads, label):
        pass
    return tables


def block_bytes(n_samples: int) -> int:
    """The most that one thread holds: a block of calls, as it is read and as it is arranged."""
    return 2 * block_size(n_samples) * row_stride(n_samples)
