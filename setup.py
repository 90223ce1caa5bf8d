"""Compile every Cython kernel under kiqr_core; the metadata is in pyproject.toml."""

import multiprocessing
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup

PACKAGE = Path("kiqr_core")
HEADERS = [PACKAGE / "cpu.h", *PACKAGE.glob("genotypes/storage/[!_]*.h")]
CHECK_BOUNDS = bool(os.environ.get("KIQR_CHECK_BOUNDS"))
# Not from CFLAGS, where conda and many clusters set a level that would slow the kernels down.
OPTIMISE = [os.environ.get("KIQR_OPTIMISE", "-O3"), "-g0"]
# For `make test-sanitize`. Python's own -fwrapv would hide signed overflow from UBSan.
SANITIZE = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv"]
SANITIZED = bool(os.environ.get("KIQR_SANITIZE"))
ALWAYS = ["-fno-math-errno", "-Wno-unused-function"]  # Cython writes helpers that nothing calls
# Cython's memoryview support is most of a small kernel's C. Sharing it cuts the build to a third.
SHARED = "kiqr_core._cython_runtime"
JOBS = min(4, os.cpu_count() or 1)


def require_compiler() -> None:
    """Fail before Cython has spent a minute, and with the cure."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    flags = shlex.split(" ".join(os.environ.get(name, "") for name in ("CFLAGS", "CPPFLAGS")))
    flags += [f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude")]
    version = "{}.{}".format(*sys.version_info)
    needs = {
        "stdlib.h": f"a C compiler, and `{shlex.join(compiler)}` does not work here. Load or "
        "install one (module load gcc; apt install build-essential), or name it in CC.",
        "Python.h": f"Python's headers, and {sysconfig.get_path('include')} lacks them. Install "
        f"them (python{version}-dev or python{version}-devel), or use conda's or uv's Python.",
    }
    with tempfile.TemporaryDirectory() as folder:
        for header, need in needs.items():
            source = Path(folder, "probe.c")
            source.write_text(f"#include <{header}>\nint main(void) {{ return 0; }}\n")
            command = [*compiler, *flags, str(source), "-o", str(source.with_suffix(""))]
            try:
                done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            except OSError as error:
                done = subprocess.CompletedProcess(command, 1, stderr=str(error))
            if done.returncode:
                sys.exit(
                    f"{done.stderr}\n\nBuilding kiqr needs {need}\nOr run `make wheel "
                    f"PYTHON=python{version}` on any Linux that has a compiler, and install the "
                    "wheel from dist/ here. See docs/cluster.md."
                )


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(PACKAGE), str(source.parent)],
        depends=[str(header) for header in (*HEADERS, *source.parent.glob("*.h"))],
        extra_compile_args=[*(SANITIZE if SANITIZED else OPTIMISE), *ALWAYS],
        extra_link_args=SANITIZE if SANITIZED else [],
    )


def kernels() -> list[Extension]:
    require_compiler()
    from Cython.Build import cythonize

    return cythonize(
        [
            Extension(SHARED, [], extra_compile_args=["-O1", "-g0"]),
            *map(extension, sorted(PACKAGE.rglob("*.pyx"))),
        ],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        quiet=True,
        # A worker that is not forked would run this file again.
        nthreads=JOBS if multiprocessing.get_start_method() == "fork" else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECK_BOUNDS,
            "initializedcheck": CHECK_BOUNDS,
            "wraparound": False,
            "cdivision": True,
            # Less glue to compile: nobody inspects or pickles a kernel, and Python calls it rarely.
            "binding": False,
            "auto_pickle": False,
            "optimize.unpack_method_calls": False,
        },
    )


setup(
    # The Makefile builds the kernels in place, beside an install that leaves them out.
    ext_modules=[] if os.environ.get("KIQR_WITHOUT_KERNELS") else kernels(),
    options={"build_ext": {"parallel": JOBS}},
)
