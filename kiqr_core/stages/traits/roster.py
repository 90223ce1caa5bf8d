"""The traits of a run: their names, their run directories, and what went wrong with which."""

import os
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import quote, unquote

from kiqr_core.errors import InputError
from kiqr_core.rundir.directory import TRAITS, RunDirectory, Stale
from kiqr_core.rundir.fingerprints import hash_text
from kiqr_core.rundir.folders import PRIVATE
from kiqr_core.rundir.manifest import NO_BEARING_ON_RESULTS, DamagedManifest, Finished
from kiqr_core.stages.screen.options import parse_shard

Item = TypeVar("Item")

# A name that every common file system holds as it is, and that no shell takes for an option.
_PLAIN = re.compile(r'[^\W_][^/\\:*?"<>|]*(?<![. ])')
_TAGGED = re.compile(r".*-[0-9a-f]{8}")
_PROBLEMS = f"{PRIVATE}/problems"
_LONGEST = 100  # bytes; file systems allow 255


@dataclass(frozen=True)
class Trait:
    name: str
    top: RunDirectory
    run: RunDirectory

    @classmethod
    def at(cls, top: RunDirectory, name: str, folder: str) -> "Trait":
        return cls(name, top, RunDirectory(top.path / TRAITS / folder))

    def problems(self) -> dict[str, str]:
        """Why the latest attempt failed, for each stage of which that is so."""
        folder = self.run.path / _PROBLEMS
        paths = sorted(folder.iterdir(), key=os.path.getmtime) if folder.is_dir() else []
        notes = {unquote(path.name): path.read_text("utf-8") for path in paths}
        return {name: note for name, note in notes.items() if not self.run.is_current(name)}

    def note_problem(self, name: str, problem: str | None) -> None:
        path = self.run.path / _PROBLEMS / quote(name, safe="")
        if problem:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(problem, "utf-8", "backslashreplace")
        else:
            path.unlink(missing_ok=True)

    def screened_as(self, top_screen: Finished) -> bool:
        own, wanted = None, top_screen.manifest["options"]
        with suppress(DamagedManifest):
            own = self.run.peek("screen")
        shared = wanted.keys() - {*NO_BEARING_ON_RESULTS, "trait", "traits", "gather"}
        shared -= set(top_screen.manifest["path_options"])  # which differ once the run has moved
        return own is None or all(own.manifest["options"].get(x) == wanted[x] for x in shared)

    def find(self, name: str) -> Finished | None:
        """As `RunDirectory.find`, with advice that mends every trait."""
        if stale := self.staleness(name):
            raise stale.refusal(self.run.folder(name))
        return self.run.peek(name)

    def staleness(self, name: str) -> Stale | None:
        stale = self.run.staleness(name)
        return stale and Stale(stale.reason, tuple(map(self.for_all, stale.commands)))

    def for_all(self, command: str) -> str:
        """The top directory's command, which passes over the traits that are up to date."""
        *words, out = shlex.split(command)
        if out != str(self.run.path) or words[1] in ("pca", "prior"):
            return command
        if words[1] == "screen" and (screen := self.top.peek("screen")):
            return screen.command()
        return shlex.join([*words, str(self.top.path)])


def has_traits(run: RunDirectory) -> bool:
    """Whether the latest screen here, stale or not, was of several traits."""
    with suppress(DamagedManifest):
        return bool((screen := run.peek("screen")) and screen.options.get("traits"))
    return False


def traits_of(top: RunDirectory, screen: Finished) -> list[Trait]:
    """Those that the screen could test, in the order in which they were asked for."""
    return [
        Trait.at(top, entry["name"], entry["folder"])
        for entry in screen.details["traits"]
        if entry["problem"] is None
    ]


def named(traits: Sequence[Trait], names: Sequence[str]) -> list[Trait]:
    """As in `screen --traits`, a name may be in another case, and all is every trait."""
    if tuple(names) == ("all",):
        return list(traits)
    chosen = []
    for name in names:
        fitting = [trait for trait in traits if trait.name == name]
        fitting = fitting or [trait for trait in traits if _folded(trait.name) == _folded(name)]
        if len(fitting) != 1:
            listing = traits[0].top.path / "screen" / "traits.tsv"
            raise InputError(f"No trait that was screened is called {name!r}. See {listing}.")
        chosen += fitting
    return chosen


def share_of(items: Sequence[Item], shard: str | None) -> list[Item]:
    """Dealt in turn, since neighbouring columns tend to be alike, in their cost too."""
    number, total = parse_shard(shard or "1/1")
    return list(items[number - 1 :: total])


def folder_names(columns: Sequence[str]) -> dict[str, str]:
    """A folder for each column of a table: its name if that is safe, else a likeness and a hash.

    Names that differ only in case would share a folder on macOS, so they get hashes too.
    """
    alike = Counter(map(_folded, set(columns)))
    return {
        name: name if _is_plain(name) and alike[_folded(name)] == 1 else _tagged(name)
        for name in columns
    }


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKD", name).casefold()


def _is_plain(name: str) -> bool:
    legal = name.isprintable() and _PLAIN.fullmatch(name) and not _TAGGED.fullmatch(name)
    return bool(legal) and len(name.encode()) <= _LONGEST


def _tagged(name: str) -> str:
    likeness = re.sub(r"[^A-Za-z0-9]+", "_", name)[: _LONGEST // 2].strip("_")
    return f"{likeness or 'trait'}-{hash_text(name)[:8]}"
