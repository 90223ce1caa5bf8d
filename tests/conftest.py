"""Real genotypes and peers. A missing one skips its tests, except in CI, where it fails them."""

import gzip
import os
import shutil
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings
from support.peers import debian_file, unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

PLINK_SUFFIXES = (".bed", ".bim", ".fam")


def pytest_configure():
    """Give each worker a core of its own. Threads beyond the cores only fight over Python's lock.

    kiqr's default is then one thread; the tests of threads ask for more.
    """
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[int(worker.removeprefix("gw")) % len(cores)]])


@pytest.fixture(scope="session")
def hlc(tmp_path_factory):
    """Prefix of GEMMA's HLC fileset: 427 people, 358,499 SNPs."""
    prefix = tmp_path_factory.mktemp("hlc") / "HLC"
    for suffix in PLINK_SUFFIXES:
        with gzip.open(debian_file("gemma-doc", f"HLC{suffix}.gz")) as packed:
            prefix.with_suffix(suffix).write_bytes(packed.read())
    return prefix


@pytest.fixture(scope="session")
def eur(tmp_path_factory):
    """Prefix of BOLT-LMM's EUR_subset fileset; `.pheno.covars` lies beside it."""
    folder = tmp_path_factory.mktemp("eur")
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        for member in archive:
            name = Path(member.name).name
            if member.isfile() and name.endswith((*PLINK_SUFFIXES, ".covars")):
                with (folder / name).open("wb") as copy:
                    shutil.copyfileobj(archive.extractfile(member), copy)
    return folder / "EUR_subset"


@pytest.fixture(scope="session")
def published_sumstats():
    """The folder of real summary-statistics files, which is kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "sumstats"
    if not folder.is_dir():
        unavailable(f"the published summary statistics are not in {folder}")
    return folder


@pytest.fixture(params=["widest", "KIQR_NO_AVX512", "KIQR_PORTABLE"])
def each_way(request, monkeypatch):
    """Each of the ways in which a kernel is compiled."""
    if request.param != "widest":
        monkeypatch.setenv(request.param, "1")
