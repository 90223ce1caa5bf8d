import numpy as np
from support.filesets import write_bed

from kiqr_core.genotypes.ld import unit_rows
from kiqr_core.genotypes.view import open_genotypes


def test_unit_rows_are_centred_with_the_mean_for_a_missing_call(tmp_path):
    rng = np.random.default_rng(0)
    dosages = np.where(rng.random((6, 43)) < 0.1, np.nan, rng.binomial(2, 0.3, (6, 43)))
    dosages[2] = 1
    rows = np.array([4, 2, 0])
    unit, spread = unit_rows(open_genotypes([write_bed(tmp_path / "c", dosages)]), rows)
    centred = np.nan_to_num(dosages - np.nanmean(dosages, axis=1, keepdims=True))[rows]
    np.testing.assert_allclose(spread, centred.std(axis=1), rtol=1e-6)
    np.testing.assert_allclose(unit * spread[:, None] * np.sqrt(43), centred, atol=1e-6)
