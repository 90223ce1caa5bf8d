"""The run directory: finding finished stages, judging whether they are stale, and writing one."""

import errno
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from kiqr_core.errors import InputError, RunError
from kiqr_core.options import StageOptions
from kiqr_core.rundir import locks, stage_log
from kiqr_core.rundir.draft import Draft
from kiqr_core.rundir.fingerprints import Fingerprints, stamp
from kiqr_core.rundir.folders import PRIVATE, StageFolder, stage_names
from kiqr_core.rundir.manifest import (
    MANIFEST,
    DamagedManifest,
    Finished,
    bare_command,
    read_manifest,
    record_options,
    write_manifest,
)
from kiqr_core.rundir.reuse import once
from kiqr_core.version import __version__

__all__ = ["TRAITS", "Draft", "Finished", "RunDirectory", "Stale", "fit_name"]

log = logging.getLogger(__name__)

LOG = "log.txt"
TRAITS = "traits"  # the folder of the traits' own run directories
_SHARED = ("qc", "pca", "prior")
_TRAIT = "trait.txt"  # marks a trait's run directory, and holds its name
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def fit_name(tau: float) -> str:
    return f"fit/tau{float(tau)!r}"


@dataclass(frozen=True)
class Stale:
    """Why a stage is stale, and the commands that bring it up to date, in order."""

    reason: str
    commands: tuple[str, ...]

    def refusal(self, folder: Path) -> InputError:
        commands = ", then ".join(f"`{command}`" for command in self.commands)
        return InputError(f"{folder} is stale: {self.reason}. Run {commands}.")


