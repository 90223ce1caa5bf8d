"""The tutorials' commands run as written, and give what their text says."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.cohorts import read_table
from support.peers import debian_file

ROOT = Path(__file__).resolve().parents[1]


def follow(page, folder):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        ["bash", "-e", "-c", "".join(blocks)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert (folder / "kiqr_out/report/report.html").is_file()
    return result


def test_the_tutorial(tmp_path):
    (tmp_path / "example_data").symlink_to(ROOT / "example_data")
    result = follow("tutorial.md", tmp_path)
    assert result.stdout.startswith("ID\tP\tIN_PRIOR\tEFFECT\tSTUDY\n")
    assert "Warning" not in result.stderr

    out = tmp_path / "kiqr_out"
    signals = read_table(out / "signals/signals.tsv")
    truth = read_table(ROOT / "example_data/truth.tsv").query("EFFECT != 'none'")
    pairs = signals.merge(truth, on="CHROM", suffixes=("", "_causal"))
    found = pairs.query("BLOCK_START <= POS <= BLOCK_END")
    assert len(signals) == pytest.approx(45, abs=8)
    assert len(signals) - found.ID_causal.nunique() <= 0.1 * len(signals)
    counts = json.loads((out / "signals/manifest.json").read_text())["counts"]
    assert counts["signals"] > 2 * counts["without_prior"]
    assert len(found.query("IN_PRIOR == 0 and EFFECT == 'shift'"))
    tails = found.query("EFFECT == EFFECT_causal")
    assert set(tails.EFFECT) == {"upper", "spread"}
    assert read_table(out / "screen/assoc.tsv").set_index("ID").P[tails.ID].min() > 5e-8

    assert set(read_table(out / "prior/studies.tsv").KIND) == {"whole"}
    weight = read_table(out / "fit/tau0.8/studies.tsv").set_index("SOURCE").WEIGHT
    assert weight["hdl.txt"] < 0 < min(weight["giant.txt"], weight["neale.tsv"])
    validation = read_table(out / "predict/validation.tsv")
    assert validation.BELOW.tolist() == pytest.approx([0.5, 0.8], abs=0.06)
    assert validation.SKILL.min() > 0.1
    people = read_table(out / "predict/predictions.tsv")
    obese = people.merge(read_table(ROOT / "example_data/pheno.tsv")).BMI > 30
    assert people.P_ABOVE.mean() == pytest.approx(obese.mean(), abs=0.05)


def test_the_tutorial_on_mice(tmp_path):
    debian_file("gemma-doc", "mouse_hs1940.bed.gz")
    follow("tutorial-mice.md", tmp_path)
    for trait, skill in ("CD8", 0.4), ("MCH", 0.2):
        folder = tmp_path / "kiqr_out/traits" / trait
        weight = read_table(folder / "fit/tau0.8/studies.tsv").set_index("SOURCE").WEIGHT
        assert weight.abs().idxmax() == f"{trait.lower()}_gwas.tsv"
        (judged,) = read_table(folder / "predict/validation.tsv").itertuples()
        assert pytest.approx(skill, abs=0.08) == judged.SKILL
        assert pytest.approx((0.8, 0.8), abs=0.09) == (judged.BELOW, judged.IN_INTERVAL)
    signals = read_table(tmp_path / "kiqr_out/report/signals.tsv")
    top = signals.query("TRAIT == 'CD8'").nsmallest(1, "P").iloc[0]
    assert pytest.approx((17, 33e6), rel=0.05) == (top.CHROM, top.POS)
