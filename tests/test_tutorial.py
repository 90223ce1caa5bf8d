"""The tutorial's commands run as written, and find what the example planted."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from support.cohorts import read_table

ROOT = Path(__file__).resolve().parents[1]


def test_the_tutorial(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    (tmp_path / "example_data").symlink_to(ROOT / "example_data")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        ["bash", "-e", "-c", "".join(blocks)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("ID\tP\tIN_PRIOR\tBETA\tEFFECT\n")
    assert (tmp_path / "kiqr_out/report/report.html").is_file()

    out = tmp_path / "kiqr_out"
    signals = read_table(out / "fit/tau0.8/signals.tsv")
    truth = read_table(ROOT / "example_data/truth.tsv").query("EFFECT != 'none'")
    pairs = signals.merge(truth, on="CHROM", suffixes=("", "_causal"))
    found = pairs.query("BLOCK_START <= POS <= BLOCK_END")
    assert len(signals) - found.ID_causal.nunique() <= 0.1 * len(signals)
    counts = json.loads((out / "report/manifest.json").read_text())["counts"]
    assert counts["signals"] > 1.5 * counts["without_prior"]
    assert json.loads((out / "fit/tau0.8/model.json").read_text())["zeta"] >= 0.3
    assert len(found.query("IN_PRIOR == 0 and EFFECT == 'shift'"))
    tails = found.query("EFFECT == EFFECT_causal")
    assert set(tails.EFFECT) == {"upper", "spread"}
    assert read_table(out / "screen/assoc.tsv").set_index("ID").P[tails.ID].min() > 5e-8