class RunDirectory:
    """A trait's run directory shows the top one's qc, pca and prior, unless it has its own."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._fingerprints = Fingerprints(self.path / PRIVATE / "hashes")
        self._reserved: set[str] = set()

    def make_for_trait(self, trait: str) -> None:
        """Make this the run directory of a trait, two levels below the top one."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / _TRAIT).write_text(f"{trait}\n", "utf-8", "backslashreplace")
        except OSError as error:
            raise self._unwritable("screen", error) from None

    @property
    def top(self) -> "RunDirectory":
        """The run that this is a trait of, or else this one."""
        if (self.path / _TRAIT).exists():
            for path in (self.path, self.path.resolve()):
                if path.parent.name == TRAITS:
                    return RunDirectory(path.parent.parent)
        return self

    def _home(self, name: str) -> "RunDirectory":
        """The run directory that has the stage, or else the one that would be given it."""
        shares = name in _SHARED and not StageFolder(self.path, name).readable().exists()
        return self.top if shares else self

    def folder(self, name: str) -> Path:
        return self._home(name).path / name

    def require(self, name: str) -> Finished:
        finished = self.find(name)
        if finished is None:
            home = self._home(name).path
            raise InputError(
                f"{home} has no {name} results. Run `{bare_command(home, name)}` first, "
                "or name the run directory that has them with --out."
            )
        return finished

    def find(self, name: str) -> Finished | None:
        """The stage, or None if it was never run. A stale one is refused."""
        if stale := self.staleness(name):
            raise stale.refusal(self.folder(name))
        return self.peek(name)

    def peek(self, name: str) -> Finished | None:
        """The stage as it stands, stale or not."""
        home = self._home(name).path
        folder = StageFolder(home, name).readable()
        manifest = read_manifest(folder)
        return None if manifest is None else Finished(home, name, folder, manifest)

    def is_current(self, name: str) -> bool:
        return self.staleness(name) is None and self.peek(name) is not None

    def is_done(self, name: str, options: StageOptions) -> bool:
        """Whether running the stage with these options would change nothing."""
        finished = self.peek(name) if self.staleness(name) is None else None
        return finished is not None and finished.made_with(options)

    def names(self, pattern: str) -> list[str]:
        """The finished stages, stale or not, that match a pattern such as "shards/*"."""
        home = self._home(pattern).path
        names = stage_names(home, pattern)
        return [n for n in names if (StageFolder(home, n).readable() / MANIFEST).exists()]

    def fits(self) -> list[str]:
        return self.names("fit/tau*")

    def digests(self, pattern: str) -> dict[str, str]:
        digests = dict.fromkeys(self.names(pattern), "")
        for name in digests:
            with suppress(DamagedManifest):
                digests[name] = finished.digest if (finished := self.peek(name)) else ""
        return digests

    def used_by(self, finished: Finished, name: str) -> Finished | None:
        """The stage `name` that `finished` used, in whichever run it lies; None if it used none."""
        for entry in finished.manifest["stages"]:
            if entry["stage"] == name:
                return self._run_at(finished.locate(entry["run_directory"])).require(name)
        return None

    def staleness(self, name: str) -> Stale | None:
        """None if the stage is up to date or was never run."""
        return self._home(name)._judge(name, {})

    def _judge(self, name: str, judged: dict[Path, Stale | None]) -> Stale | None:
        key = self.path.resolve() / name
        if key not in judged:
            judged[key] = None
            try:
                finished = self.peek(name)
            except DamagedManifest as error:
                judged[key] = Stale(str(error), (bare_command(self.path, name),))
            else:
                judged[key] = self._judge_once(finished, judged) if finished else None
        return judged[key]

    def _judge_once(self, finished: Finished, judged: dict[Path, Stale | None]) -> Stale | None:
        """Every trait asks about the shared stages many times over."""
        if finished.name not in _SHARED:
            return self._judge_finished(finished, judged)
        version = finished.path, stamp((finished.path / MANIFEST).stat())
        return once(version, lambda: self._judge_finished(finished, judged))

    def _judge_finished(self, finished: Finished, judged: dict[Path, Stale | None]) -> Stale | None:
        reasons: list[str] = []
        commands: list[str] = []
        for entry in finished.manifest["stages"]:
            run, name = self._run_at(finished.locate(entry["run_directory"])), entry["stage"]
            if stale := run._judge(name, judged):
                reasons.append(stale.reason)
                commands += stale.commands
            elif (used := run.peek(name)) is None:
                reasons.append(f"{run.path / name}, which {finished.name} used, is gone")
                commands.append(bare_command(run.path, name))
            elif used.digest != entry["digest"]:
                reasons.append(f"{run.path / name} has changed since {finished.name} ran")
            elif name == "prior" and run is not self and self._home(name) is self:
                reasons.append(f"{self.path / name} has been run since {finished.name} ran")
        reason = reasons[0] if reasons else next(self._own_changes(finished), None)
        if reason is None:
            return None
        return Stale(reason, tuple(dict.fromkeys([*commands, finished.command()])))

    def _own_changes(self, finished: Finished) -> Iterator[str]:
        manifest, since = finished.manifest, f"since {finished.name} ran"
        for pattern, then in manifest["watched"].items():
            now = self.digests(pattern)
            for name in sorted({name for name, _ in now.items() ^ then.items()}):
                event = "been run" if name in now else "gone"
                yield f"{self.folder(name)} has {event} {since}"
        files = [(finished.locate(entry["path"]), entry) for entry in manifest["inputs"]]
        files += [(finished.path / name, entry) for name, entry in manifest["outputs"].items()]
        for path, fingerprint in files:
            if not path.is_file():
                yield f"{path} has been moved or deleted {since}"
            elif not self._matches(path, fingerprint):
                yield f"{path} has changed {since}"

    def _matches(self, path: Path, fingerprint: dict[str, Any]) -> bool:
        same_size = path.stat().st_size == fingerprint["bytes"]
        return same_size and self._fingerprints.of(path) == fingerprint["xxh3"]

    def _run_at(self, path: Path) -> "RunDirectory":
        return self if path == self.path.resolve() else RunDirectory(path)

    @contextmanager
    def locked(self, name: str, wait: bool = False) -> Iterator[None]:
        """Hold a stage's lock around `writing`, to decide under it whether to write at all."""
        with self._lock(name, wait):
            self._reserved.add(name)
            try:
                yield
            finally:
                self._reserved.remove(name)

    @contextmanager
    def writing(self, name: str, options: StageOptions, wait: bool = False) -> Iterator[Draft]:
        """Write the stage `name`, whose results appear only if the block ends without an error."""
        folder, started = StageFolder(self.path, name), time.monotonic()
        try:
            with ExitStack() as stack:
                if name not in self._reserved:
                    stack.enter_context(self._lock(name, wait))
                self._check_replaceable(name)
                path = stack.enter_context(folder.draft())
                draft = stack.enter_context(closing(Draft(path, self._fingerprints)))
                collected = stack.enter_context(stage_log.collecting())
                stack.enter_context(_thread_limits(options.threads))
                log.info("%s: kiqr %s, --threads %d", name, __version__, options.threads)
                yield draft
                record = draft.record()
                seconds = round(time.monotonic() - started, 2)
                fields = {
                    "stage": name,
                    "finished": datetime.now(timezone.utc).isoformat(timespec="seconds"),
                    "seconds": seconds,
                    "run_directory": str(self.path.resolve()),
                }
                warnings = {"warnings": collected.warnings}
                write_manifest(path, fields | record_options(options) | record | warnings)
                text = "".join(f"{line}\n" for line in collected.lines)
                (path / LOG).write_text(text, encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise self._unwritable(name, error) from None
            raise
        log.info("%s: wrote %s in %.1f s", name, folder.path, seconds)

    @contextmanager
    def _lock(self, name: str, wait: bool) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stack.enter_context(StageFolder(self.path, name).locked(wait))
            except locks.Busy:
                raise RunError(
                    f"Another job is writing {self.path / name}. Wait for it to end, or give this "
                    "job its own --out."
                ) from None
            except OSError as error:
                raise self._unwritable(name, error) from None
            yield

    def _check_replaceable(self, name: str) -> None:
        """A commit deletes the old folder, which must therefore be one that kiqr wrote."""
        folder = self.path / name
        with suppress(DamagedManifest):
            if read_manifest(folder):  # refuses a newer format
                return
        if (folder / LOG).is_file() and f" {name}: kiqr ".encode() in (folder / LOG).read_bytes():
            return
        if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
            raise InputError(
                f"{folder} exists, and kiqr did not write it. Move it away, or use another --out."
            )

    def _unwritable(self, name: str, error: OSError) -> RunError:
        fix = "Free some space" if error.errno in _NO_ROOM else "Make it a writable folder"
        file = (
            f" ({Path(error.filename).name})" if error.errno in _NO_ROOM and error.filename else ""
        )
        return RunError(
            f"Cannot write {name} in {self.path}: {error.strerror}{file}. Earlier results are as "
            f"they were. {fix}, or use another --out."
        )


@contextmanager
def _thread_limits(threads: int) -> Iterator[None]:
    """One BLAS thread, as stages spread their own work; Arrow's pool is held to `threads`."""
    import numpy  # noqa: F401  (only a BLAS that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="blas"), ExitStack() as stack:
        if arrow := sys.modules.get("pyarrow"):
            stack.callback(arrow.set_cpu_count, arrow.cpu_count())
            arrow.set_cpu_count(threads)
        yield
