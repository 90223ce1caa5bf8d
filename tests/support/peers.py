"""Finding and running the independent programs and data that results are checked against."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def debian_file(package, name):
    listing = subprocess.run([program("dpkg"), "-L", package], capture_output=True, text=True)
    for path in map(Path, listing.stdout.splitlines()):
        if path.name == name and path.exists():
            return path
    return unavailable(f"{name} from the Debian package {package} is not installed")


def plink2(*arguments):
    command = [program("plink2"), "--memory", "2000", "--threads", "1", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
