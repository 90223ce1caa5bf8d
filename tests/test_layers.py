"""Imports flow one way, and the library leaves printing and exiting to its callers."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BELOW = {
    "base": set(),
    "formats": {"base"},
    "quantile": {"base"},
    "genetics": {"base", "formats", "quantile"},
    "report": {"base", "formats", "genetics", "quantile"},
    "stages": {"base", "formats", "genetics", "quantile", "report"},
}
FACADE = ROOT / "kiqr_core/__init__.py"
MODULES = sorted(set((ROOT / "kiqr_core").rglob("*.py")) - {FACADE})


def layer(module):
    package, _, rest = module.partition(".")
    part = rest.partition(".")[0]
    if package != "kiqr_core":
        return package
    if part in BELOW:
        return part
    return "base" if (ROOT / package / f"{part}.py").exists() else "facade"


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def test_imports_flow_one_way():
    upward = []
    for path in MODULES:
        own = layer(".".join(path.relative_to(ROOT).with_suffix("").parts))
        ours = [name for name in imports(path) if name.startswith("kiqr_")]
        upward += [(path, name) for name in ours if layer(name) not in {own, *BELOW[own]}]
    assert upward == []


def test_the_library_neither_prints_nor_exits_nor_pickles():
    found = [
        (path, node.lineno)
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("print", "exit", "sys.exit")
    ]
    found += [(path, name) for path in MODULES for name in imports(path) if "pickle" in name]
    assert found == []


def test_the_command_line_starts_without_heavy_imports():
    code = "import sys, kiqr_cli.commands as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pyarrow", "rich", "yaml"}.isdisjoint(loaded)
