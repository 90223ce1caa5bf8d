"""Finding the files behind --bfile and --pfile, and checking that they make one cohort."""

import logging
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import guess_autosomes
from kiqr_core.formats.plink.bim import read_variants
from kiqr_core.formats.plink.fam import read_samples
from kiqr_core.formats.samples import Samples
from kiqr_core.formats.variants import Variants
from kiqr_core.genotypes.storage.bed import BedFile, runs
from kiqr_core.genotypes.storage.packed import SampleChoice
from kiqr_core.genotypes.storage.pgen import PgenFile

log = logging.getLogger(__name__)

SUFFIXES = {"--bfile": (".bed", ".bim", ".fam"), "--pfile": (".pgen", ".pvar", ".psam")}


class Calls(Protocol):
    def read(self, rows: Ints, samples: SampleChoice, out: Bytes) -> None: ...


class Files(NamedTuple):
    calls: Path
    variants: Path
    samples: Path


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


def open_filesets(
    bfiles: Sequence[Path | str], pfiles: Sequence[Path | str], autosomes: int | None, quiet: bool
) -> Filesets:
    located = locate(bfiles, pfiles)
    first = located[0].samples
    samples = read_samples(first, quiet)
    members, parts = [], []
    for files in located:
        order = None
        if files.samples != first and files.samples.read_bytes() != first.read_bytes():
            order = _match_samples(first, samples, files.samples, quiet)
        parts.append(read_variants(files.variants))
        calls: Calls
        if files.calls.suffix == ".bed":
            calls = BedFile(files.calls, len(parts[-1]), len(samples))
        else:
            calls = PgenFile(files.calls, parts[-1], len(samples), quiet)
        members.append(Fileset(files, calls, order))

    autosomes = autosomes or guess_autosomes(name for part in parts for name in part.chrom_names)
    parts = [part.normalised(autosomes) for part in parts]
    for files, part in zip(located, parts, strict=True):
        _refuse_split_chromosome(files, part)
    _refuse_overlap(located, parts)
    starts = np.cumsum([0, *map(len, parts[:-1])])
    return Filesets(members, starts, Variants.concatenate(parts), samples, autosomes)


def locate(bfiles: Sequence[Path | str], pfiles: Sequence[Path | str]) -> list[Files]:
    """The three files of each fileset, from their common prefix or from the name of any one."""
    located = [_locate_one(prefix, "--bfile") for prefix in bfiles]
    located += [_locate_one(prefix, "--pfile") for prefix in pfiles]
    if not located:
        raise InputError("No genotypes were given. Name a fileset with --bfile or --pfile.")
    _refuse_same_file(located)
    return located


def _locate_one(prefix: Path | str, flag: str) -> Files:
    stem, suffixes = os.fspath(prefix), SUFFIXES[flag]
    if not os.path.exists(stem + suffixes[0]):
        for suffix in (*suffixes, ".pvar.zst", "."):
            if stem.endswith(suffix):
                stem = stem.removesuffix(suffix)
                break
    paths = [stem + suffix for suffix in suffixes]
    if flag == "--pfile" and not os.path.exists(paths[1]) and os.path.exists(paths[1] + ".zst"):
        paths[1] += ".zst"
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{path} was not found. {_advice(path, stem, flag)}")
        if not os.access(path, os.R_OK):
            raise InputError(f"{path} may not be read. Ask its owner for permission.")
    return Files(*map(Path, paths))


def _advice(path: str, stem: str, flag: str) -> str:
    if os.path.exists(path + ".gz"):
        return f"Unpack {path}.gz with gunzip."
    for other, suffixes in SUFFIXES.items():
        if other != flag and os.path.exists(stem.removesuffix(suffixes[0]) + suffixes[0]):
            return f"There is a {suffixes[0]} of that name: use {other}."
    return f"{flag} takes the path that a {', '.join(SUFFIXES[flag])} have in common."


def _refuse_same_file(located: list[Files]) -> None:
    seen: dict[Path, Files] = {}
    for files in located:
        if seen.setdefault(files.calls.resolve(), files) is not files:
            raise InputError(f"The fileset {files.calls} is given twice. Name each one once.")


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
    for later, part in enumerate(parts):
        for earlier in range(later):
            for name in set(part.chrom_names) & set(parts[earlier].chrom_names):
                if shared := _shared_variant(parts[earlier], part, name):
                    raise InputError(
                        f"{located[earlier].variants} and {located[later].variants} both hold "
                        f"{shared}. Filesets must have different variants of the same people: "
                        "leave one out, or drop the overlap with plink2 --exclude."
                    )


def _shared_variant(one: Variants, other: Variants, chromosome: str) -> str | None:
    def described(variants: Variants, rival: Variants) -> list[str]:
        rival_positions = rival.pos[rival.on_chromosome(chromosome)]
        rows = variants.take(
            variants.on_chromosome(chromosome) & np.isin(variants.pos, rival_positions)
        )
        columns = (column.to_pylist() for column in (rows.id, rows.a1, rows.a2))
        return [
            f"{name} ({chromosome}:{pos}, {'/'.join(sorted(alleles))})"
            for pos, name, *alleles in zip(rows.pos.tolist(), *columns, strict=True)
        ]

    return min(set(described(one, other)) & set(described(other, one)), default=None)
