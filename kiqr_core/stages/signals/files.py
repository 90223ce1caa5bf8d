"""The signals' files: two tables for users, and the arrays that later stages read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import MISSING, Coded, PValues, write_tsv
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.regions import Region
from kiqr_core.model.signals import GenomeSignals
from kiqr_core.quantile.signals.effects import LABELS
from kiqr_core.quantile.signals.hypotheses import TESTS
from kiqr_core.quantile.signals.search import Signals
from kiqr_core.rundir.archives import save_array, save_arrays

SIGNALS, CREDIBLE = "signals.tsv", "credible.tsv"
SIGNAL_ROWS = "signals.npy"  # rows of qc/variants.tsv, as IDs need not be unique
_ARRAYS, _REGIONS = "signals.npz", "regions.npz"
_OF_REGIONS = {"rows": np.int32, "log10p": np.float32, "r2": np.float32, "pip": np.float32}


def write_signals(
    folder: Path,
    genotypes: Genotypes,
    signals: GenomeSignals,
    at_tau: Mapping[str, Any] | None = None,
) -> None:
    """`at_tau` holds the columns that a fit adds for its quantile."""
    found, snps = signals.found, genotypes.select(signals.found.columns)
    columns = snps.variants.columns() | {
        "A1_FREQ": Centred(snps, threads=1).moments.mean / 2,
        "P": PValues(found.log10p),
        "Q": PValues(found.log10q),
        "IN_PRIOR": signals.lead >= 0,
        **(at_tau or {}),
        "P_HET": PValues(signals.log10p_het),
        "EFFECT": Coded(signals.label, LABELS),
        "LEAD": variant_ids(genotypes, signals.lead),
        "TEST": Coded(found.test, TESTS),
        "LOCUS": signals.locus,
        "STUDY": Coded(found.study + 1, [MISSING, *signals.studies]),
    }
    write_tsv(folder / SIGNALS, columns)
    save_array(folder / SIGNAL_ROWS, snps.variant_index)
    _write_regions(folder, genotypes, signals)
    plain = {name: x for name, x in vars(signals).items() if name not in ("found", "regions")}
    save_arrays(folder / _ARRAYS, **plain, **{f"found_{k}": x for k, x in vars(found).items()})


def has_arrays(folder: Path) -> bool:
    """False for a fit of a release in which the signals were no stage."""
    return (folder / _ARRAYS).exists()


def load_signals(folder: Path) -> GenomeSignals:
    """From the folder of the signals stage, or of a fit."""
    with np.load(folder / _ARRAYS) as archive:
        arrays = {name: x if x.ndim else x.item() for name, x in archive.items()}
    arrays["studies"] = arrays["studies"].tolist()
    found = {k.removeprefix("found_"): arrays.pop(k) for k in [*arrays] if k.startswith("found_")}
    return GenomeSignals(Signals(**found), list(load_regions(folder).values()), **arrays)


def load_regions(folder: Path) -> dict[int, Region]:
    """By the signal's position among the variants that passed QC, in the order of signals.tsv."""
    with np.load(folder / _REGIONS) as arrays:
        ends = np.cumsum(arrays["sizes"])
        parts = [np.split(arrays[name], ends)[:-1] for name in _OF_REGIONS]
        regions = map(Region, *parts, arrays["leads"].tolist())
        return dict(zip(arrays["signals"].tolist(), regions, strict=True))


def variant_ids(genotypes: Genotypes, variants: Ints) -> list[str]:
    """A negative position stands for no variant."""
    ids = arrow.take(genotypes.variants.id, np.maximum(variants, 0)).to_pylist()
    return [name if variant >= 0 else MISSING for name, variant in zip(ids, variants, strict=True)]


def _write_regions(folder: Path, genotypes: Genotypes, signals: GenomeSignals) -> None:
    regions, columns = signals.regions, signals.found.columns
    joined = {
        name: np.concatenate([np.empty(0), *(getattr(each, name) for each in regions)]).astype(kind)
        for name, kind in _OF_REGIONS.items()
    }
    sizes = np.array([len(region.rows) for region in regions], int)
    save_arrays(folder / _REGIONS, signals=columns, sizes=sizes, leads=signals.lead, **joined)

    inside = joined["pip"] > 0
    owner = np.repeat(np.arange(len(regions)), sizes)[inside]
    members = genotypes.variants.take(joined["rows"][inside]).columns()
    table = {
        "SIGNAL": arrow.take(genotypes.variants.id, columns[owner]),
        **{name: members[name] for name in ("CHROM", "POS", "ID")},
        "PIP": joined["pip"][inside],
        "R2": joined["r2"][inside],
        "LOCUS": signals.locus[owner],
        **{name: members[name] for name in ("A1", "A2")},
        "SIGNAL_ROW": owner + 1,  # in signals.tsv, as IDs may be missing or repeated
    }
    write_tsv(folder / CREDIBLE, table)
