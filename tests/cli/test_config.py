import re
import resource
from pathlib import Path

import pytest
from support.cli import kiqr

from kiqr_cli.commands import SUMMARIES
from kiqr_cli.config import Config
from kiqr_cli.template import config_template
from kiqr_core import InputError
from kiqr_core.options import declared
from kiqr_core.stages.api import options_class

CONFIGS = Path(__file__).resolve().parents[2] / "configs"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_text(text, encoding=encoding)
        return Config.load(tmp_path / "study.yaml")

    return load


def test_a_flag_beats_the_section_which_beats_the_top_level_and_the_default(load):
    config = load("seed: 5\nthreads: 3\nqc: {threads: 1, maf: 0.2, hwe: 1e-6}")
    qc = config.options("qc", {"maf": 0.3})
    assert (qc.maf, qc.hwe, qc.threads, qc.seed, qc.geno) == (0.3, 1e-6, 1, 5, 0.05)
    assert config.options("pca", {}).threads == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file(load, tmp_path, encoding):
    qc = load("out: é\nqc:\n  bfile: [a, /data/b]\n", encoding).options("qc", {})
    assert (qc.out, qc.bfile) == (tmp_path / "é", (tmp_path / "a", Path("/data/b")))


def test_a_parent_folder_is_that_of_the_real_config(tmp_path):
    (tmp_path / "real/configs").mkdir(parents=True)
    (tmp_path / "real/configs/a.yaml").write_text("out: ../run")
    (tmp_path / "link").symlink_to("real/configs")
    assert Config.load(tmp_path / "real/configs/a.yaml").common["out"] == tmp_path / "real/run"
    assert Config.load(tmp_path / "link/a.yaml").common["out"].resolve() == tmp_path / "real/run"


@pytest.mark.parametrize("name", ["007", "no", "1e5", "2024-01-01", "1:30"])
def test_text_stays_text(load, name):
    assert load(f"screen: {{pheno: p, trait: {name}}}").options("screen", {}).trait == name


def test_a_few_aliases_and_underscores_are_accepted(load):
    screen = load("screen: {pheno: &table p, covar: *table, covar_names: 'a,b'}").options(
        "screen", {}
    )
    assert (screen.covar, screen.covar_names) == (screen.pheno, ("a", "b"))


@pytest.mark.parametrize(
    ("text", "flags", "unset", "kept"),
    [
        ("qc: {pfile: a, maf: 0.2}", {"bfile": "b"}, ["pfile"], "maf"),
        ("screen: {test: quantile, tau: 0.9, top: 9}", {"test": "mean"}, ["tau"], "top"),
        (
            "prior: {sumstats: a, require: any, seed: 2}",
            {"snps": "b"},
            ["sumstats", "require"],
            "seed",
        ),
    ],
)
def test_a_flag_displaces_only_what_cannot_stand_beside_it(load, text, flags, unset, kept):
    config = load(text)
    options = config.options(text.partition(":")[0], flags)
    assert not any(map(options.given, unset))
    assert options.given(kept)
    assert all(name in config.notes[-1] for name in unset)


def test_a_config_that_contradicts_itself_is_not_mended_by_a_flag(load):
    with pytest.raises(InputError, match="--tau has no bearing"):
        load("screen: {tau: 0.9}").options("screen", {"top": 5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qc:\n  mav: 0.1", "line 2: unknown key 'mav' under qc. Did you mean maf"),
        ("scren:\n  top: 1", "line 1: unknown key 'scren'. Did you mean screen"),
        ("qc:\nmaf: 0.1", "line 2: unknown key 'maf'. Indent it under qc"),
        ("qc:\n  maf: 0.1\n  maf: 0.2", "line 3: maf is set twice"),
        ("\nfit:\n  tau: 80", "line 3: .*Did you mean 0.8"),
        ("qc:\n  maf: [1, 2]", "line 2: --maf takes one value"),
        ("qc:\n  maf: {a: 1}", "line 2: maf takes a value"),
        ("qc: 3", "line 1: qc must be lines of `key: value`"),
        ("[a]: 3", "line 1: a key must be"),
        ("qc:\n\tmaf: 0.1", "line 2: not valid YAML"),
        ("seed: 1\n---\nseed: 2", "line 2: not valid YAML"),
        ("qc: &q {bfile: *q}", "line 1: bfile takes a value"),
        ("seed: !!python/name:os.getpid", "line 1: the tag .* is not allowed"),
        ("\0", "not YAML text"),
    ],
)
def test_mistakes_are_named_with_their_line(load, text, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        load(text)


def cap_memory_and_time():
    resource.setrlimit(resource.RLIMIT_AS, (300 << 20, 300 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


LAUGHS = "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30))


@pytest.mark.parametrize(
    ("text", "size", "message"),
    [("[" * 200_000, None, "nested over"), (LAUGHS, None, "aliases"), ("a", 4 << 30, "256 kB")],
    ids=["nesting", "aliases", "size"],
)
def test_limits_give_a_quick_refusal_under_a_cap(tmp_path, text, size, message):
    with (tmp_path / "kiqr.yaml").open("w") as file:
        file.write(text)
        file.truncate(size)
    assert message in kiqr("qc", cwd=tmp_path, expect=2, preexec_fn=cap_memory_and_time).stderr


def test_the_template_sets_nothing_and_shows_true_defaults(load):
    template = config_template(SUMMARIES)
    assert not any(load(template).sections.values())
    with_defaults = re.sub(r"(?m)^  # (?=[a-z-]+: \[?[a-z0-9])", "  ", template)
    sections = load(with_defaults).sections
    assert sections["qc"]["maf"] == 0.1
    for stage, values in sections.items():
        specs = declared(options_class(stage))
        assert values == {name: specs[name].default for name in values}


@pytest.mark.parametrize("name", ["example.yaml", "bmi.yaml"])
def test_the_shipped_configs_plan_a_whole_run(name):
    plan = Config.load(CONFIGS / name).plan({})
    assert ("predict" in plan) == (name == "example.yaml")
    assert sorted(plan.keys() - {"predict"}) == [
        "fit",
        "pca",
        "prior",
        "qc",
        "report",
        "screen",
        "signals",
    ]
