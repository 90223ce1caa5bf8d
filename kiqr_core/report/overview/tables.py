"""traits.tsv and signals.tsv, safe to open in a spreadsheet."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kiqr_core.formats.people.columns import looks_numeric
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.report.overview.records import Overview
from kiqr_core.report.table import as_text

_WITHOUT_SIGNALS = ("CHROM", "POS", "ID", "A1", "A2", "A1_FREQ", "P", "Q", "LOCUS")


def write_traits(path: Path, overview: Overview) -> None:
    traits = overview.traits
    best = [trait.signals[0] if trait.signals else None for trait in traits]
    least_q = [max((s.log10q_all for s in trait.signals), default=np.nan) for trait in traits]
    columns = {
        "TRAIT": texts(trait.name for trait in traits),
        "N": [trait.people for trait in traits],
        "SIGNALS": [len(trait.signals) if trait.searched else None for trait in traits],
        "SIGNALS_ALL": [len(overview.holding(t)) if t.searched else None for t in traits],
        "TOP_ID": texts(signal.cells["ID"] if signal else None for signal in best),
        "TOP_P": PValues(np.array([signal.log10p if signal else np.nan for signal in best])),
        "Q_ALL": PValues(np.array(least_q)),
        "INFLATION": [trait.inflation for trait in traits],
        "HERITABILITY": [trait.heritability for trait in traits],
        **{f"SKILL_{tau!r}": [trait.skill.get(tau) for trait in traits] for tau in overview.taus},
        "WARNINGS": [trait.warnings for trait in traits],
        "FOLDER": [trait.folder for trait in traits],
        "PROBLEM": texts(trait.problem for trait in traits),
    }
    write_tsv(path, columns)


def write_signals(path: Path, overview: Overview) -> None:
    """The traits' own columns, with LOCUS numbered over all traits."""
    signals = [
        signal
        for trait in overview.traits
        for signal in sorted(trait.signals, key=lambda signal: (signal.locus, signal.pos))
    ]
    own = {
        name: texts(signal.cells.get(name) for signal in signals)
        for name in (signals[0].cells if signals else _WITHOUT_SIGNALS)
    }
    columns = {
        "TRAIT": texts(signal.trait for signal in signals),
        **own,
        "LOCUS": [signal.locus for signal in signals],
        "Q_ALL": PValues(np.array([signal.log10q_all for signal in signals])),
    }
    genes = {"GENE": texts(signal.gene for signal in signals)} if overview.gene_source else {}
    write_tsv(path, columns | genes)


def texts(cells: Iterable[str | None]) -> list[str | None]:
    return [cell if cell is None or looks_numeric(cell) else as_text(cell) for cell in cells]
