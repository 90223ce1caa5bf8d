"""The cores and memory that this job may use, which on a shared node are not the machine's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from kiqr_core.errors import InputError

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")


def default_threads() -> int:
    """The least of what CPU affinity, the cgroup's quota and Slurm's allocation allow."""
    if hasattr(os, "sched_getaffinity"):
        limits = [len(os.sched_getaffinity(0))]
    else:
        limits = [os.cpu_count() or 1]
    limits += _environment("SLURM_CPUS_PER_TASK") or _environment("SLURM_CPUS_ON_NODE")
    for folder in _cgroups("cpu"):
        quota = _numbers(folder / "cpu.max") or [
            *_numbers(folder / "cpu.cfs_quota_us"),
            *_numbers(folder / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2:  # "max" and -1, which mean no quota, leave the period alone
            limits.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(limits))


def memory_limit() -> tuple[int, str]:
    """The most memory that this job can hold, in bytes, and what sets that limit."""
    import resource

    limits = [(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine has")]
    for folder in _cgroups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            limits += [(size, "the job's cgroup allows") for size in _numbers(folder / name)]
    limits += [(size << 20, "Slurm allocated") for size in _slurm_megabytes()]
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        size = resource.getrlimit(kind)[0]
        if size != resource.RLIM_INFINITY:
            limits.append((size, f"ulimit {flag} allows"))
    return min(limits)


def describe_memory() -> str:
    limit, source = memory_limit()
    return f"{source} {_size(limit)}"


def require_memory(n_bytes: float, work: str, fix: str) -> None:
    """Refuse `work` before it starts if it cannot fit; `fix` names the option that shrinks it."""
    limit, source = memory_limit()
    if n_bytes > limit:
        raise InputError(
            f"{work[:1].upper()}{work[1:]} needs about {_size(n_bytes)} of memory, but {source} "
            f"{_size(limit)}. {fix[:1].upper()}{fix[1:].rstrip('.')}."
        )


def return_free_memory() -> None:
    """glibc keeps freed blocks for reuse, which count as resident though no large array fits."""
    import ctypes

    getattr(ctypes.CDLL(None), "malloc_trim", lambda keep: 0)(ctypes.c_size_t(0))


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def _slurm_megabytes() -> list[int]:
    """--mem-per-cpu counts all of the job's CPUs on this node, not only those of one task."""
    cpus = _environment("SLURM_CPUS_ON_NODE") or _environment("SLURM_CPUS_PER_TASK")
    by_cpu = [each * count for each in _environment("SLURM_MEM_PER_CPU") for count in cpus]
    return _environment("SLURM_MEM_PER_NODE") or by_cpu


def _environment(name: str) -> list[int]:
    text = os.environ.get(name, "")
    return [int(text)] if text.isdecimal() and int(text) else []


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's cgroup folder and its ancestors, whose limits bind too, in v1 or v2."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        below = Path(group.lstrip("/"))
        for mount in _mounts(controller) if controllers else [_CGROUP]:
            yield from (mount / part for part in (below, *below.parents))


def _mounts(controller: str) -> list[Path]:
    """In v1 a mount may name its controllers in another order than the kernel lists them."""
    return [mount for mount in _CGROUP.glob("*") if controller in mount.name.split(",")]
