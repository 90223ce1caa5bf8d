"""Reading a file of summary statistics, a score file or a list of SNPs into one form."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import guess_autosomes
from kiqr_core.formats.sumstats import statistics
from kiqr_core.formats.sumstats.cells import Cells, filled, parse
from kiqr_core.formats.sumstats.columns import choose_columns, spelling
from kiqr_core.formats.sumstats.header import Header, NoHeader, read_header
from kiqr_core.formats.sumstats.identifiers import alleles_in, blanks, places_in
from kiqr_core.formats.sumstats.scanning import least_log10p, scan
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.opening import read_id_list
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)

_GROUPING = "[,.' \u00a0\u202f]"


@dataclass(frozen=True)
class Study:
    """The rows of a file that are asked for, among a sample of the others.

    A1 of `variants` is the effect allele. What the file leaves out is empty, 0 or NaN.
    """

    layout: str
    rows_read: int
    not_significant: int  # rows of the whole file with a p above the threshold
    variants: Variants
    significant: Bools
    suggestive: Bools  # significant, or with a p of at most `weakest_p`
    log10p: Floats
    beta: Floats  # per copy of A1; the logarithm of an odds ratio
    z: Floats  # for A1
    n: Floats
    freq: Floats  # of A1
    excluded: dict[str, Bools]  # by status, the rows that the file marks as unfit


def read_study(header: Header, threshold: float | None, weakest_p: float = 0) -> Study:
    """Read the rows with p at most `threshold` or `weakest_p`, or every row for None."""
    layout, roles = header.columns.layout, header.columns.roles
    logger.info("%s: layout %s, with %s", header.path, layout.name, header.columns.describe())
    marks = [
        (exclusion, name)
        for exclusion in layout.exclusions
        for name in filter(None, (spelling(name, header.names) for name in exclusion.columns))
    ]
    names = [name for role, found in roles.items() if role != "trait" for name in found]
    names = list(dict.fromkeys(names + [name for _, name in marks]))
    scanned = scan(header, names, threshold and max(threshold, weakest_p))
    if scanned.other_tests:
        logger.info("%s: left out %d rows whose TEST is not ADD", header.path, scanned.other_tests)
    if scanned.without_p:
        logger.info("%s: %d rows have no p-value", header.path, scanned.without_p)

    kept = scanned.kept
    significant = kept.log10p >= least_log10p(threshold) if threshold else kept.wanted
    cells = Cells(header, kept, significant)
    excluded: dict[str, Bools] = {}
    for exclusion, name in marks:
        marked = _is_in(pc.ascii_lower(kept.text[name]), exclusion.values)
        excluded[exclusion.status] = marked | excluded.get(exclusion.status, False)
    variants, oriented = _variants(cells)
    beta = statistics.effects(cells)
    log10p = statistics.rank_underflows(cells, beta, threshold)
    return Study(
        layout.name,
        scanned.rows,
        scanned.rows - scanned.without_p - int(significant.sum()) if threshold else 0,
        variants,
        significant,
        kept.wanted,
        log10p,
        np.where(oriented, beta, np.nan),
        np.where(oriented, statistics.z_scores(cells, beta, log10p), np.nan),
        statistics.sample_sizes(cells),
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
    numbers = dict.fromkeys(("log10p", "beta", "z", "n", "freq"), unknown)
    return Study(
        "list of IDs", len(ids), 0, variants, everything, everything, excluded={}, **numbers
    )


def _variants(cells: Cells) -> tuple[Variants, Bools]:
    """The variants, and for which of them A1 is known to be the effect allele."""
    layout, ids = cells.header.columns.layout, cells.text("id")
    chrom, pos = cells.text("chrom"), _positions(cells)
    if np.isnan(pos).any() or _is_blank(chrom).any():
        id_chrom, id_pos = places_in(ids)
        chrom = filled(chrom, id_chrom)
        pos = np.where(np.isnan(pos), parse(id_pos, decimal_comma=False), pos)

    effect, other = pc.ascii_upper(cells.text("effect_allele")), blanks(len(ids))
    oriented = ~_is_blank(effect) & cells.header.columns.knows_effect_allele
    for column in map(pc.ascii_upper, cells.columns("other_allele")):
        is_list = pc.match_substring_regex(column, "[,/]")
        other = pc.if_else(pc.or_(is_list, pc.equal(column, effect)), other, filled(other, column))
    if _is_blank(other).any():
        first, second = map(pc.ascii_upper, alleles_in(ids))
        effect = filled(effect, pc.if_else(pc.equal(second, other), first, second))
        other = pc.if_else(pc.equal(effect, second), filled(other, first), other)
        other = pc.if_else(pc.equal(effect, first), filled(other, second), other)
    if layout.alleles_in_id and not cells.columns("effect_allele"):
        oriented = ~_is_blank(effect)
    return _assemble(chrom, pos, ids, effect, other, layout.chromosomes), oriented


def _positions(cells: Cells) -> Floats:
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


def _frequencies(cells: Cells, variants: Variants) -> Floats:
    """A frequency only settles a strand, so one that is not valid just counts as unknown."""
    freq = cells.numbers("freq")
    freq = np.where((freq >= 0) & (freq <= 1), freq, np.nan)
    for counted in map(pc.ascii_upper, cells.columns("freq_allele")):
        is_a1, is_a2 = (arrow.to_numpy(pc.equal(counted, a)) for a in (variants.a1, variants.a2))
        freq = np.select([is_a1, is_a2], [freq, 1 - freq], np.nan)
    return freq


def _is_blank(text: pa.StringArray) -> Bools:
    return np.diff(arrow.buffers(text)[0]) == 0


def _is_in(text: pa.StringArray, values: tuple[str, ...]) -> Bools:
    return arrow.to_numpy(pc.is_in(text, value_set=arrow.strings(values)))
