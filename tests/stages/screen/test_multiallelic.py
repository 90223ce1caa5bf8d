"""Each ALT of a site is tested given the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.peers import plink2

from kiqr_core import run_qc, run_screen

PEOPLE = 400
# REF first. The second site's last ALT fails --maf, and the third's is in nobody.
FREQUENCIES = [[0.2, 0.4, 0.4], [0.4, 0.3, 0.25, 0.05], [0.5, 0.5, 0], *[[0.6, 0.4]] * 120]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Only the second ALT of the first site has an effect."""
    folder, rng = tmp_path_factory.mktemp("sites"), np.random.default_rng(0)
    ids = [f"p{number}" for number in range(PEOPLE)]
    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(ids),
    ]
    alleles = [rng.choice(len(shares), (PEOPLE, 2), p=shares) for shares in FREQUENCIES]
    for site, (shares, pairs) in enumerate(zip(FREQUENCIES, alleles, strict=True)):
        calls = ["./." if rng.random() < 0.02 else f"{min(pair)}/{max(pair)}" for pair in pairs]
        alts = ",".join("CGT"[: len(shares) - 1])
        lines.append(f"{site // 30 + 1} {site + 1} s{site} A {alts} . . . GT " + " ".join(calls))
    (folder / "c.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    plink2("--vcf", folder / "c.vcf", "--make-pgen", "--out", folder / "c")
    age = rng.normal(size=PEOPLE)
    y = 2 * (alleles[0] == 2).sum(axis=1) + age + rng.normal(size=PEOPLE)
    pd.DataFrame({"#IID": ids, "y": y, "age": age}).to_csv(folder / "p.tsv", sep="\t", index=False)
    run_qc(pfile=folder / "c", out=folder / "run", threads=1)
    return folder


def screened(folder, **options):
    table = folder / "p.tsv"
    run_screen(out=folder / "run", pheno=table, trait="y", covar=table, pcs=0, threads=1, **options)
    return pd.read_csv(folder / "run/screen/assoc.tsv", sep="\t")


def test_equals_plink(folder):
    plink2(
        *("--pfile", folder / "c", "--pheno", folder / "p.tsv", "--pheno-name", "y"),
        *("--covar", folder / "p.tsv", "--covar-name", "age", "--out", folder / "plink"),
        *("--glm", "hide-covar", "omit-ref"),
    )
    theirs = pd.read_csv(folder / "plink.y.glm.linear", sep="\t")
    both = screened(folder).merge(theirs, on=["ID", "A1"], suffixes=("", "_plink"))
    assert both.ID[:5].tolist() == ["s0", "s0", "s1", "s1", "s2"]
    assert_array_equal(both.OBS_CT, both.OBS_CT_plink)
    for column in ("BETA", "SE", "P"):
        assert_allclose(both[column], both[f"{column}_plink"], rtol=2e-5)


@pytest.mark.parametrize(
    "options", [{"relatedness": "mixed"}, {"test": "quantile", "tau": 0.5}], ids=str
)
def test_an_alt_borrows_no_effect_in_any_test(folder, options):
    idle, causal = screened(folder, **options).iloc[:2].itertuples()
    assert idle.P > 0.01
    assert causal.P < 1e-10
    if "relatedness" in options:
        assert_allclose(
            [causal.BETA, causal.SE],
            screened(folder).loc[1, ["BETA", "SE"]].astype(float),
            rtol=0.1,
        )
