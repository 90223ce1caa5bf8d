"""The entry point: prepare the process, run a command, and end with a message and an exit code."""

import atexit
import gc
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

from kiqr_cli.messages import printable
from kiqr_cli.shortage import is_out_of_memory, tune_allocators
from kiqr_core.errors import InputError
from kiqr_core.resources import describe_memory

BAD_INPUT = 2
_BLAS_THREADS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_received: list[signal.Signals] = []


class Stopped(BaseException):
    """A signal asked the job to end. It unwinds the stage, which drops its unfinished results."""


def main() -> None:
    # Stages spread their own work. BLAS reads these when NumPy loads, and starts no pool.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    tune_allocators()
    # The collector would spend some percent of a short stage on modules that are never garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as nohup sets it
            signal.signal(number, _stop)
    try:
        _run()
    except Exception as error:
        if message := _explained(error):
            _fail(message)
        raise


def _explained(error: Exception) -> str | None:
    """None for an error that is kiqr's own fault."""
    if is_out_of_memory(error):
        return f"Out of memory: {describe_memory()}. Ask for more, or lower --threads or --top."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path, its permissions and free space."
    return str(error) if isinstance(error, InputError) else None


def _run() -> None:
    try:
        from kiqr_cli.commands import build_app

        build_app(sys.argv[1:])(prog_name="kiqr")
    finally:
        if _received:  # whatever became of Stopped: an import turns it into another error
            _end_by_signal(_received[0])


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second signal ends the job at once
    _received.append(signal.Signals(number))
    raise Stopped


def _end_by_signal(number: signal.Signals) -> NoReturn:
    try:
        print(f"Stopped by {number.name}. Finished stages are kept.", file=sys.stderr, flush=True)
    finally:
        signal.raise_signal(number)  # a shell stops its loop only if the child died of the signal
    sys.exit(128 + number)


def _fail(message: str) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(BAD_INPUT)
