"""Shards, gathering, and screens that borrow another run's QC and PCs."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.cli import COMMAND, kiqr
from support.filesets import random_dosages, write_bed
from support.tables import write_table

from kiqr_core import run_pca, run_qc, run_screen
from kiqr_core.errors import InputError
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.screen.analysis import cohort_stage, load_analysis

SETTINGS = {"pheno": "traits.tsv", "trait": "A", "pcs": 2, "top": 20}


@pytest.fixture(autouse=True)
def cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    chrom, sex = ["1"] * 280 + ["X"] * 21, rng.integers(1, 3, 150)
    prefix = write_bed("cohort", random_dosages(301, 150), chrom=chrom, sex=sex)
    traits = {name: rng.normal(size=150) for name in "AB"}
    write_table(Path("traits.tsv"), open_genotypes([prefix]).samples, **traits)
    run_qc(bfile=prefix, maf=0, hwe=0, geno=1, chr="1,X")


def table(run="kiqr_out"):
    return Path(run, "screen", "assoc.tsv").read_bytes()


def run_shards(total, **changes):
    for number in range(1, total + 1):
        run_screen(shard=f"{number}/{total}", **SETTINGS | changes)


def follow_the_advice(error):
    for command in re.findall(r"`kiqr (.*?)`", str(error)):
        kiqr(*shlex.split(command))


@pytest.mark.parametrize("test", [{}, {"test": "quantile", "tau": 0.8}])
def test_any_shards_and_threads_give_the_same_bytes(test):
    run_screen(threads=1, **SETTINGS | test)
    whole, digest = table(), RunDirectory("kiqr_out").require("screen").digest
    for total in (7, 1, 3):
        shutil.rmtree("kiqr_out/screen")
        run_shards(total, threads=total, **test)
        run_screen(gather=True)
        assert table() == whole
        assert RunDirectory("kiqr_out").require("screen").digest == digest


def test_shards_side_by_side_share_one_pca():
    flags = [word for name, value in SETTINGS.items() for word in (f"--{name}", str(value))]
    jobs = [
        subprocess.Popen([*COMMAND, "screen", "--shard", f"{n}/3", *flags], stderr=subprocess.PIPE)
        for n in (1, 2, 3)
    ]
    logs = b"".join(job.communicate()[1] for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0, 0], logs
    assert logs.count(b"pca: wrote") == 1
    kiqr("screen", "--gather", *flags)
    gathered = table()
    shutil.rmtree("kiqr_out/shards")
    assert len(load_analysis(RunDirectory("kiqr_out")).candidates) == 20
    run_screen(**SETTINGS)
    assert table() == gathered


def test_more_shards_than_variants():
    run_qc(bfile="cohort", maf=0, hwe=0, extract=write_lines("rs1", "rs2"), mind=1, geno=1)
    run_shards(3, pcs=0)
    run_screen(gather=True)
    assert len(table().splitlines()) == 3


def write_lines(*lines):
    Path("list").write_text("\n".join(lines))
    return "list"


def test_a_missing_shard_is_named_with_its_command():
    with pytest.raises(InputError, match="no shards to gather"):
        run_screen(gather=True)
    run_shards(3)
    shutil.rmtree("kiqr_out/shards/2of3")
    with pytest.raises(
        InputError, match=r"Shard 2/3 is missing. Run `kiqr screen --shard"
    ) as error:
        run_screen(gather=True)
    assert not Path("kiqr_out/screen").exists()
    follow_the_advice(error.value)
    run_screen(gather=True)


def test_a_differently_configured_shard_is_named():
    run_shards(3)
    run_screen(shard="1/3", **SETTINGS | {"trait": "B"})
    with pytest.raises(InputError, match="1/3 was run with --trait B, where the others") as error:
        run_screen(gather=True)
    assert "2/3" not in str(error.value)
    follow_the_advice(error.value)
    with pytest.raises(InputError, match="3/3 was run with --pcs 2, where --gather has --pcs 1"):
        run_screen(gather=True, pcs=1)
    run_screen(gather=True, top=3)
    assert len(load_analysis(RunDirectory("kiqr_out")).candidates) == 3


def test_stale_shards_are_named():
    run_shards(2)
    path = Path("traits.tsv")
    path.write_text(path.read_text().replace("A\tB", "B\tA"))
    run_screen(shard="1/2", **SETTINGS)
    with pytest.raises(InputError, match=r"Shard 2/2 is stale: .*traits.tsv has changed") as error:
        run_screen(gather=True)
    assert "1/2" not in str(error.value)


def test_a_damaged_shard_is_named():
    run_shards(2)
    Path("kiqr_out/shards/2of2/manifest.json").write_text("{")
    with pytest.raises(InputError, match=r"Shard 2/2 is stale: .*damaged"):
        run_screen(gather=True)


def test_gathering_an_older_split_would_not_be_silent():
    run_shards(2)
    run_screen(shard="1/3", **SETTINGS | {"trait": "B"})
    with pytest.raises(InputError, match=r"2/3 is missing.*--trait B"):
        run_screen(gather=True)


@pytest.mark.parametrize("shard", ["0/4", "5/4", "2", "1/0", "a/b"])
def test_malformed_shards_are_refused(shard):
    with pytest.raises(InputError, match="form I/N"):
        run_screen(shard=shard)


def test_from_reuses_another_runs_qc_and_pcs():
    run_screen(**SETTINGS)
    run_screen(out="other", from_="kiqr_out", **SETTINGS)
    assert table("other") == table()
    assert sorted(path.name for path in Path("other").glob("[a-z]*")) == ["screen"]
    analysis = load_analysis(RunDirectory("other"))
    assert analysis.pca.path.samefile("kiqr_out/pca")
    assert cohort_stage(RunDirectory("other")).path.samefile("kiqr_out/qc")

    with pytest.raises(InputError, match="has 2 PCs, fewer than --pcs 4"):
        run_screen(out="third", from_="kiqr_out", **SETTINGS | {"pcs": 4})
    run_pca(pcs=4)
    with pytest.raises(InputError, match="stale"):
        load_analysis(RunDirectory("other"))


def test_from_with_shards():
    run_shards(2, out="other", from_="kiqr_out")
    assert cohort_stage(RunDirectory("other")).path.samefile("kiqr_out/qc")
    run_screen(out="other", gather=True)
    run_screen(**SETTINGS)
    assert table("other") == table()
