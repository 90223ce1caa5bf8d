"""Reading a file of summary statistics, a score file or a list of SNPs into one form."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import guess_autosomes
from kiqr_core.formats.sumstats._scan import parse_numbers
from kiqr_core.formats.sumstats.columns import choose_columns, spelling
from kiqr_core.formats.sumstats.header import Header, NoHeader, read_header
from kiqr_core.formats.sumstats.identifiers import alleles_in, blanks, places_in
from kiqr_core.formats.sumstats.scanning import Block, allows_decimal_comma, scan
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.opening import read_id_list
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)

_LEAST_DOUBLE_LOG10P = -math.log10(5e-324)
_GROUPING = "[,.' \u00a0\u202f]"


@dataclass(frozen=True)
class Study:
    """The rows of a file that pass the threshold, among a sample of those that do not.

    A1 of `variants` is the effect allele. What the file leaves out is empty, 0 or NaN.
    """

    layout: str
    rows_read: int
    variants: Variants
    significant: Bools
    log10p: Floats
    beta: Floats  # per copy of A1; the logarithm of an odds ratio
    freq: Floats  # of A1
    excluded: dict[str, Bools]  # by status, the rows that the file marks as unfit


def read_study(header: Header, threshold: float | None) -> Study:
    """Read the rows with p at most `threshold`, or every row for None."""
    layout, roles = header.columns.layout, header.columns.roles
    logger.info("%s: layout %s, with %s", header.path, layout.name, header.columns.describe())
    marks = [
        (exclusion, name)
        for exclusion in layout.exclusions
        for name in filter(None, (spelling(name, header.names) for name in exclusion.columns))
    ]
    names = [name for role, found in roles.items() if role != "trait" for name in found]
    scanned = scan(header, list(dict.fromkeys(names + [name for _, name in marks])), threshold)
    if scanned.other_tests:
        logger.info("%s: left out %d rows whose TEST is not ADD", header.path, scanned.other_tests)
    if scanned.without_p:
        logger.info("%s: %d rows have no p-value", header.path, scanned.without_p)

    cells = _Cells(header, scanned.kept)
    excluded: dict[str, Bools] = {}
    for exclusion, name in marks:
        marked = _is_in(pc.ascii_lower(scanned.kept.text[name]), exclusion.values)
        excluded[exclusion.status] = marked | excluded.get(exclusion.status, False)
    variants, oriented = _variants(cells)
    beta = _effects(cells)
    return Study(
        layout.name,
        scanned.rows,
        variants,
        scanned.kept.significant,
        _rank_underflows(cells, beta, threshold),
        np.where(oriented, beta, np.nan),
        np.where(oriented, _frequencies(cells, variants), np.nan),
        excluded,
    )


def read_snp_list(path: Path, mapping: Mapping[str, str]) -> Study:
    """Every row of a table in a known layout, or else every word of a plain list of IDs."""
    try:
        return read_study(read_header(path, mapping), None)
    except NoHeader:
        if mapping:
            raise
    ids = read_id_list(path)
    if ids and "id" in choose_columns(ids[:1], {}).roles:
        ids = ids[1:]
    if not ids:
        raise InputError(f"{path} lists no SNPs. Give their IDs, one on each line.")
    column, unknown = arrow.strings(ids), np.full(len(ids), np.nan)
    chrom, pos = places_in(column)
    first, second = map(pc.ascii_upper, alleles_in(column))
    variants = _assemble(chrom, parse(pos, decimal_comma=False), column, second, first, {})
    everything = np.full(len(ids), True)
    return Study("list of IDs", len(ids), variants, everything, unknown, unknown, unknown, {})


def parse(text: pa.StringArray, decimal_comma: bool) -> Floats:
    offsets, data = arrow.buffers(text)
    return parse_numbers(offsets, data.data, decimal_comma)


@dataclass(frozen=True)
class _Cells:
    """The kept rows by role. Only significant rows have to be valid: the others are a sample."""

    header: Header
    block: Block

    def columns(self, role: str) -> list[pa.StringArray]:
        return [self.block.text[name] for name in self.header.columns.roles.get(role, [])]

    def text(self, role: str) -> pa.StringArray:
        first, *others = self.columns(role) or [blanks(len(self.block.line))]
        for other in others:
            first = _filled(first, other)
        return first

    def numbers(self, role: str) -> Floats:
        """NaN where missing, and infinity for what is not a number."""
        return parse(self.text(role), allows_decimal_comma(self.header))

    def checked(self, role: str, values: Floats, valid: Bools, expected: str) -> Floats:
        faults = np.flatnonzero(~valid & ~np.isnan(values) & self.block.significant)
        if len(faults):
            raise InputError(
                f"{self.header.path}, line {self.block.line[faults[0]]}: "
                f"{self.header.columns.roles[role][0]} is "
                f"{self.text(role)[int(faults[0])].as_py()[:60]!r}, which is not {expected}. Write "
                f"NA for a missing value, or name the right column with --columns {role}=NAME."
            )
        return np.where(valid, values, np.nan)


def _variants(cells: _Cells) -> tuple[Variants, Bools]:
    """The variants, and for which of them A1 is known to be the effect allele."""
    layout, ids = cells.header.columns.layout, cells.text("id")
    chrom, pos = cells.text("chrom"), _positions(cells)
    if np.isnan(pos).any() or _is_blank(chrom).any():
        id_chrom, id_pos = places_in(ids)
        chrom = _filled(chrom, id_chrom)
        pos = np.where(np.isnan(pos), parse(id_pos, decimal_comma=False), pos)

    effect, other = pc.ascii_upper(cells.text("effect_allele")), blanks(len(ids))
    oriented = ~_is_blank(effect) & cells.header.columns.knows_effect_allele
    for column in map(pc.ascii_upper, cells.columns("other_allele")):
        is_list = pc.match_substring_regex(column, "[,/]")
        other = pc.if_else(pc.or_(is_list, pc.equal(column, effect)), other, _filled(other, column))
    if _is_blank(other).any():
        first, second = map(pc.ascii_upper, alleles_in(ids))
        effect = _filled(effect, pc.if_else(pc.equal(second, other), first, second))
        other = pc.if_else(pc.equal(effect, second), _filled(other, first), other)
        other = pc.if_else(pc.equal(effect, first), _filled(other, second), other)
    if layout.alleles_in_id and not cells.columns("effect_allele"):
        oriented = ~_is_blank(effect)
    return _assemble(chrom, pos, ids, effect, other, layout.chromosomes), oriented


def _positions(cells: _Cells) -> Floats:
    text = cells.text("pos")
    pos = parse(text, decimal_comma=False)
    if np.isinf(pos).any():  # tables in papers write 52,361,075
        grouped = pc.match_substring_regex(text, rf"^[0-9]{{1,3}}({_GROUPING}[0-9]{{3}})+$")
        digits = pc.if_else(grouped, pc.replace_substring_regex(text, _GROUPING, ""), text)
        pos = np.where(np.isinf(pos), parse(digits, decimal_comma=False), pos)
    return cells.checked("pos", pos, (pos == np.floor(pos)) & (abs(pos) < 2**40), "a position")


def _assemble(
    chrom: pa.StringArray,
    pos: Floats,
    ids: pa.StringArray,
    a1: pa.StringArray,
    a2: pa.StringArray,
    renamed: Mapping[str, str],
) -> Variants:
    coded = chrom.dictionary_encode()
    written = [name.removesuffix(".0") or "0" for name in coded.dictionary.to_pylist()]
    names = tuple(renamed.get(name, name) for name in written)
    positions: Ints = np.nan_to_num(pos).astype(np.int64)
    variants = Variants(arrow.to_numpy(coded.indices), names, positions, ids, a1, a2)
    return variants.normalised(guess_autosomes(names))


def _effects(cells: _Cells) -> Floats:
    beta, ratio = cells.numbers("beta"), cells.numbers("odds_ratio")
    beta = cells.checked("beta", beta, np.isfinite(beta), "a number")
    ratio = np.where(np.isnan(beta), ratio, np.nan)
    ratio = cells.checked("odds_ratio", ratio, np.isfinite(ratio) & (ratio >= 0), "a ratio")
    return np.where(np.isnan(beta), np.log(np.where(ratio > 0, ratio, np.nan)), beta)


def _frequencies(cells: _Cells, variants: Variants) -> Floats:
    """A frequency only settles a strand, so one that is not valid just counts as unknown."""
    freq = cells.numbers("freq")
    freq = np.where((freq >= 0) & (freq <= 1), freq, np.nan)
    for counted in map(pc.ascii_upper, cells.columns("freq_allele")):
        is_a1, is_a2 = (arrow.to_numpy(pc.equal(counted, a)) for a in (variants.a1, variants.a2))
        freq = np.select([is_a1, is_a2], [freq, 1 - freq], np.nan)
    return freq


def _rank_underflows(cells: _Cells, beta: Floats, threshold: float | None) -> Floats:
    """Give each p of 0 the value that its z implies; without a z it stays infinitely strong."""
    log10p = cells.block.log10p
    if not (zero := np.isinf(log10p)).any():
        return log10p
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):
        z = beta / cells.numbers("se")
        z = np.where(np.isfinite(z), z, cells.numbers("z"))
    implied = -(log_ndtr(-abs(z)) + math.log(2)) / math.log(10)
    # Rounded betas and SEs can imply too large a p, but one written as 0 is below all that are not.
    stated = log10p[log10p <= _LEAST_DOUBLE_LOG10P].max(initial=-math.log10(threshold or 1))
    return np.where(zero & ~np.isnan(implied), np.maximum(implied, stated + 0.01), log10p)


def _is_blank(text: pa.StringArray) -> Bools:
    return np.diff(arrow.buffers(text)[0]) == 0


def _is_in(text: pa.StringArray, values: tuple[str, ...]) -> Bools:
    return arrow.to_numpy(pc.is_in(text, value_set=arrow.strings(values)))


def _filled(text: pa.StringArray, fallback: pa.StringArray) -> pa.StringArray:
    return pc.if_else(pc.equal(text, blanks(len(text))), fallback, text)
