"""Reading a YAML config into checked values, with the line of each mistake."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from kiqr_core.errors import InputError
from kiqr_core.options import Option, StageOptions, declared, key_of, suggestion
from kiqr_core.stages.api import STAGES, options_class

MAX_BYTES = 256 << 10
MAX_DEPTH = 16
MAX_ALIASES = 100

COMMON = ""
_NULLS = ("", "~", "null", "Null", "NULL")


def read_config(path: Path) -> dict[str, dict[str, Any]]:
    """Values by stage and field name. Those set at the top level are under `COMMON`."""
    return _ConfigReader(path).sections()


def _by_key(options: type[StageOptions]) -> dict[str, Option]:
    return {spec.key: spec for spec in declared(options).values()}


class _ConfigReader:
    """Builds no object from YAML's own types: `trait: 007` and `trait: no` stay text."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def sections(self) -> dict[str, dict[str, Any]]:
        common = _by_key(StageOptions)
        sections: dict[str, dict[str, Any]] = {COMMON: {}}
        for key, key_node, node in self._entries(self._document(), "the config"):
            if key in STAGES:
                sections[key] = self._section(key, node)
            elif key in common:
                sections[COMMON] |= self._value(common[key], node)
            else:
                raise self._unknown(key, key_node, [*common, *STAGES])
        return sections

    def _section(self, stage: str, section: yaml.Node) -> dict[str, Any]:
        known, values = _by_key(options_class(stage)), {}
        for key, key_node, node in self._entries(section, stage):
            if key not in known:
                raise self._unknown(key, key_node, list(known), f" under {stage}")
            values.update(self._value(known[key], node))
        return values

    def _entries(
        self, node: yaml.Node | None, name: str
    ) -> Iterator[tuple[str, yaml.Node, yaml.Node]]:
        if node is None or _is_null(node):
            return
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, f"{name} must be lines of `key: value`. See `kiqr init`.")
        seen = set()
        for key_node, value in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be the name of a stage or an option.")
            key = key_of(key_node.value.lstrip("-"))
            if key in seen:
                raise self._error(key_node, f"{key} is set twice. Keep one, or give it a [list].")
            seen.add(key)
            yield key, key_node, value

    def _value(self, spec: Option, node: yaml.Node) -> dict[str, Any]:
        if _is_null(node):
            return {}
        is_list = isinstance(node, yaml.SequenceNode)
        items = node.value if is_list else [node]
        if not all(isinstance(item, yaml.ScalarNode) for item in items):
            raise self._error(node, f"{spec.key} takes a value or a [list], with nothing nested.")
        try:
            value = spec.parse([item.value for item in items] if is_list else node.value)
        except InputError as error:
            raise self._error(node, str(error)) from None
        if spec.kind is Path:
            value = tuple(map(self._beside, value)) if spec.repeatable else self._beside(value)
        return {} if value == () else {spec.name: value}

    def _beside(self, path: Path) -> Path:
        """`configs/../data` is shown as `data`, unless a link makes them different places."""
        joined = self._path.parent / path
        tidy = os.path.normpath(joined)
        return Path(tidy) if os.path.realpath(tidy) == os.path.realpath(joined) else joined

    def _document(self) -> yaml.Node | None:
        try:
            with self._path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{self._path}: {error.strerror}. Check --config; `kiqr init` writes a config."
            ) from None
        if len(content) > MAX_BYTES:
            raise InputError(
                f"{self._path} is over {MAX_BYTES >> 10} kB, the most for a config. Check --config."
            )
        try:
            self._check_limits(content)
            return yaml.compose(content, yaml.BaseLoader)
        except InputError:
            raise
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise InputError(
                f"{self._path}, line {line}: not valid YAML ({error.problem}). Check the quotes "
                "and brackets, and use plain spaces, not tabs or no-break spaces."
            ) from None
        except (yaml.YAMLError, ValueError, OverflowError):
            raise InputError(f"{self._path} is not YAML text. Save it as UTF-8.") from None

    def _check_limits(self, content: bytes) -> None:
        depth = aliases = 0
        for event in yaml.parse(content, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if tag := getattr(event, "tag", None):
                raise self._error(event, f"the tag {tag} is not allowed. Write a plain value.")
            if depth > MAX_DEPTH:
                raise self._error(event, f"nested over {MAX_DEPTH} deep. A config needs only 3.")
            if aliases > MAX_ALIASES:
                raise self._error(event, f"over {MAX_ALIASES} aliases. Write the values out.")

    def _unknown(self, key: str, node: yaml.Node, known: list[str], place: str = "") -> InputError:
        owners = [stage for stage in STAGES if key in _by_key(options_class(stage))]
        fix = f"Indent it under {' or '.join(owners)}." if owners else suggestion(key, known)
        return self._error(node, f"unknown key {key[:80]!r}{place}. {fix}")

    def _error(self, where: Any, message: str) -> InputError:
        return InputError(f"{self._path}, line {where.start_mark.line + 1}: {message}")


def _is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NULLS
