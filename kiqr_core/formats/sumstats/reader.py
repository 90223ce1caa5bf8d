"""Reading a table of summary statistics, or a score file, into one form."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES
from kiqr_core.formats.sumstats import statistics
from kiqr_core.formats.sumstats.cells import Cells, filled, parse
from kiqr_core.formats.sumstats.columns import ColumnRoles, spelling
from kiqr_core.formats.sumstats.header import Header
from kiqr_core.formats.sumstats.identifiers import alleles_in, blanks, is_place, places_in
from kiqr_core.formats.sumstats.layouts import Exclusion
from kiqr_core.formats.sumstats.scanning import (
    NoSuchTrait,
    ScannedRows,
    allows_decimal_comma,
    least_log10p,
    scan,
    scan_in_batches,
)
from kiqr_core.formats.sumstats.traits import no_such_trait, several_traits, trait_column
from kiqr_core.formats.sumstats.vocabulary import usual
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)

# Four in five SNPs of no effect have a larger p than this, and no row of a list of hits has.
NULL_LIKE_P = 0.2
_LEAST_NULL_SHARE = 0.1


@dataclass(frozen=True)
class Sumstats:
    """The rows of a file that are asked for, among a sample of the others.

    A1 of `variants` is the effect allele. What the file leaves out is empty, 0 or NaN.
    """

    layout: str
    columns: ColumnRoles
    rows_read: int
    not_significant: int  # rows of the whole file with a p above the threshold
    null_share: float  # of the whole file's rows, those with a p above NULL_LIKE_P
    variants: Variants
    significant: Bools
    suggestive: Bools  # significant, or with a p of at most `weakest_p`
    log10p: Floats
    beta: Floats  # per copy of A1; the logarithm of an odds ratio
    se: Floats  # such that beta is about z times this
    z: Floats  # for A1
    n: Floats
    freq: Floats  # of A1
    excluded: dict[str, Bools]  # by status, the rows that the file marks as unfit
    doubt: str  # why the betas were left out, if they were

    @property
    def is_unselected(self) -> bool:
        """Whether the file has its rows whatever their p, and not just its hits."""
        return self.null_share >= _LEAST_NULL_SHARE


@dataclass(frozen=True)
class Batch:
    """Rows of a file, of which only the names and places have been read so far."""

    places: Variants  # with no alleles
    read: Callable[[Ints], Sumstats]  # the rest, for the rows given


def read_study(
    header: Header,
    threshold: float | None,
    weakest_p: float = 0,
    autosomes: int | None = HUMAN_AUTOSOMES,
    as_set: bool = False,
    quiet: bool = False,
) -> Sumstats:
    """Read the rows with p at most `threshold` or `weakest_p`, or every row for None.

    `autosomes` is the number that the cohort's species has, which decides whether 23 means X.
    A file of several traits is refused, unless `as_set`: it then loses its effects.
    `quiet` leaves out the notes on how it was read, for a file that was read before.
    """
    layout, log = header.columns.layout, logger.debug if quiet else logger.info
    log("%s: layout %s, with %s", header.path, layout.name, header.columns.describe())
    loosest = threshold and max(threshold, weakest_p)
    try:
        scanned = scan(header, _names(header), loosest)
    except NoSuchTrait:
        raise no_such_trait(header, loosest) from None
    if scanned.left_out:
        unmet = " or ".join(f"{name} is not {text}" for name, text in header.required)
        log("%s: left out %d rows whose %s", header.path, scanned.left_out, unmet)
    if scanned.without_p:
        log("%s: %d rows have no p-value", header.path, scanned.without_p)

    kept = scanned.kept
    significant = kept.log10p >= least_log10p(threshold) if threshold else kept.wanted
    cells = Cells(header, kept, significant)
    variants, oriented = _variants(cells, autosomes)
    beta = statistics.effects(cells)
    doubt = statistics.doubt_about(cells, beta)
    if doubt and "beta" in header.columns.named:
        if not quiet:
            logger.warning("%s: used as --columns says, but %s.", header.path, doubt.split(". ")[0])
        doubt = ""
    elif doubt:
        beta = np.full(len(beta), np.nan)
    if traits := several_traits(cells, variants, loosest):
        if not as_set:
            raise InputError(f"{header.path}: {traits}")
        doubt, oriented = str(traits), np.full(len(beta), False)
    log10p = statistics.rank_underflows(cells, beta, threshold)
    unwanted = kept.log10p[~kept.wanted]  # an even sample, where all the wanted rows are kept
    is_null = kept.log10p < -np.log10(NULL_LIKE_P)
    stands_for = (scanned.rows - kept.wanted.sum()) / max(len(unwanted), 1)
    return Sumstats(
        layout=layout.name,
        columns=header.columns,
        rows_read=scanned.rows,
        not_significant=scanned.rows - scanned.without_p - int(significant.sum())
        if threshold
        else 0,
        null_share=float(is_null @ np.where(kept.wanted, 1, stands_for)) / scanned.rows,
        doubt=doubt,
        **_rows(cells, variants, oriented, beta, log10p),
    )


def read_batches(
    header: Header, study: Sumstats, sieve: Bytes, autosomes: int | None
) -> Iterator[Batch]:
    """The file that gave `study`, on which its doubts and counts were settled, at any P."""

    def read(block: ScannedRows, rows: Ints) -> Sumstats:
        cells = Cells(header, block.take(rows), np.full(len(rows), False))
        variants, oriented = _variants(cells, autosomes)
        beta = np.full(len(rows), np.nan) if study.doubt else statistics.effects(cells)
        return replace(study, **_rows(cells, variants, oriented, beta, cells.block.log10p))

    for block in scan_in_batches(header, _names(header), sieve):
        nothing = blanks(len(block.row))
        cells = Cells(header, block, np.full(len(block.row), False))
        yield Batch(_placed(cells, nothing, nothing, autosomes), partial(read, block))


def _rows(
    cells: Cells, variants: Variants, oriented: Bools, beta: Floats, log10p: Floats
) -> dict[str, Any]:
    """The fields of `Sumstats` that have an entry for each row."""
    z, se = statistics.z_scores(cells, beta, log10p), cells.numbers("se")
    with np.errstate(all="ignore"):
        # The file's is the more exact where beta is near 0, unless it is on another scale.
        agrees = (se > 0) & np.isfinite(se) & (abs(beta / se - z) <= 0.5 + 0.1 * abs(z))
        se = np.where(agrees, se, np.where(abs(beta * z) > 0, beta / z, np.nan))
    return {
        "variants": variants,
        "significant": cells.significant,
        "suggestive": cells.block.wanted,
        "log10p": log10p,
        "beta": np.where(oriented, beta, np.nan),
        "se": se,
        "z": np.where(oriented, z, np.nan),
        "n": statistics.sample_sizes(cells),
        "freq": np.where(oriented, _frequencies(cells, variants), np.nan),
        "excluded": _excluded(cells),
    }


def _names(header: Header) -> list[str]:
    """The columns that are read."""
    roles = header.columns.roles
    names = [name for role, found in roles.items() if role != "trait" for name in found]
    names += usual("dosage weights", header.names) + trait_column(header)
    return list(dict.fromkeys(names + [name for _, name in _marks(header)]))


def _marks(header: Header) -> list[tuple[Exclusion, str]]:
    return [
        (exclusion, name)
        for exclusion in header.columns.layout.exclusions
        for name in filter(None, (spelling(name, header.names) for name in exclusion.columns))
    ]


def _excluded(cells: Cells) -> dict[str, Bools]:
    text, excluded = cells.block.text, dict[str, Bools]()
    if names := usual("dosage weights", list(text)):
        comma = allows_decimal_comma(cells.header)
        excluded["NOT_ADDITIVE"] = statistics.not_additive([parse(text[n], comma) for n in names])
    for exclusion, name in _marks(cells.header):
        marked = arrow.to_numpy(
            pc.match_substring_regex(text[name], f"(?i)^({exclusion.pattern})$")
        )
        excluded[exclusion.status] = marked | excluded.get(exclusion.status, False)
    return excluded


def _variants(cells: Cells, autosomes: int | None) -> tuple[Variants, Bools]:
    """The variants, and for which of them A1 is known to be the effect allele."""
    layout, ids = cells.header.columns.layout, cells.text("id")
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
    return _placed(cells, effect, other, autosomes), oriented


def _placed(
    cells: Cells, effect: pa.StringArray, other: pa.StringArray, autosomes: int | None
) -> Variants:
    layout, ids = cells.header.columns.layout, cells.text("id")
    chrom, pos = cells.text("chrom"), _positions(cells)
    for column in cells.columns("pos") + cells.columns("id"):
        if np.isnan(pos).any() or _is_blank(chrom).any():
            id_chrom, id_pos = places_in(column)
            chrom = filled(chrom, id_chrom)
            pos = np.where(np.isnan(pos), parse(id_pos, decimal_comma=False), pos)
    for column in cells.columns("id")[1:]:  # an rsID holds on every build, and a place does not
        better = pc.and_not(pc.starts_with(column, "rs"), pc.starts_with(ids, "rs"))
        ids = pc.if_else(pc.and_(better, pc.match_substring_regex(ids, "[:_]")), column, ids)
    renamed = layout.chromosomes if autosomes == HUMAN_AUTOSOMES else {}
    return assemble(chrom, pos, ids, effect, other, renamed, autosomes)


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
