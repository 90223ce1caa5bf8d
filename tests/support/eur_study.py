"""A study of a trait planted on EUR_subset's genotypes, for comparing the ways to run it."""

import csv
import json

import numpy as np

from kiqr_core.genotypes.view import open_genotypes

TAUS = (0.5, 0.8)


def write_study(folder, eur):
    """Write two traits, a prior and the configs planted.yaml and other.yaml, which has no prior."""
    genotypes = open_genotypes([eur])
    rng = np.random.default_rng(3)
    pool = genotypes.select(np.sort(rng.choice(genotypes.n_variants, 200, replace=False)))
    dosages = pool.dosages()
    common = np.flatnonzero(np.abs(dosages.mean(axis=1) - 1) < 0.4)[:12]
    noise = rng.normal(size=(2, genotypes.n_samples))
    planted, other = dosages[common[:4]].sum(axis=0), dosages[common[4:6]].sum(axis=0)
    samples = genotypes.samples
    rows = zip(samples.fid, samples.iid, planted + noise[0], other + noise[1], strict=True)
    with (folder / "traits.tsv").open("w") as file:
        csv.writer(file, delimiter="\t").writerows([("FID", "IID", "planted", "other"), *rows])
    (folder / "prior.txt").write_text("".join(f"{pool.variants.id[i]}\n" for i in common[2:]))
    for trait, prior in (("planted", {"snps": "prior.txt"}), ("other", {})):
        config = {
            "qc": {"bfile": str(eur)},
            "screen": {"pheno": "traits.tsv", "trait": trait, "top": 300},
            "prior": prior,
            "fit": {"tau": TAUS},
        }
        (folder / f"{trait}.yaml").write_text(json.dumps(config))


def findings(run):
    """The association table, and the table of selected SNPs at each quantile."""
    names = ["screen/assoc.tsv", *(f"fit/tau{tau}/snps.tsv" for tau in TAUS)]
    tables = {name: (run / name).read_text().splitlines() for name in names}
    assert all(len(lines) > 1 for lines in tables.values()), "nothing was selected"
    return tables
