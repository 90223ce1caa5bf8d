import os

import pytest

from kiqr_core import InputError, resources


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A 64-core node; the value writes this process's cgroup membership and its files."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(resources, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "_CGROUP", tmp_path / "cgroup")
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)

    def join(membership, files):
        files = {f"cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return join


V1 = "4:cpu,cpuacct:/job"
V1_PERIOD = {"cpu,cpuacct/job/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/job", {"job/cpu.max": "max 100000"}, 64),
        ("0::/job", {"job/cpu.max": "250000 100000"}, 3),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        (V1, V1_PERIOD | {"cpu,cpuacct/job/cpu.cfs_quota_us": "400000"}, 4),
        (V1, V1_PERIOD | {"cpu,cpuacct/job/cpu.cfs_quota_us": "-1"}, 64),
        ("4:cpuacct,cpu:/job", V1_PERIOD | {"cpu,cpuacct/job/cpu.cfs_quota_us": "400000"}, 4),
        (V1, {"cpuacct,cpu/cpu.cfs_period_us": "10", "cpuacct,cpu/cpu.cfs_quota_us": "30"}, 3),
    ],
)
def test_threads_follow_the_cgroup(node, membership, files, threads):
    node(membership, files)
    assert resources.default_threads() == threads


def test_threads_follow_slurm_and_affinity(node, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert resources.default_threads() == 16
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert resources.default_threads() == 6
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 5})
    assert resources.default_threads() == 2


def test_work_beyond_the_cgroup_is_refused_with_its_size_and_the_fix(node):
    node("0::/job", {"job/memory.max": "500000000"})
    resources.require_memory(4e8, "the fit", "lower --top")
    with pytest.raises(
        InputError, match=r"The fit needs about 1.5 GB.*cgroup.*500 MB. Lower --top"
    ):
        resources.require_memory(1.5e9, "the fit", "lower --top")


def test_memory_follows_slurm(node, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert resources.memory_limit() == (400 * 2**20, "Slurm allocated")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "12")  # three such tasks
    assert resources.memory_limit() == (1200 * 2**20, "Slurm allocated")
