import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.filesets import random_dosages, write_bed

from kiqr_core.genotypes.products.counts import count_genotypes, count_heterozygous
from kiqr_core.genotypes.view import open_genotypes


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("shape", [(5000, 5), (600, 131), (6, 17_000)])
def test_counts_equal_those_of_the_decoded_matrix(tmp_path, monkeypatch, shape, portable):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    dosages = random_dosages(*shape, missing=0.1)
    dosages[0], dosages[:, 0] = 0, np.nan  # these would overflow a counter of one byte
    groups = [np.ones(shape[1], bool), np.arange(shape[1]) % 3 == 1]
    genotypes = open_genotypes([write_bed(tmp_path / "g", dosages)])

    counts, missing = count_genotypes(genotypes, groups, threads=2)

    assert_array_equal(missing, np.isnan(dosages).sum(axis=0))
    for group, found in zip(groups, counts, strict=True):
        calls = dosages[:, group]
        assert_array_equal(found.calls.T, np.sum([calls == 0, calls == 1, calls == 2], axis=2))
        assert_array_equal(found.present, np.sum(~np.isnan(calls), axis=1))
    assert_array_equal(count_heterozygous(genotypes, threads=2), np.sum(dosages == 1, axis=0))
