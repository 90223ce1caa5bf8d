"""Options of `kiqr pca`."""

from dataclasses import dataclass

from kiqr_core.options import StageOptions, option

MAX_PCS = 100


@dataclass(frozen=True, kw_only=True)
class PcaOptions(StageOptions):
    """Prune the variants for LD and compute the leading principal components."""

    pcs: int = option(5, "Number of principal components.", metavar="N", low=1, high=MAX_PCS)
    keep_long_range_ld: bool = option(
        False, "Let a region of long-range LD, such as an inversion, make a PC, as in PLINK 2."
    )
