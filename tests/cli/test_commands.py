"""The command line, as a user meets it."""

import json
import os
import pty
import re
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from support.cli import COMMAND, kiqr

import kiqr_core
from kiqr_cli.commands import SUMMARIES
from kiqr_cli.config import Config
from kiqr_core.stages.fit import stage as fit_stage
from kiqr_core.stages.run.options import RunOptions
from kiqr_core.stages.run.pipeline import run_pipeline


def stages_run(*arguments):
    return re.findall(r"(?m)^(\S+): wrote ", kiqr("run", *arguments).stderr)


def edit_config(old, new):
    Path("kiqr.yaml").write_text(Path("kiqr.yaml").read_text().replace(old, new))


def manifest(stage):
    return json.loads(Path("kiqr_out", stage, "manifest.json").read_text())


def test_help_and_version():
    assert set(SUMMARIES) <= set(kiqr("--help").stdout.split())
    assert re.search(r"--maf.*\[default: 0.1\]", kiqr("qc", "--help").stdout, re.DOTALL)
    assert kiqr("--version").stdout == f"kiqr {kiqr_core.__version__}\n"


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("kiqr scr", "screen"),
        ("kiqr qc --ki", "--king-cutoff"),
        ("kiqr screen --test q", "quantile"),
    ],
)
def test_shell_completion(line, offered):
    shell = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    environment = os.environ | shell | {"_KIQR_COMPLETE": "complete_bash"}
    assert kiqr(env=environment).stdout.split() == [offered]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("qc --mav 0.1", "--maf"),
        ("qc --bfile absent", "absent"),
        ("qc --config absent.yaml", "absent.yaml: No such file"),
        ("screen --test quantile --tau 0.5 --tau 0.8", "--tau takes one value"),
        ("fit --tau 80", "Did you mean 0.8?"),
        ("pca", "Run `kiqr qc --out kiqr_out` first"),
        ("run", "kiqr init"),
    ],
)
def test_bad_input_exits_2_with_the_fix(tmp_path, line, message):
    assert message in kiqr(*line.split(), cwd=tmp_path, expect=2).stderr


def test_init_writes_a_config_and_never_over_one(tmp_path):
    kiqr("init", cwd=tmp_path)
    assert "not run" in kiqr("status", cwd=tmp_path).stdout
    (tmp_path / "kiqr.yaml").write_text("seed: 7")
    kiqr("init", cwd=tmp_path, expect=2)
    assert (tmp_path / "kiqr.yaml").read_text() == "seed: 7"


def test_the_config_in_the_current_folder_is_used_and_logged(study):
    edit_config("threads: 1", "quiet: true")
    assert kiqr("qc").stderr == ""
    result = kiqr("qc", "--maf", "0.2", "--no-quiet", env=os.environ | {"FORCE_COLOR": "1"})
    assert (result.stdout, manifest("qc")["options"]["maf"]) == ("", 0.2)
    for log in (result.stderr, Path("kiqr_out/qc/log.txt").read_text()):
        assert "kiqr.yaml" in log
        assert "\x1b" not in log


def test_a_terminal_gets_progress_bars_and_its_cursor_back(study):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "screen"], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal says that its writer has gone
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"Screening" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_run_does_only_what_changed_and_needs_no_home(study, monkeypatch):
    with monkeypatch.context() as homeless:
        homeless.setenv("HOME", os.devnull)
        for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR", "DISPLAY"):
            homeless.delenv(name, raising=False)
        assert stages_run() == ["signals", "fit/tau0.8", "report"]
    assert stages_run("--threads", 2) == []
    edit_config("tau: 0.8", "tau: [0.8, 0.5]")
    assert stages_run("--until", "fit") == ["fit/tau0.5"]

    edit_config("[0.8, 0.5]", "0.5")
    edit_config("top: 50", "top: 40")
    assert "kiqr.yaml now asks for other options" in kiqr("status").stdout
    assert stages_run() == ["screen", "signals", "fit/tau0.5", "report"]


def test_run_learns_one_background_for_all_quantiles(study, monkeypatch):
    calls, prepare = [], fit_stage.prepare
    monkeypatch.setattr(fit_stage, "prepare", lambda *a, **k: calls.append(1) or prepare(*a, **k))
    edit_config("tau: 0.8", "tau: [0.8, 0.5]")
    run_pipeline(Config.load(None).plan({}, None), RunOptions(until="fit"))
    assert len(calls) == 1
    assert stages_run("--until", "fit") == []


def test_run_uses_a_prior_only_while_it_is_configured(study):
    prior = "prior: {sumstats: data/giant.txt}\n"
    edit_config("fit:", prior + "fit:")
    assert stages_run("--until", "fit") == ["prior", "signals", "fit/tau0.8"]
    assert manifest("fit/tau0.8")["counts"]["prior"] > 0
    edit_config(prior, "")
    assert stages_run("--until", "fit") == ["signals", "fit/tau0.8"]
    assert manifest("fit/tau0.8")["counts"]["prior"] == 0


def test_run_settles_when_the_screen_needs_more_pcs_than_pca_asks_for(study):
    edit_config("fit:", "pca: {pcs: 1}\nfit:")
    assert stages_run("--until", "screen") == []


def test_a_changed_input_is_refused_and_the_commands_of_status_mend_it(study):
    with Path("data/cohort.bed").open("r+b") as bed:
        bed.seek(3)
        bed.write(bytes(20))
    assert "cohort.bed has changed since qc ran. Run `kiqr qc" in kiqr("screen", expect=2).stderr
    status = kiqr("status").stdout
    assert re.findall(r"(\S+) +stale", status) == ["qc", "pca", "screen"]
    Path("kiqr.yaml").rename("elsewhere.yaml")
    for command in re.findall(r"(?m)^  kiqr (.*)", status):
        kiqr(*shlex.split(command))
    assert stages_run("--until", "screen", "--config", "elsewhere.yaml") == []


def test_a_stage_is_a_function_with_the_same_results(study):
    kiqr_core.run_qc(bfile="data/cohort", out="notebook")
    for name in ("variants.tsv", "samples.tsv"):
        assert Path("notebook/qc", name).read_bytes() == Path("kiqr_out/qc", name).read_bytes()
