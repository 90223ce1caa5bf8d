"""What a variant's ID says: a name such as `rs1:A:G`, or a place such as `1:123:A:G`."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kiqr_core.arrays import Bools, Bytes, Ints
from kiqr_core.formats.sumstats._scan import hashes, sieve_of
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants

_END = r"(?:$|[:_-])"
_PLACE = r"(?i)^(?P<chrom>chr[0-9a-z]+|[0-9]{1,2}[a-z]?|XY?|Y|MT?)[:_-](?P<pos>[0-9]{1,10})" + _END
_ALLELE = r"[ACGT]+|<\w+>"
_ALLELES = (
    r"(?i)^(?:rs[0-9]+(?:[:_][0-9]+)?|\w+?[:_-][0-9]+)[:_-]"
    rf"(?P<first>{_ALLELE})[:_/-](?P<second>{_ALLELE}){_END}"
)


@dataclass(frozen=True)
class Names:
    """The names by which variants can be looked up; an ID may hold none or several."""

    row: Ints
    name: pa.StringArray

    @property
    def hashes(self) -> Ints:
        offsets, data = arrow.buffers(self.name)
        return hashes(offsets, data.data)


def names_in(ids: pa.StringArray) -> Names:
    """Split lists of IDs, cut each rsID free of its suffix, and leave out `.` and the like."""
    row: Ints = np.arange(len(ids))
    if _holds(ids, b",;"):
        lists = pc.split_pattern_regex(ids, "[,;] ?")
        row, ids = arrow.to_numpy(pc.list_parent_indices(lists)), pc.list_flatten(lists)
    if _holds(ids, b":_R"):
        ids = pc.replace_substring_regex(ids, r"(?i)^rs([0-9]+)(?:[:_].*)?$", r"rs\1")
    blank = arrow.to_numpy(pc.is_in(ids, value_set=arrow.strings(["", ".", "-", "---", "NA"])))
    named = np.flatnonzero(~blank)
    return Names(row[named], arrow.take(ids, named) if blank.any() else ids)


def sieve_for(variants: Variants) -> Bytes:
    """With it, the scanner drops most rows that share no name and no position with these."""
    offsets, data = arrow.buffers(names_in(variants.id).name)
    return sieve_of(offsets, data.data, np.ascontiguousarray(variants.pos, np.int64))


def is_place(ids: pa.StringArray) -> Bools:
    return arrow.to_numpy(pc.match_substring_regex(ids, _PLACE))


def places_in(ids: pa.StringArray) -> list[pa.StringArray]:
    """The chromosome and the position in each ID, empty where it has none."""
    return _groups(ids, _PLACE)


def alleles_in(ids: pa.StringArray) -> list[pa.StringArray]:
    """The two alleles in each ID in the order written, empty where it has none."""
    return _groups(ids, _ALLELES)


def labels(variants: Variants) -> pa.StringArray:
    """Table cells: each variant's ID or, failing that, its place and alleles as `1:123:G:A`."""
    text = variants.id
    unnamed = pc.equal(text, blanks(len(text)))
    if unnamed.true_count:
        pos = pa.Array.from_buffers(pa.int64(), len(text), [None, pa.py_buffer(variants.pos)])
        parts = variants.chrom, pos.cast(pa.string()), variants.a2, variants.a1
        place = pc.ascii_rtrim(pc.binary_join_element_wise(*parts, arrow.strings([":"])[0]), ":")
        text = pc.if_else(unnamed, place, text)
    return pc.replace_substring_regex(text, "[\t\r]", " ") if _holds(text, b"\t\r") else text


def _groups(ids: pa.StringArray, pattern: str) -> list[pa.StringArray]:
    if not _holds(ids, b":_-"):
        return [blanks(len(ids))] * 2
    return list(pc.extract_regex(ids, f"{pattern}|").flatten())  # any other ID matches as empty


def blanks(count: int) -> pa.StringArray:
    return arrow.from_buffers(np.zeros(count + 1, np.int32), b"")


def _holds(ids: pa.StringArray, characters: bytes) -> bool:
    """A quick look at the bytes, which spares plain rsIDs the regular expressions."""
    data = arrow.buffers(ids)[1]
    return any((data == character).any() for character in characters)
