"""Reading a table of summary statistics, or a score file, into one form."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES
from kiqr_core.formats.sumstats import statistics
from kiqr_core.formats.sumstats.cells import Cells, filled, parse
from kiqr_core.formats.sumstats.columns import Columns, spelling
from kiqr_core.formats.sumstats.header import Header
from kiqr_core.formats.sumstats.identifiers import alleles_in, blanks, is_place, places_in
from kiqr_core.formats.sumstats.layouts import Exclusion
from kiqr_core.formats.sumstats.scanning import (
    NoSuchTrait,
    allows_decimal_comma,
    least_log10p,
    scan,
)
from kiqr_core.formats.sumstats.traits import no_such_trait, several_traits, trait_column
from kiqr_core.formats.sumstats.vocabulary import usual
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sumstats:
    """The rows of a file that are asked for, among a sample of the others.

    A1 of `variants` is the effect allele. What the file leaves out is empty, 0 or NaN.
    """

    layout: str
    columns: Columns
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
    doubt: str  # why the betas were left out, if they were


def read_study(
    header: Header,
    threshold: float | None,
    weakest_p: float = 0,
    autosomes: int | None = HUMAN_AUTOSOMES,
    as_set: bool = False,
) -> Sumstats:
    """Read the rows with p at most `threshold` or `weakest_p`, or every row for None.

    `autosomes` is the number that the cohort's species has, which decides whether 23 means X.
    A file of several traits is refused, unless `as_set`: it then loses its effects.
    """
    layout, roles = header.columns.layout, header.columns.roles
    logger.info("%s: layout %s, with %s", header.path, layout.name, header.columns.describe())
    marks = [
        (exclusion, name)
        for exclusion in layout.exclusions
        for name in filter(None, (spelling(name, header.names) for name in exclusion.columns))
    ]
    names = [name for role, found in roles.items() if role != "trait" for name in found]
    names += usual("dosage weights", header.names) + trait_column(header)
    names = list(dict.fromkeys(names + [name for _, name in marks]))
    loosest = threshold and max(threshold, weakest_p)
    try:
        scanned = scan(header, names, loosest)
    except NoSuchTrait:
        raise no_such_trait(header, loosest) from None
    if scanned.left_out:
        unmet = " or ".join(f"{name} is not {text}" for name, text in header.required)
        logger.info("%s: left out %d rows whose %s", header.path, scanned.left_out, unmet)
    if scanned.without_p:
        logger.info("%s: %d rows have no p-value", header.path, scanned.without_p)

    kept = scanned.kept
    significant = kept.log10p >= least_log10p(threshold) if threshold else kept.wanted
    cells = Cells(header, kept, significant)
    variants, oriented = _variants(cells, autosomes)
    beta = statistics.effects(cells)
    doubt = statistics.doubt_about(cells, beta)
    if doubt and "beta" in header.columns.named:
        logger.warning("%s: used as --columns says, but %s.", header.path, doubt.split(". ")[0])
        doubt = ""
    elif doubt:
        beta = np.full(len(beta), np.nan)
    if traits := several_traits(cells, variants, loosest):
        if not as_set:
            raise InputError(f"{header.path}: {traits}")
        doubt, oriented = str(traits), np.full(len(beta), False)
    log10p = statistics.rank_underflows(cells, beta, threshold)
    return Sumstats(
        layout.name,
        header.columns,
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
        _excluded(cells, marks),
        doubt,
    )


def _excluded(cells: Cells, marks: list[tuple[Exclusion, str]]) -> dict[str, Bools]:
    text, excluded = cells.block.text, dict[str, Bools]()
    if names := usual("dosage weights", list(text)):
        comma = allows_decimal_comma(cells.header)
        excluded["NOT_ADDITIVE"] = statistics.not_additive([parse(text[n], comma) for n in names])
    for exclusion, name in marks:
        marked = arrow.to_numpy(
            pc.match_substring_regex(text[name], f"(?i)^({exclusion.pattern})$")
        )
        excluded[exclusion.status] = marked | excluded.get(exclusion.status, False)
    return excluded


def _variants(cells: Cells, autosomes: int | None) -> tuple[Variants, Bools]:
    """The variants, and for which of them A1 is known to be the effect allele."""
    layout, ids = cells.header.columns.layout, cells.text("id")
    chrom, pos = cells.text("chrom"), _positions(cells)
    for column in cells.columns("pos") + cells.columns("id"):
        if np.isnan(pos).any() or _is_blank(chrom).any():
            id_chrom, id_pos = places_in(column)
            chrom = filled(chrom, id_chrom)
            pos = np.where(np.isnan(pos), parse(id_pos, decimal_comma=False), pos)

    effect, other = pc.ascii_upper(cells.text("effect_allele")), blanks(len(ids))
    oriented = ~_is_blank(effect) & cells.header.columns.knows_effect_allele
    for column in map(pc.ascii_upper, cells.columns("other_allele")):
        is_list = pc.match_substring_regex(column, "[,/]")
        other = pc.if_else(pc.or_(is_list, pc.equal(column, effect)), other, filled(other, column))
    for column in cells.columns("id"):
        if _is_blank(other).any():
            first, second = map(pc.ascii_upper, alleles_in(column))
            effect = filled(effect, pc.if_else(pc.equal(second, other), first, second))
            other = pc.if_else(pc.equal(effect, second), filled(other, first), other)
            other = pc.if_else(pc.equal(effect, first), filled(other, second), other)
    if layout.alleles_in_id and not cells.columns("effect_allele"):
        oriented = ~_is_blank(effect)
    for column in cells.columns("id")[1:]:  # an rsID holds on every build, and a place does not
        better = pc.and_not(pc.starts_with(column, "rs"), pc.starts_with(ids, "rs"))
        ids = pc.if_else(pc.and_(better, pc.match_substring_regex(ids, "[:_]")), column, ids)
    renamed = layout.chromosomes if autosomes == HUMAN_AUTOSOMES else {}
    return assemble(chrom, pos, ids, effect, other, renamed, autosomes), oriented


def _positions(cells: Cells) -> Floats:
    """NaN too where the cell is a place such as 1:123, which is read as an ID's is."""
    pos = cells.counts("pos")
    if np.isinf(pos).any():
        pos = np.where(is_place(cells.text("pos")), np.nan, pos)
    return cells.checked("pos", pos, (pos == np.floor(pos)) & (abs(pos) < 2**40), "a position")


def assemble(
    chrom: pa.StringArray,
    pos: Floats,
    ids: pa.StringArray,
    a1: pa.StringArray,
    a2: pa.StringArray,
    renamed: Mapping[str, str],
    autosomes: int | None,
) -> Variants:
    coded = chrom.dictionary_encode()
    written = [name.removesuffix(".0") or "0" for name in coded.dictionary.to_pylist()]
    names = tuple(renamed.get(name, name) for name in written)
    positions: Ints = np.nan_to_num(pos).astype(np.int64)
    variants = Variants(arrow.to_numpy(coded.indices), names, positions, ids, a1, a2)
    return variants.normalised(autosomes)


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
