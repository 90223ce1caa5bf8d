"""A small cohort with a table of many traits, some of them unusable and some awkwardly named."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support.filesets import random_dosages, write_bed

from kiqr_core import run_qc, run_screen

N = 300


@pytest.fixture
def many(tmp_path, monkeypatch):
    """The run directory is `kiqr_out`, in the current folder."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    dosages = random_dosages(120, N, missing=0.01)
    dosages[[10, 70]] = rng.binomial(2, 0.4, (2, N))
    dosages[11] = np.where(rng.random(N) < 0.9, dosages[10], 1)
    write_bed("cohort", dosages, chrom=np.repeat([1, 2], 60))
    age, site = rng.uniform(30, 70, N), rng.choice(list("abc"), N)

    def trait(genetic=0.0):
        values = genetic + 0.02 * age + rng.normal(size=N)
        return np.where(rng.random(N) < 0.1, np.nan, values)

    table = pd.DataFrame({"IID": [f"I{i + 1}" for i in range(N)], "age": age, "site": site})
    table["A"], table["B"], table["null"] = trait(dosages[10]), trait(dosages[11]), trait()
    table["C"] = np.where(site == "a", np.nan, trait(dosages[70]))  # lacks a level

    def write(**columns):
        table.assign(**columns).to_csv("traits.tsv", sep="\t", index=False, na_rep="NA")

    def screen(**options):
        files = {"pheno": "traits.tsv", "covar": "traits.tsv", "covar_names": "age,site"}
        run_screen(**files | {"pcs": 2, "top": 20, "threads": 1} | options)

    write()
    run_qc(bfile="cohort", maf=0, hwe=0, mind=1)
    return SimpleNamespace(out=tmp_path / "kiqr_out", table=table, write=write, screen=screen)
