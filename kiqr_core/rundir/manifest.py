"""manifest.json: what a finished stage was given, what it used and what it wrote."""

import json
import math
import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, declared, key_of, opposite
from kiqr_core.rundir.fingerprints import hash_text
from kiqr_core.version import __version__

FORMAT = 1
MANIFEST = "manifest.json"
NO_BEARING_ON_RESULTS = ("out", "threads", "quiet")

_FIELDS = {
    "run_directory": str,
    "digest": str,
    "finished": str,
    "options": dict,
    "given": list,
    "path_options": list,
    "inputs": list,
    "stages": list,
    "watched": dict,
    "outputs": dict,
    "counts": dict,
    "details": dict,
    "warnings": list,
}


class DamagedManifest(InputError):
    """The manifest cannot be read; running its stage again mends it."""


@dataclass(frozen=True)
class Finished:
    """A finished stage: its name in the run directory `run`, its folder and its manifest."""

    run: Path
    name: str
    path: Path
    manifest: dict[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        """By field name, in JSON's types; paths are where their files are now."""
        options = dict(self.manifest["options"])
        for name in self.manifest["path_options"]:
            if isinstance(options[name], list):
                options[name] = [str(self.locate(path)) for path in options[name]]
            elif options[name] is not None:
                options[name] = str(self.locate(options[name]))
        return options

    @property
    def counts(self) -> dict[str, Any]:
        return self.manifest["counts"]

    @property
    def details(self) -> dict[str, Any]:
        return self.manifest["details"]

    @property
    def warnings(self) -> list[str]:
        return self.manifest["warnings"]

    @property
    def digest(self) -> str:
        """Equal for two runs of a stage with the same inputs, options and results."""
        return self.manifest["digest"]

    def input_paths(self, role: str) -> list[Path]:
        inputs = self.manifest["inputs"]
        return [self.locate(entry["path"]) for entry in inputs if entry["role"] == role]

    def locate(self, recorded: str) -> Path:
        """A recorded path now: beside the run directory if they moved together, else as it was."""
        then, now = self.manifest["run_directory"], self.run.resolve()
        moved = Path(os.path.normpath(now / os.path.relpath(recorded, then)))
        # A fileset's option is a prefix, and names no file itself.
        found = any(os.path.exists(f"{moved}{suffix}") for suffix in ("", ".bed", ".pgen"))
        return moved if found else Path(recorded)

    def made_with(self, options: StageOptions) -> bool:
        """Whether `options` agree with this stage's in all that bears on results.

        An option that was left to its default then and now agrees, even if that default changed.
        """
        recorded, wanted = self.options, record_options(options)["options"]
        defaults = {name: plain(spec.default) for name, spec in declared(type(options)).items()}
        for name, value in recorded.items():  # an option may have become repeatable since
            if isinstance(wanted.get(name), list) and not isinstance(value, list):
                recorded[name] = [] if value is None else [value]
        return all(
            recorded.get(name, defaults[name]) == value
            for name, value in wanted.items()
            if name not in (*NO_BEARING_ON_RESULTS, "gather")
            and (options.given(name) or name in self.manifest["given"])
        )

    def command(self) -> str:
        """The command line that runs this stage again with the options that it was given."""
        options = self.options
        words = _command_words(self.name)
        for name in self.manifest["given"]:
            flag, value = f"--{key_of(name)}", options[name]
            if name in NO_BEARING_ON_RESULTS or flag in words[2::2]:
                continue
            if isinstance(value, bool):
                words.append(flag if value else opposite(key_of(name)))
                continue
            for item in value if isinstance(value, list) else [value]:
                words += [flag, _shorten(item) if name in self.manifest["path_options"] else item]
        return shlex.join(map(str, [*words, "--out", self.run]))


def command_of(name: str, options: StageOptions) -> str:
    """The command line that would write the stage `name` with these options."""
    run = options.out
    manifest = {"run_directory": str(run.resolve()), **record_options(options)}
    return Finished(run, name, run / name, manifest).command()


def bare_command(run: Path, name: str) -> str:
    return shlex.join([*_command_words(name), "--out", str(run)])


def _command_words(name: str) -> list[str]:
    stage, _, part = name.partition("/")
    if stage == "shards":
        return ["kiqr", "screen", "--shard", part.replace("of", "/")]
    if stage == "fit" and part:
        return ["kiqr", "fit", "--tau", part.removeprefix("tau")]
    return ["kiqr", stage]


def _shorten(path: str) -> str:
    below = os.path.relpath(path)
    return path if below.startswith((os.pardir, "-", "~")) else below


def absolute(path: Path) -> Path:
    """A linked file keeps its own name, by which the rest of its fileset is found."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def plain(value: Any) -> Any:
    """`value` in strict JSON's types: NumPy's become Python's, and NaN becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(absolute(value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def record_options(options: StageOptions) -> dict[str, Any]:
    specs = declared(type(options))
    return {
        "options": {name: plain(getattr(options, name)) for name in specs},
        "given": [name for name in specs if options.given(name)],
        "path_options": [name for name, spec in specs.items() if spec.kind is Path],
    }


def write_manifest(folder: Path, fields: dict[str, Any]) -> None:
    fields = plain(fields)
    ignored = {*NO_BEARING_ON_RESULTS, *fields["path_options"]}
    substance = [
        {name: value for name, value in fields["options"].items() if name not in ignored},
        [(entry["role"], entry["xxh3"]) for entry in fields["inputs"]],
        [entry["digest"] for entry in fields["stages"]],
        *(fields[key] for key in ("outputs", "counts", "details")),
    ]
    digest = hash_text(json.dumps(substance, sort_keys=True))
    manifest = {"format": FORMAT, "kiqr_version": __version__, "digest": digest, **fields}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (RecursionError, ValueError):
        manifest = None
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        raise DamagedManifest(f"{path} is damaged")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{path} has format {manifest['format']}, from kiqr {manifest.get('kiqr_version')}; "
            f"kiqr {__version__} reads formats up to {FORMAT}. Upgrade kiqr, or use another --out."
        )
    if not all(isinstance(manifest.get(key), kind) for key, kind in _FIELDS.items()):
        raise DamagedManifest(f"{path} is damaged")
    return manifest
