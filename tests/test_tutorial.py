"""The tutorial's commands run as written, and find what the example planted."""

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
    assert result.stdout.startswith("ID\tBETA\tIN_PRIOR\tSUPPORTED\n")
    assert (tmp_path / "kiqr_out/report/report.html").is_file()

    supported = read_table(tmp_path / "kiqr_out/fit/tau0.8/snps.tsv").query("SUPPORTED == 1")
    truth = read_table(ROOT / "example_data/truth.tsv").query("EFFECT != 'none'")
    pairs = supported.merge(truth, on="CHROM", suffixes=("", "_causal"))
    found = pairs.query("BLOCK_START <= POS <= BLOCK_END")
    assert found.ID_causal.nunique() >= 10
    assert "spread" in set(found.EFFECT)
    assert len(supported) - len(found) <= 2
