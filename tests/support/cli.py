"""Running the `kiqr` command as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "kiqr_cli"]


def kiqr(*arguments, expect=0, **keywords):
    """Run to the end, check the exit code, and return the finished process."""
    command = [*COMMAND, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)
    assert result.returncode == expect, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result
