"""Compile every Cython kernel under kiqr_core; the metadata is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGE = Path("kiqr_core")
HEADERS = [PACKAGE / "cpu.h", *PACKAGE.glob("genotypes/storage/[!_]*.h")]
CHECK_BOUNDS = bool(os.environ.get("KIQR_CHECK_BOUNDS"))
OPTIMISE = ["-O3", "-g0"]
# For `make test-sanitize`. Python's own -fwrapv would hide signed overflow from UBSan.
SANITIZE = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-wrapv"]
SANITIZED = bool(os.environ.get("KIQR_SANITIZE"))
# Cython's memoryview support is most of a small kernel's C. Sharing it cuts the build to a third.
SHARED = "kiqr_core._cython_runtime"


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(PACKAGE), str(source.parent)],
        depends=[str(header) for header in (*HEADERS, *source.parent.glob("*.h"))],
        extra_compile_args=[*(SANITIZE if SANITIZED else OPTIMISE), "-fno-math-errno"],
        extra_link_args=SANITIZE if SANITIZED else [],
    )


setup(
    ext_modules=cythonize(
        [
            Extension(SHARED, [], extra_compile_args=["-O2", "-g0"]),
            *map(extension, sorted(PACKAGE.rglob("*.pyx"))),
        ],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECK_BOUNDS,
            "initializedcheck": CHECK_BOUNDS,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": min(4, os.cpu_count() or 1)}},
)
