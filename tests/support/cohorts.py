"""Small run directories, taken as far as the screen."""

import pandas as pd

from kiqr_core import run_qc, run_screen
from support.filesets import write_bed


def read_table(path, **keywords):
    return pd.read_csv(path, sep="\t", **keywords)


def write_trait(path, values, iid=None):
    iid = [f"I{i + 1}" for i in range(len(values))] if iid is None else iid
    pd.DataFrame({"IID": iid, "y": values}).to_csv(path, sep="\t", index=False)
    return path


def screened_run(folder, dosages, trait, bim=None, **screen):
    out = folder / "run"
    run_qc(bfile=write_bed(folder / "cohort", dosages, **(bim or {})), out=out)
    run_screen(out=out, pheno=write_trait(folder / "trait.tsv", trait), **({"pcs": 0} | screen))
    return out
