"""Imports flow one way, and the library leaves printing and exiting to its callers."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# Each room imports only from those before it, and a room inside another from those before it there.
ROOMS = {
    "": "base numerics formats genotypes quantile genetics model simulation report rundir stages",
    "formats": "text plink people sumstats annotation",
    "quantile": "solver inference signals background selection",
    "genetics": "qc structure association mixed loci polygenic priors",
    "stages": "qc pca screen prior signals fit report predict simulate traits run",
}
MOST_IN_ROOM = 13
FACADE = ROOT / "kiqr_core/__init__.py"
MODULES = sorted(set((ROOT / "kiqr_core").rglob("*.py")) - {FACADE})


@cache
def rank(module, outer):
    """The place of the module's room among those of `outer`; None if it is in none of them."""
    prefix, rooms = f"kiqr_core.{outer}".rstrip(".") + ".", ROOMS[outer].split()
    room = module.removeprefix(prefix).partition(".")[0]
    if module.startswith(prefix) and room in rooms:
        return rooms.index(room)
    if outer:
        return None
    return 0 if (ROOT / "kiqr_core" / f"{room}.py").exists() else len(rooms)


@cache
def nodes(path):
    """The module's imports and calls."""
    every = ast.walk(ast.parse(path.read_text()))
    return [node for node in every if isinstance(node, ast.Import | ast.ImportFrom | ast.Call)]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


@cache
def imports_of_ours():
    modules = {path: ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in MODULES}
    pairs = ((module, name) for path, module in modules.items() for name in imports(path))
    return [(module, name) for module, name in pairs if name.startswith("kiqr_")]


@pytest.mark.parametrize("outer", ROOMS)
def test_imports_flow_one_way(outer):
    ranked = [(pair, [rank(name, outer) for name in pair]) for pair in imports_of_ours()]
    assert [pair for pair, ranks in ranked if None not in ranks and ranks[1] > ranks[0]] == []


@pytest.mark.parametrize("outer", ROOMS)
def test_every_room_has_its_place_in_the_order(outer):
    folders = {path.parent.name for path in (ROOT / "kiqr_core" / outer).glob("*/__init__.py")}
    assert folders == set(ROOMS[outer].split()) - {"base"}


def test_quantile_knows_nothing_of_genetics():
    used = {name for module, name in imports_of_ours() if module.startswith("kiqr_core.quantile")}
    assert {name.split(".")[1] for name in used}.isdisjoint({"formats", "genotypes"})


def test_only_genotypes_knows_how_a_call_is_stored():
    above = [path for path in MODULES if "genotypes" not in path.relative_to(ROOT).parent.parts]
    inner = re.compile(r"kiqr_core\.genotypes\.(\w+\._|storage\.packed\.(?!bed_rows))")
    assert [(path, name) for path in above for name in imports(path) if inner.match(name)] == []
    assert [path for path in above if ".packed(" in path.read_text()] == []
    sources = [path for kind in ("py", "pyx", "h") for path in ROOT.glob(f"kiqr_*/**/*.{kind}")]
    masked = {path.name for path in sources if re.search("0x(55|aa)", path.read_text(), re.I)}
    assert masked == {"codes.h", "packed.py"}


def test_no_room_is_crowded():
    sizes = Counter(path.parent for path in MODULES if path.name != "__init__.py")
    assert {room: size for room, size in sizes.items() if size > MOST_IN_ROOM} == {}


def test_the_library_neither_prints_nor_exits_nor_pickles():
    found = [
        (path, node.lineno)
        for path in MODULES
        for node in nodes(path)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("print", "exit", "sys.exit")
    ]
    found += [(path, name) for path in MODULES for name in imports(path) if "pickle" in name]
    assert found == []


def test_the_command_line_starts_without_heavy_imports():
    code = "import sys, kiqr_cli.commands as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pyarrow", "rich", "yaml"}.isdisjoint(loaded)
