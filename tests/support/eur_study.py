"""A study of a trait planted on EUR_subset's genotypes, for comparing the ways to run it."""

import csv
import json

import numpy as np

from kiqr_core.genotypes.view import open_genotypes

TAUS = (0.5, 0.8)


def write_study(folder, eur):
    """Write the traits, a prior and three configs.

    planted.yaml has the prior. other.yaml has none, two PCs, and predicts; many.yaml is the same
    with two more traits, of which one is noise and one is constant.
    """
    genotypes = open_genotypes([eur])
    rng = np.random.default_rng(3)
    pool = genotypes.select(np.sort(rng.choice(genotypes.n_variants, 200, replace=False)))
    dosages = pool.dosages()
    common = np.flatnonzero(np.abs(dosages.mean(axis=1) - 1) < 0.4)[:12]
    noise = rng.normal(size=(3, genotypes.n_samples))
    planted, other = dosages[common[:4]].sum(axis=0), dosages[common[4:6]].sum(axis=0)
    samples = genotypes.samples
    traits = {"planted": planted + noise[0], "other": other + noise[1], "noise": noise[2]}
    columns = {"FID": samples.fid, "IID": samples.iid, **traits, "flat": np.ones(len(other))}
    with (folder / "traits.tsv").open("w") as file:
        rows = zip(*columns.values(), strict=True)
        csv.writer(file, delimiter="\t").writerows([columns, *rows])
    (folder / "prior.txt").write_text("".join(f"{pool.variants.id[i]}\n" for i in common[2:]))
    predicting = {"predict": {"bfile": str(eur)}}
    for name, screen, later in (
        ("planted", {"trait": "planted"}, {"prior": {"snps": "prior.txt"}}),
        ("other", {"trait": "other", "pcs": 2}, predicting),
        ("many", {"traits": ["noise", "other", "flat"], "pcs": 2}, predicting),
    ):
        config = {
            "qc": {"bfile": str(eur)},
            "screen": {"pheno": "traits.tsv", "top": 300, **screen},
            "fit": {"tau": TAUS},
        }
        (folder / f"{name}.yaml").write_text(json.dumps(config | later))


def findings(run, taus=TAUS):
    """The association table, the signals, and the table of selected SNPs at each quantile."""
    names = ["screen/assoc.tsv", "signals/signals.tsv", *(f"fit/tau{t}/snps.tsv" for t in taus)]
    tables = {name: (run / name).read_text().splitlines() for name in names}
    assert all(len(lines) > 1 for lines in tables.values()), "nothing was selected"
    return tables
