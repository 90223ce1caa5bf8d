"""Manifests and staleness, on a chain of small stages that copy their input."""

import json
import logging
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from kiqr_core import InputError
from kiqr_core.options import StageOptions, option
from kiqr_core.rundir import fingerprints
from kiqr_core.rundir.directory import RunDirectory


@dataclass(frozen=True, kw_only=True)
class Options(StageOptions):
    keep: Path | None = option(None, "An input.")
    maf: float = option(0.1, "A setting.")


def write(run, name, *used, **options):
    options = Options(out=run.path, **options)
    with run.writing(name, options) as stage:
        for finished in used:
            stage.use(finished)
        if options.keep:
            stage.add_input("keep", options.keep)
        (stage.path / "result.tsv").write_text(options.keep.read_text() if options.keep else name)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("project").mkdir()
    Path("project/my ids.txt").write_text("one")
    run = RunDirectory("project/out")
    write(run, "qc", keep="project/my ids.txt")
    write(run, "screen", run.require("qc"))
    write(run, "fit/tau0.8", run.require("screen"))
    return run


def test_a_missing_stage_names_its_command(run):
    assert run.find("prior") is None
    with pytest.raises(InputError, match="Run `kiqr prior --out project/out` first"):
        run.require("prior")


def test_an_edit_that_keeps_size_and_time_makes_the_whole_chain_stale(run):
    path = Path("project/my ids.txt")
    before = path.stat()
    path.write_text("two")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run.staleness("fit/tau0.8").commands == (
        "kiqr qc --keep 'project/my ids.txt' --out project/out",
        "kiqr screen --out project/out",
        "kiqr fit --tau 0.8 --out project/out",
    )
    with pytest.raises(InputError, match=r"stale: .*my ids.txt has changed since qc ran"):
        run.require("fit/tau0.8")


def test_a_touch_or_an_identical_rerun_leaves_later_stages_current(run):
    os.utime("project/my ids.txt", (0, 0))
    assert run.is_current("fit/tau0.8")
    write(run, "qc", keep="project/my ids.txt", threads=7, quiet=True)
    assert run.is_current("fit/tau0.8")
    write(run, "qc", keep="project/my ids.txt", maf=0.2)
    assert run.is_current("qc")
    assert not run.is_current("fit/tau0.8")


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (lambda qc: (qc / "result.tsv").unlink(), "result.tsv has been moved or deleted"),
        (lambda qc: (qc / "result.tsv").write_text("eno"), "result.tsv has changed"),
        (lambda qc: (qc / "manifest.json").write_text('{"format": 1'), "is damaged"),
        (lambda qc: (qc / "manifest.json").write_text('{"format": 1}'), "is damaged"),
        (lambda qc: (qc / "manifest.json").unlink(), "which screen used, is gone"),
        (shutil.rmtree, "which screen used, is gone"),
    ],
)
def test_harm_to_results_is_noticed_and_a_rerun_mends_it(run, harm, reason):
    harm(run.path / "qc")
    stale = run.staleness("fit/tau0.8")
    assert reason in stale.reason
    assert stale.commands[0].startswith("kiqr qc")
    write(run, "qc", keep="project/my ids.txt")
    assert run.is_current("fit/tau0.8")


def test_a_newer_format_is_neither_read_nor_overwritten(run):
    path = run.path / "qc/manifest.json"
    path.write_text(json.dumps({"format": 99, "kiqr_version": "9.0"}))
    for action in (lambda: run.require("screen"), lambda: write(run, "qc")):
        with pytest.raises(InputError, match=r"format 99, from kiqr 9.0.*Upgrade kiqr"):
            action()


def test_a_folder_that_kiqr_did_not_write_is_left_alone(run):
    (run.path / "report").mkdir()
    (run.path / "report/log.txt").write_text("my thesis")
    with pytest.raises(InputError, match="kiqr did not write it"):
        write(run, "report")
    assert (run.path / "report/log.txt").read_text() == "my thesis"


def test_a_clone_follows_its_own_inputs(run):
    shutil.copytree("project", "clone")
    clone = RunDirectory("clone/out")
    own = Path("clone/my ids.txt").resolve()
    assert clone.require("qc").input_paths("keep") == [own]
    assert clone.require("qc").made_with(Options(keep=own))
    own.write_text("two")
    assert (run.is_current("screen"), clone.is_current("screen")) == (True, False)


def test_a_run_moved_alone_still_finds_its_inputs(run):
    shutil.move(run.path, "elsewhere")
    assert RunDirectory("elsewhere").is_current("fit/tau0.8")


def test_a_stage_of_another_run_is_followed_after_a_move(run):
    write(RunDirectory("project/height"), "screen", run.require("qc"))
    shutil.move("project", "moved")
    height = RunDirectory("moved/height")
    assert height.used_by(height.require("screen"), "qc").path == Path("moved/out/qc").resolve()
    Path("moved/my ids.txt").write_text("two")
    assert not height.is_current("screen")


def test_a_stage_goes_stale_when_one_that_it_watches_appears(run):
    with run.writing("report", Options()) as stage:
        stage.use_absence("prior")
        stage.watch("fit/tau*", run.digests("fit/tau*"))
    assert run.is_current("report")
    write(run, "fit/tau0.5")
    assert "fit/tau0.5 has been run since report ran" in run.staleness("report").reason
    write(run, "prior")
    assert "prior has been run since report ran" in run.staleness("report").reason


def test_the_manifest_and_log_record_the_stage(run):
    with run.writing("pca", Options(maf=0.3)) as stage:
        logging.getLogger("kiqr_core.genetics").info("pruned")
        logging.getLogger("kiqr_core.genetics").warning("few people")
        stage.counts["kept"] = np.int64(3)
        stage.details["values"] = np.array([1.5, np.nan])
    pca = run.require("pca")
    assert (pca.counts, pca.details) == ({"kept": 3}, {"values": [1.5, None]})
    assert (pca.warnings, pca.options["maf"]) == (["few people"], 0.3)
    assert "INFO pruned" in (pca.path / "log.txt").read_text()


def test_an_input_that_changes_during_the_stage_is_refused(run):
    def write_while_editing():
        with run.writing("pca", Options()) as stage:
            stage.add_input("keep", Path("project/my ids.txt"))
            Path("project/my ids.txt").write_text("three")

    with pytest.raises(InputError, match="changed while it was being read"):
        write_while_editing()
    assert run.find("pca") is None


def test_a_pipe_is_refused_rather_than_drained(run):
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="is a pipe"):
        write(run, "pca", keep="pipe")


def test_a_large_file_is_hashed_once_until_it_is_written_again(tmp_path, monkeypatch):
    path, hashed, hash_file = tmp_path / "large.bed", [], fingerprints._hash_file
    monkeypatch.setattr(fingerprints, "_hash_file", lambda *a: hashed.append(a) or hash_file(*a))
    path.write_bytes(bytes(5 << 20))
    while not fingerprints._has_settled(path.stat()):
        time.sleep(0.02)
    first, second = (fingerprints.Fingerprints(tmp_path / "hashes").of(path) for _ in range(2))
    assert (first, len(hashed)) == (second, 1)
    before = path.stat()
    path.write_bytes(bytes((5 << 20) - 1) + b"x")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert fingerprints.Fingerprints(tmp_path / "hashes").of(path) != first
