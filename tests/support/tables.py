"""People and small tables for the tests of the sample-table reader."""

import numpy as np

from kiqr_core.formats.samples import Samples


def people(iid, fid=None):
    """Samples with these IDs; without FIDs, each is "F" and the IID."""
    iid = list(iid)
    fid = [f"F{name}" for name in iid] if fid is None else list(fid)
    count = len(iid)
    return Samples(fid, iid, np.zeros(count, int), np.ones(count, bool), ["-9"] * count)


def write_table(path, samples, **columns):
    """A clean tab-separated table with one row for each of `samples`."""
    rows = [
        ["FID", "IID", *columns],
        *zip(samples.fid, samples.iid, *columns.values(), strict=True),
    ]
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path
