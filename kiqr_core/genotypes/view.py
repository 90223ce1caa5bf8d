"""Genotypes of a cohort: a cheap view of one or more filesets, read in packed blocks."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.formats.samples import MALE, UNKNOWN_SEX, Samples
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.storage import _packed
from kiqr_core.genotypes.storage.bed import runs
from kiqr_core.genotypes.storage.filesets import Filesets, open_filesets
from kiqr_core.genotypes.storage.packed import SampleChoice, make_missing, row_stride

BLOCK_BYTES = 2 << 20
FEWEST_IN_BLOCK, MOST_IN_BLOCK = 64, 4096

Selection = Ints | Bools | Sequence[int] | slice


def open_genotypes(
    bfiles: Sequence[Path | str] = (),
    pfiles: Sequence[Path | str] = (),
    autosomes: int | None = None,
    quiet: bool = False,
) -> "Genotypes":
    """Open filesets as one cohort, in the order given, with samples in the order of the first.

    `autosomes` is the species' number of them, which decides whether chromosome 23 is X.
    `quiet` leaves out the notes on how the files were read, for files that were opened before.
    """
    filesets = open_filesets(bfiles, pfiles, autosomes, quiet)
    return Genotypes(filesets, np.arange(len(filesets.variants)), np.arange(len(filesets.samples)))


class Genotypes:
    """Some variants and samples of a cohort; the two indexes give their rows in the whole input."""

    def __init__(self, filesets: Filesets, variant_index: Ints, sample_index: Ints) -> None:
        self._filesets = filesets
        self.variant_index = variant_index
        self.sample_index = sample_index
        self._choices: dict[int, SampleChoice] = {}
        self._sex_rules = False

    @property
    def n_variants(self) -> int:
        return len(self.variant_index)

    @property
    def n_samples(self) -> int:
        return len(self.sample_index)

    @property
    def files(self) -> list[Path]:
        return [path for fileset in self._filesets.members for path in fileset.files]

    @property
    def autosomes(self) -> int | None:
        """The species' number of autosomes; None if it is not human and was not given."""
        return self._filesets.autosomes

    @cached_property
    def variants(self) -> Variants:
        whole = self._filesets.variants
        return whole if _is_all(self.variant_index, len(whole)) else whole.take(self.variant_index)

    @cached_property
    def samples(self) -> Samples:
        whole = self._filesets.samples
        return whole if _is_all(self.sample_index, len(whole)) else whole.take(self.sample_index)

    def select(
        self, variants: Selection | None = None, samples: Selection | None = None
    ) -> "Genotypes":
        """A narrower view, by positions in this one (in any order) or by masks over it."""
        view = Genotypes(
            self._filesets,
            self.variant_index if variants is None else self.variant_index[variants],
            self.sample_index if samples is None else self.sample_index[samples],
        )
        if samples is None:
            view._choices = self._choices
        view._sex_rules = self._sex_rules
        return view

    def with_sex_rules(self) -> "Genotypes":
        """A view in which only males have calls on Y, and only those of known sex on X.

        As in PLINK 2, there are no such rules if nobody's sex is known.
        """
        view = self.select()
        view._sex_rules = bool((self.samples.sex != UNKNOWN_SEX).any())
        return view

    @cached_property
    def ruled_out(self) -> list[tuple[Bools, Bools]]:
        """The variants and people, in pairs of masks, whose calls the sex rules make missing."""
        if not self._sex_rules:
            return []
        whole, sex = self._filesets.variants, self._filesets.samples.sex[self.sample_index]
        codes = whole.chrom_code[self.variant_index]
        pairs = [
            (codes == whole.chrom_names.index(name), people)
            for name, people in (("X", sex == UNKNOWN_SEX), ("Y", sex != MALE))
            if name in whole.chrom_names and people.any()
        ]
        return [(variants, people) for variants, people in pairs if variants.any()]

    def blocks(self, size: int | None = None) -> list[slice]:
        """Slices that cover the variants. The default size depends on the samples alone."""
        if size is None:
            fitting = BLOCK_BYTES // row_stride(self.n_samples)
            size = min(max(fitting, FEWEST_IN_BLOCK), MOST_IN_BLOCK)
        starts = range(0, self.n_variants, size)
        return [slice(start, min(start + size, self.n_variants)) for start in starts]

    def packed(self, block: slice) -> Bytes:
        """A copy of the block's two-bit codes, one row a variant. Safe to call from many threads.

        Rows are padded with the code for missing, to a multiple of 32 bytes.
        """
        index = self.variant_index[block]
        out = np.empty((len(index), row_stride(self.n_samples)), np.uint8)
        starts = self._filesets.starts
        owners = np.searchsorted(starts, index, side="right") - 1
        for part in runs(owners):
            owner = int(owners[part.start])
            calls = self._filesets.members[owner].calls
            calls.read(index[part] - starts[owner], self._choice(owner), out[part])
        for variants, people in self.ruled_out:
            make_missing(out, variants[block], people)
        return out

    def dosages(self, block: slice = slice(None)) -> Floats:
        """Copies of A1 as float32, one row a variant, with NaN for a missing call."""
        packed = self.packed(block)
        out = np.empty((len(packed), self.n_samples), np.float32)
        _packed.decode(packed, out)
        return out

    def _choice(self, owner: int) -> SampleChoice:
        order = self._filesets.members[owner].sample_order
        key = 0 if order is None else owner
        if key not in self._choices:
            samples = self.sample_index if order is None else order[self.sample_index]
            self._choices[key] = SampleChoice(samples, len(self._filesets.samples))
        return self._choices[key]


def _is_all(index: Ints, count: int) -> bool:
    return len(index) == count and bool(np.all(index[1:] > index[:-1]))
