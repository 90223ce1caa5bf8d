"""Reading a list of SNPs: a table of hits, or bare IDs."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES
from kiqr_core.formats.sumstats.cells import parse
from kiqr_core.formats.sumstats.columns import choose_columns
from kiqr_core.formats.sumstats.header import NoHeader, read_header, top_rows
from kiqr_core.formats.sumstats.identifiers import alleles_in, places_in
from kiqr_core.formats.sumstats.reader import Sumstats, assemble, read_study
from kiqr_core.formats.sumstats.vocabulary import usual
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.opening import read_id_list

_ROWS_TO_JUDGE = 1000
# What IDs look like, from the surest to the loosest: an rsID, a place, letters with digits.
_ID_FORMS = r"(?i)rs\d", r"\w+[:_]\d", r"(?![-+.\deE]+$)\S*\d\S*$"


def read_snp_list(
    path: Path, mapping: Mapping[str, str], autosomes: int | None = HUMAN_AUTOSOMES
) -> Sumstats:
    """Every row of a table in a known layout, or else every word of a plain list of IDs."""
    try:
        return read_study(read_header(path, mapping), None, autosomes=autosomes, as_set=True)
    except NoHeader:
        if mapping:
            raise
    ids = read_id_list(path)
    if usual("id", ids[:1]):
        ids = ids[1:]
    if not ids:
        raise InputError(f"{path} lists no SNPs. Give their IDs, one on each line.")
    _refuse_rival_columns(path, top_rows(path, _ROWS_TO_JUDGE))
    column, unknown = arrow.strings(ids), np.full(len(ids), np.nan)
    chrom, pos = places_in(column)
    first, second = map(pc.ascii_upper, alleles_in(column))
    everything = np.full(len(ids), True)
    return Sumstats(
        layout="list of IDs",
        columns=choose_columns([], {}),
        rows_read=len(ids),
        not_significant=0,
        null_share=0.0,
        variants=assemble(chrom, parse(pos, False), column, second, first, {}, autosomes),
        significant=everything,
        suggestive=everything,
        excluded={},
        doubt="",
        **dict.fromkeys(("log10p", "beta", "se", "z", "n", "freq"), unknown),
    )


def _refuse_rival_columns(path: Path, rows: list[list[str]]) -> None:
    """A table may give other SNPs beside its hits, such as their proxies."""
    cells = [(k, cell) for row in rows if len(row) > 1 for k, cell in enumerate(row, 1) if cell]
    if all(any(re.match(form, cell) for form in _ID_FORMS) for _, cell in cells):
        return
    by_form = ({k for k, cell in cells if re.match(form, cell)} for form in _ID_FORMS)
    if len(columns := next(filter(None, by_form), set())) > 1:
        raise InputError(
            f"{path} is a table with IDs in columns {', '.join(map(str, sorted(columns)[:9]))}, "
            "and no header says which holds the SNPs to take. Choose it with --columns id=NAME, "
            "or by its number."
        )
