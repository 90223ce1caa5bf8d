"""Genotypes of a cohort: a cheap view of one or more filesets, read in blocks."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bools, Bytes, Floats, Ints
from kiqr_core.formats.samples import MALE, UNKNOWN_SEX, Samples
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.storage import _dosages, _packed
from kiqr_core.genotypes.storage.bed import runs
from kiqr_core.genotypes.storage.dosages import Dosages, dosage_stride, hiding
from kiqr_core.genotypes.storage.filesets import Calls, Filesets, open_filesets
from kiqr_core.genotypes.storage.packed import SampleChoice, make_missing, row_stride

BLOCK_BYTES = 2 << 20
_FOR_DOSAGES = 4  # times as many bytes, or Python's work on each block would hold up the threads
FEWEST_IN_BLOCK, MOST_IN_BLOCK = 64, 4096

Rows = NDArray[Any]  # of two-bit codes or of 16-bit dosages
Selection = Ints | Bools | Sequence[int] | slice


def open_genotypes(
    bfiles: Sequence[Path | str] = (),
    pfiles: Sequence[Path | str] = (),
    autosomes: int | None = None,
    quiet: bool = False,
    hard_calls: bool = False,
    as_released: bool = False,
) -> "Genotypes":
    """Open filesets as one cohort, in the order given, with samples in the order of the first.

    `autosomes` is the species' number of them, which decides whether chromosome 23 is X.
    `quiet` leaves out the notes on how the files were read, for files that were opened before.
    Dosages are used if any file has them, unless `hard_calls`. `as_released` reads as kiqr 0.1.0
    did, for its run directories: hard calls, one row for a multiallelic site, and no ##chrSet.
    """
    filesets = open_filesets(bfiles, pfiles, autosomes, quiet, hard_calls, as_released)
    return Genotypes(filesets, np.arange(len(filesets.variants)), np.arange(len(filesets.samples)))


class Genotypes:
    """Some variants and samples of a cohort; the two indexes give their rows in the whole input."""

    def __init__(self, filesets: Filesets, variant_index: Ints, sample_index: Ints) -> None:
        self._filesets = filesets
        self.variant_index = variant_index
        self.sample_index = sample_index
        self._choices: dict[int, SampleChoice] = {}
        self._names: list[Variants] = []  # once taken; views of the same variants share the list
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

    @property
    def has_dosages(self) -> bool:
        return self._filesets.use_dosages

    @property
    def imputed(self) -> Bools:
        """The variants whose fileset gives dosages."""
        members = self._filesets.members
        with_dosages = np.array([self.has_dosages and m.calls.has_dosages for m in members])
        return with_dosages[self._owners(self.variant_index)]

    @property
    def row_bytes(self) -> int:
        """The memory that one variant takes once it is read."""
        people = self.n_samples
        return 2 * dosage_stride(people) if self.has_dosages else row_stride(people)

    @property
    def variants(self) -> Variants:
        if not self._names:
            whole, index = self._filesets.variants, self.variant_index
            self._names.append(whole if _is_all(index, len(whole)) else whole.take(index))
        return self._names[0]

    @property
    def all_variants(self) -> Variants:
        """Those of the whole input."""
        return self._filesets.variants

    @cached_property
    def samples(self) -> Samples:
        whole = self._filesets.samples
        return whole if _is_all(self.sample_index, len(whole)) else whole.take(self.sample_index)

    def on_chromosome(self, *names: str) -> Bools:
        """As `variants.on_chromosome`, without copying the variants' names."""
        return self._filesets.variants.on_chromosome(*names)[self.variant_index]

    def multiallelic(self) -> Iterator[tuple[Ints, "Genotypes", int]]:
        """In batches, the variants that are one ALT of several at their site: their positions, a
        view with every ALT of each one's site, its own last, and the number of ALTs to a site.

        The other ALTs need not be in this view.
        """
        members, starts = self._filesets.members, self._filesets.starts
        sites = (
            m.calls.split_sites + np.array([at, 0]) for m, at in zip(members, starts, strict=True)
        )
        firsts, sizes = np.concatenate(list(sites)).T
        if not len(firsts):
            return
        site = np.maximum(np.searchsorted(firsts, self.variant_index, side="right") - 1, 0)
        own = self.variant_index - firsts[site]
        size = np.where((own >= 0) & (own < sizes[site]), sizes[site], 1)
        for alts in np.unique(size[size > 1]).tolist():
            positions = np.flatnonzero(size == alts)
            step = max(BLOCK_BYTES // (dosage_stride(self.n_samples) * alts**2), 1)
            for batch in np.split(positions, range(step, len(positions), step)):
                view, order = self.select(batch), (own[batch, None] + 1 + np.arange(alts)) % alts
                view.variant_index = (firsts[site[batch], None] + order).ravel()
                yield batch, view, alts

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
        if variants is None:
            view._names = self._names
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
        """Slices that cover the variants. The default size depends on `row_bytes` alone."""
        if size is None:
            fitting = BLOCK_BYTES * (_FOR_DOSAGES if self.has_dosages else 1) // self.row_bytes
            size = min(max(fitting, FEWEST_IN_BLOCK), MOST_IN_BLOCK)
        starts = range(0, self.n_variants, size)
        return [slice(start, min(start + size, self.n_variants)) for start in starts]

    def packed(self, block: slice) -> Bytes:
        """A copy of the block's two-bit codes, one row a variant. Safe to call from many threads.

        Dosages are rounded. Rows are padded with the code for missing, to a multiple of 32 bytes.
        """
        index = self.variant_index[block]
        out = np.empty((len(index), row_stride(self.n_samples)), np.uint8)
        if self.has_dosages:
            view = self.select(block)
            for part in view.blocks():
                _dosages.to_calls(view.packed_dosages(part), out[part].view(np.uint64))
            return out
        for calls, rows, choice, part in self._sources(index):
            calls.read(rows, choice, out[part])
        for variants, people in self.ruled_out:
            make_missing(out, variants[block], people)
        return out

    def packed_dosages(self, block: slice) -> Dosages:
        """Like `packed`, at 16 bits a genotype."""
        index = self.variant_index[block]
        out = np.empty((len(index), dosage_stride(self.n_samples)), np.uint16)
        for calls, rows, choice, part in self._sources(index):
            calls.read_dosages(rows, choice, out[part])
        for variants, people in self.ruled_out:
            out[variants[block]] |= hiding(people)
        return out

    def stored(self, block: slice) -> Rows:
        """`packed_dosages` if the view has dosages, and `packed` if not."""
        return self.packed_dosages(block) if self.has_dosages else self.packed(block)

    def dosages(self, block: slice = slice(None)) -> Floats:
        """Copies of A1 as float32, one row a variant, with NaN for a missing genotype."""
        out = np.empty((len(self.variant_index[block]), self.n_samples), np.float32)
        if self.has_dosages:
            _dosages.to_floats(self.packed_dosages(block), out)
        else:
            _packed.decode(self.packed(block), out)
        return out

    def _owners(self, index: Ints) -> Ints:
        return np.searchsorted(self._filesets.starts, index, side="right") - 1

    def _sources(self, index: Ints) -> Iterator[tuple[Calls, Ints, SampleChoice, slice]]:
        """For each stretch of `index` in one file: the file, its rows and samples, the stretch."""
        owners = self._owners(index)
        for part in runs(owners):
            owner = int(owners[part.start])
            rows = index[part] - self._filesets.starts[owner]
            yield self._filesets.members[owner].calls, rows, self._choice(owner), part

    def _choice(self, owner: int) -> SampleChoice:
        order = self._filesets.members[owner].sample_order
        key = 0 if order is None else owner
        if key not in self._choices:
            samples = self.sample_index if order is None else order[self.sample_index]
            self._choices[key] = SampleChoice(samples, len(self._filesets.samples))
        return self._choices[key]


def _is_all(index: Ints, count: int) -> bool:
    return len(index) == count and bool(np.all(index[1:] > index[:-1]))
