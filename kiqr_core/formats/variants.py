"""What is known of each variant apart from its genotypes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Bools, Ints
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES, normalise, number_of
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import Coded


@dataclass(frozen=True, eq=False)
class Variants:
    """Columns with one entry a variant. A1 is the counted allele."""

    chrom_code: Ints  # position in chrom_names
    chrom_names: tuple[str, ...]
    pos: Ints
    id: pa.StringArray
    a1: pa.StringArray
    a2: pa.StringArray

    @classmethod
    def from_lists(
        cls,
        chrom: Sequence[str],
        pos: Sequence[int] | Ints,
        id: Sequence[str],
        a1: Sequence[str],
        a2: Sequence[str],
        autosomes: int | None = HUMAN_AUTOSOMES,
    ) -> "Variants":
        codes: dict[str, int] = {}
        chrom_code = np.array([codes.setdefault(str(name), len(codes)) for name in chrom], np.int32)
        text = (arrow.strings(column) for column in (id, a1, a2))
        return cls(chrom_code, tuple(codes), np.array(pos, np.int64), *text).normalised(autosomes)

    @classmethod
    def concatenate(cls, parts: Sequence["Variants"]) -> "Variants":
        if len(parts) == 1:
            return parts[0]
        names = tuple(dict.fromkeys(name for part in parts for name in part.chrom_names))
        codes = {name: code for code, name in enumerate(names)}
        recoded = [
            np.array([codes[name] for name in part.chrom_names], np.int32)[part.chrom_code]
            for part in parts
        ]
        return cls(
            np.concatenate(recoded),
            names,
            np.concatenate([part.pos for part in parts]),
            pa.concat_arrays([part.id for part in parts]),
            pa.concat_arrays([part.a1 for part in parts]),
            pa.concat_arrays([part.a2 for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.pos)

    def normalised(self, autosomes: int | None = HUMAN_AUTOSOMES) -> "Variants":
        """The same variants with one standard name for each chromosome."""
        codes: dict[str, int] = {}
        new = [codes.setdefault(normalise(old, autosomes), len(codes)) for old in self.chrom_names]
        merged = len(codes) < len(new)
        chrom_code = np.array(new, np.int32)[self.chrom_code] if merged else self.chrom_code
        return replace(self, chrom_code=chrom_code, chrom_names=tuple(codes))

    def take(self, index: Ints | Bools | Sequence[int]) -> "Variants":
        rows = as_positions(index)
        text = (arrow.take(column, rows) for column in (self.id, self.a1, self.a2))
        return Variants(self.chrom_code[rows], self.chrom_names, self.pos[rows], *text)

    @property
    def chrom(self) -> pa.StringArray:
        return arrow.take(arrow.strings(self.chrom_names), self.chrom_code)

    def columns(self) -> dict[str, Any]:
        """The first five columns of every table of variants, for `write_tsv`."""
        chrom = Coded(self.chrom_code, self.chrom_names)
        return {"CHROM": chrom, "POS": self.pos, "ID": self.id, "A1": self.a1, "A2": self.a2}

    def on_chromosome(self, *names: str) -> Bools:
        wanted = set(names)
        return np.array([name in wanted for name in self.chrom_names], bool)[self.chrom_code]

    @property
    def allele_counts(self) -> Ints:
        """2, or more where A1 is a list of alleles, as ALT may be in a .pvar."""
        offsets, text = arrow.buffers(self.a1)
        commas = np.flatnonzero(text[offsets[0] : offsets[-1]] == ord(",")) + offsets[0]
        return 2 + np.bincount(np.searchsorted(offsets, commas, "right") - 1, minlength=len(self))

    @property
    def autosomal(self) -> Bools:
        """On a numbered chromosome other than 0."""
        return self.on_chromosome(*filter(number_of, self.chrom_names))


def as_positions(index: Ints | Bools | Sequence[int]) -> Ints:
    """Positions from either positions or a mask."""
    array = np.asarray(index)
    return np.flatnonzero(array) if array.dtype == bool else array.astype(np.int64, copy=False)
