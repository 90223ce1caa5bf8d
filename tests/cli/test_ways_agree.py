"""However the cohort is stored and the work is cut, the findings are those of a single run."""

import subprocess

import pytest
from support.cli import COMMAND, kiqr
from support.eur_study import findings, write_study
from support.peers import plink2


@pytest.fixture(scope="module")
def single(eur, tmp_path_factory):
    """The flag that names the study's config, and the findings of one run on one thread."""
    folder = tmp_path_factory.mktemp("ways")
    write_study(folder, eur)
    config = ["--config", folder / "planted.yaml"]
    kiqr("run", *config, "--until", "fit", "--out", folder / "single", "--threads", 1)
    return config, findings(folder / "single")


def test_shards_side_by_side(single, tmp_path):
    config, expected = single
    kiqr("qc", *config, cwd=tmp_path)
    shards = [[*COMMAND, "screen", *config, "--shard", f"{i}/3"] for i in (1, 2, 3)]
    jobs = [subprocess.Popen(c, cwd=tmp_path, stderr=subprocess.PIPE, text=True) for c in shards]
    logs = "".join(job.communicate()[1] for job in jobs)
    assert logs.count("pca: wrote") == 1, logs
    kiqr("screen", *config, "--gather", cwd=tmp_path)
    assert "screen: up to date" in kiqr("run", *config, "--until", "fit", cwd=tmp_path).stderr
    assert findings(tmp_path / "kiqr_out") == expected


@pytest.mark.parametrize(
    ("flag", "make", "parts"),
    [("--bfile", "--make-bed", range(17, 23)), ("--pfile", "--make-pgen", ["17-22"])],
    ids=["per chromosome", "pgen"],
)
def test_other_filesets(single, eur, tmp_path, flag, make, parts):
    config, expected = single
    for part in parts:
        plink2("--bfile", eur, "--chr", part, make, "--out", tmp_path / f"chr{part}")
    kiqr("qc", *config, *(f"{flag}=chr{part}" for part in parts), cwd=tmp_path)
    for stage in ("screen", "prior", "fit"):
        kiqr(stage, *config, "--threads", 2, cwd=tmp_path)
    assert findings(tmp_path / "kiqr_out") == expected
