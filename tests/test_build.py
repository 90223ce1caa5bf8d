"""Without a compiler or Python's headers, the build stops before Cython starts, with the cure."""

import os
import runpy
import sysconfig
from pathlib import Path

import pytest

SETUP = Path(__file__).parents[1] / "setup.py"


@pytest.mark.parametrize("compiler", ["no-such-cc", "false"])
def test_no_compiler(monkeypatch, tmp_path, compiler):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(SystemExit, match=f"needs a C compiler, and `{compiler}`.*\n.*make wheel"):
        runpy.run_path(SETUP)


def test_no_headers(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    real = sysconfig.get_path
    monkeypatch.setattr(
        sysconfig,
        "get_path",
        lambda name, *a, **k: os.fspath(tmp_path) if "include" in name else real(name, *a, **k),
    )
    with pytest.raises(SystemExit, match="needs Python's headers"):
        runpy.run_path(SETUP)
