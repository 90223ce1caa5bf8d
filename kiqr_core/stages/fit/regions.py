"""The fit's credible sets for users, and the regions around its signals for the report."""

from pathlib import Path

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.regions import Region
from kiqr_core.rundir.archives import save_arrays

CREDIBLE, ARRAYS = "credible.tsv", "regions.npz"
_STORED = {"rows": np.int32, "log10p": np.float32, "r2": np.float32, "pip": np.float32}


def write_regions(folder: Path, genotypes: Genotypes, signals: Ints, regions: list[Region]) -> None:
    joined = {
        name: np.concatenate([np.empty(0), *(getattr(each, name) for each in regions)]).astype(kind)
        for name, kind in _STORED.items()
    }
    sizes = np.array([len(region.rows) for region in regions], int)
    leads = np.array([region.lead for region in regions], int)
    save_arrays(folder / ARRAYS, signals=signals, sizes=sizes, leads=leads, **joined)

    inside = joined["pip"] > 0
    members = genotypes.variants.take(joined["rows"][inside]).columns()
    columns = {"SIGNAL": arrow.take(genotypes.variants.id, np.repeat(signals, sizes)[inside])}
    columns |= {name: members[name] for name in ("CHROM", "POS", "ID")}
    write_tsv(
        folder / CREDIBLE, columns | {"PIP": joined["pip"][inside], "R2": joined["r2"][inside]}
    )


def load_regions(folder: Path) -> dict[int, Region]:
    """By the signal's position among the variants that passed QC, in the order of signals.tsv."""
    with np.load(folder / ARRAYS) as arrays:
        ends = np.cumsum(arrays["sizes"])
        parts = [np.split(arrays[name], ends)[:-1] for name in _STORED]
        regions = map(Region, *parts, arrays["leads"].tolist())
        return dict(zip(arrays["signals"].tolist(), regions, strict=True))
