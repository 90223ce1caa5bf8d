"""Opening filesets, and checking that they make one cohort."""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import guess_autosomes
from kiqr_core.formats.plink.bim import declared_autosomes, read_variants, split_alleles
from kiqr_core.formats.plink.fam import read_samples
from kiqr_core.formats.samples import Samples
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.storage.bed import MAGIC, BedFile, runs
from kiqr_core.genotypes.storage.dosages import Dosages
from kiqr_core.genotypes.storage.kept import kept
from kiqr_core.genotypes.storage.locating import Files, locate
from kiqr_core.genotypes.storage.packed import SampleChoice
from kiqr_core.genotypes.storage.pgen import PgenFile
from kiqr_core.genotypes.storage.pgen_index import read_index

log = logging.getLogger(__name__)


class Calls(Protocol):
    has_dosages: bool
    split_sites: Ints  # for each site with a row for each of several ALTs: its first row, and ALTs

    def read(self, rows: Ints, samples: SampleChoice, out: Bytes) -> None: ...
    def read_dosages(self, rows: Ints, samples: SampleChoice, out: Dosages) -> None: ...


@dataclass(frozen=True)
class Fileset:
    files: Files
    calls: Calls
    sample_order: Ints | None  # this file's column for each sample of the cohort, if they differ


@dataclass(frozen=True)
class Filesets:
    members: list[Fileset]
    starts: Ints  # the first variant index of each member
    variants: Variants
    samples: Samples
    autosomes: int | None
    use_dosages: bool


def open_filesets(
    bfiles: Sequence[Path | str],
    pfiles: Sequence[Path | str],
    autosomes: int | None,
    quiet: bool,
    hard_calls: bool,
    as_released: bool,
) -> Filesets:
    located = locate(bfiles, pfiles)
    first = located[0].samples
    samples = read_samples(first, quiet)
    members, parts = [], []
    for files in located:
        order = None
        if files.samples != first and files.samples.read_bytes() != first.read_bytes():
            order = _match_samples(first, samples, files.samples, quiet)
        read = partial(_open_calls, files, len(samples), split=not as_released)
        calls, variants = kept(files, as_released, read)
        members.append(Fileset(files, calls, order))
        parts.append(variants)

    if not as_released:
        autosomes = _species(located, autosomes, quiet)
    autosomes = autosomes or guess_autosomes(name for part in parts for name in part.chrom_names)
    parts = [part.normalised(autosomes) for part in parts]
    for files, part in zip(located, parts, strict=True):
        _refuse_split_chromosome(files, part)
    _refuse_overlap(located, parts)
    starts = np.cumsum([0, *map(len, parts[:-1])])
    use_dosages = not (hard_calls or as_released) and any(m.calls.has_dosages for m in members)
    return Filesets(members, starts, Variants.concatenate(parts), samples, autosomes, use_dosages)


def _open_calls(files: Files, n_samples: int, split: bool) -> tuple[Calls, Variants]:
    variants = read_variants(files.variants)
    with files.calls.open("rb") as file:
        is_bed = files.calls.suffix == ".bed" or file.read(len(MAGIC)) == MAGIC
    if is_bed:
        return BedFile(files.calls, len(variants), n_samples), variants
    alts = variants.allele_counts - 1
    calls = PgenFile(files.calls, read_index(files, len(variants), n_samples), alts, split)
    return calls, split_alleles(variants, alts) if split else variants


def _species(located: list[Files], given: int | None, quiet: bool) -> int | None:
    """The number of autosomes that was given, or else the one that the files declare."""
    declared = {declared_autosomes(files.variants): files.variants for files in located}
    declared.pop(None, None)
    differing = " and ".join(f"{path} declares {count}" for count, path in declared.items())
    if given is None and len(declared) > 1:
        raise InputError(f"{differing} autosomes in ##chrSet. Give the number with --chr-set.")
    if declared and not quiet:
        if given is None:
            log.info(f"{differing} autosomes in ##chrSet.")
        elif set(declared) != {given}:
            log.warning(f"{differing} autosomes in ##chrSet, but {given} are taken.")
    return given or next(iter(declared), None)


def _match_samples(first: Path, samples: Samples, path: Path, quiet: bool) -> Ints | None:
    """The row of `path` for each of `samples`; None when the order is the same."""
    others = read_samples(path, quiet)
    wanted = list(zip(samples.fid, samples.iid, strict=True))
    rows = {person: row for row, person in enumerate(zip(others.fid, others.iid, strict=True))}
    if differing := sorted(rows.keys() ^ set(wanted)):
        fid, iid = differing[0]
        raise InputError(
            f"{first} ({len(samples):,} samples) and {path} ({len(others):,}) do not list the "
            f"same people: {len(differing):,} are in only one, such as FID {fid} IID {iid} in "
            f"{path if differing[0] in rows else first}. Cut every fileset down to the people "
            "they share, with plink2 --keep."
        )
    order = np.array([rows[person] for person in wanted])
    if not quiet and not (
        np.array_equal(others.sex[order], samples.sex)
        and np.array_equal(others.founder[order], samples.founder)
    ):
        log.warning(f"{path} and {first} disagree on sex or parents; those of the latter are used.")
    if np.all(order[1:] > order[:-1]):
        return None
    if not quiet:
        log.info(f"{path} lists the samples in another order; they were matched by ID.")
    return order


def _refuse_split_chromosome(files: Files, variants: Variants) -> None:
    seen = set()
    for run in runs(variants.chrom_code):
        name = variants.chrom_names[variants.chrom_code[run.start]]
        if name in seen:
            flag = "--bfile" if files.calls.suffix == ".bed" else "--pfile"
            prefix = shlex.quote(str(files.calls.with_suffix("")))
            raise InputError(
                f"{files.variants}, variant {run.start + 1} ({variants.id[run.start]}): chromosome "
                f"{name} starts again after another, but its variants must be together. Sort the "
                f"fileset with: plink2 {flag} {prefix} --make-pgen --sort-vars --out sorted"
            )
        seen.add(name)


def _refuse_overlap(located: list[Files], parts: list[Variants]) -> None:
    """Filesets may share a chromosome, but a variant in two of them would be counted twice."""
    for name in dict.fromkeys(name for part in parts for name in part.chrom_names):
        holders = [at for at, part in enumerate(parts) if name in part.chrom_names]
        if len(holders) < 2:
            continue
        rows = [np.flatnonzero(parts[at].on_chromosome(name)) for at in holders]
        positions = [parts[at].pos[own] for at, own in zip(holders, rows, strict=True)]
        pooled = np.sort(np.concatenate(list(map(np.unique, positions))), kind="stable")
        contested, seen = pooled[1:][pooled[1:] == pooled[:-1]], dict[str, int]()
        for at, own, pos in zip(holders, rows, positions, strict=True):
            for variant in _described(parts[at].take(own[np.isin(pos, contested)]), name):
                if seen.setdefault(variant, at) != at:
                    raise InputError(
                        f"{located[seen[variant]].variants} and {located[at].variants} both hold "
                        f"{variant}. Filesets must have different variants of the same people: "
                        "leave one out, or drop the overlap with plink2 --exclude."
                    )


def _described(variants: Variants, chromosome: str) -> list[str]:
    columns = (column.to_pylist() for column in (variants.id, variants.a1, variants.a2))
    return [
        f"{name} ({chromosome}:{pos}, {'/'.join(sorted(alleles))})"
        for pos, name, *alleles in zip(variants.pos.tolist(), *columns, strict=True)
    ]
