"""Finding the files behind --bfile and --pfile."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.conversion import conversion_advice

SUFFIXES = {"--bfile": (".bed", ".bim", ".fam"), "--pfile": (".pgen", ".pvar", ".psam")}


class Files(NamedTuple):
    calls: Path
    variants: Path
    samples: Path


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
    if flag == "--pfile":
        # A .pgen may come with a .bim and a .fam; but those beside a .bed are the .bed's.
        stand_ins = {1: [".pvar.zst", ".bim"], 2: [".fam"]}
        if os.path.exists(stem + ".bed"):
            stand_ins = {1: [".pvar.zst"]}
        for place, others in stand_ins.items():
            names = [paths[place], *(stem + suffix for suffix in others)]
            paths[place] = next(filter(os.path.exists, names), paths[place])
    found = os.path.isfile(paths[0]) or _other_flag(stem, flag)
    if not found and (advice := conversion_advice(stem)):
        raise InputError(advice)
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{path} was not found. {_advice(path, stem, flag)}")
        if not os.access(path, os.R_OK):
            raise InputError(f"{path} may not be read. Ask its owner for permission.")
    return Files(*map(Path, paths))


def _advice(path: str, stem: str, flag: str) -> str:
    if os.path.exists(path + ".gz"):
        return f"Unpack {path}.gz with gunzip."
    if other := _other_flag(stem, flag):
        return f"There is a {SUFFIXES[other][0]} of that name: use {other}."
    return f"{flag} takes the path that a {', '.join(SUFFIXES[flag])} have in common."


def _other_flag(stem: str, flag: str) -> str | None:
    for other, (suffix, *_) in SUFFIXES.items():
        if other != flag and os.path.exists(stem.removesuffix(suffix) + suffix):
            return other
    return None


def _refuse_same_file(located: list[Files]) -> None:
    seen: dict[Path, Files] = {}
    for files in located:
        if seen.setdefault(files.calls.resolve(), files) is not files:
            raise InputError(f"The fileset {files.calls} is given twice. Name each one once.")
