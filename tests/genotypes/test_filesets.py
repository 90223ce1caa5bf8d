"""Several filesets as one cohort."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.filesets import random_dosages, write_bed

from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.kept import keeping_open
from kiqr_core.genotypes.view import open_genotypes

DOSAGES = random_dosages(30, 41)
PEOPLE = np.arange(41)


def write_part(prefix, rows, chrom, people=PEOPLE, **columns):
    return write_bed(
        prefix,
        DOSAGES[rows][:, people],
        chrom=chrom,
        id=[f"rs{row}" for row in rows],
        pos=rows,
        fid=[f"F{person // 2}" for person in people],
        iid=[f"I{person % 2}" for person in people],  # only the pair tells people apart
        **columns,
    )


def test_samples_are_matched_by_id_in_any_order(tmp_path):
    shuffled = np.random.default_rng(1).permutation(41)
    parts = [
        write_part(tmp_path / "a", range(10), "chr1"),
        write_part(tmp_path / "b", range(10, 20), "1", shuffled),
        write_part(tmp_path / "c", range(20, 30), "23", PEOPLE[::-1]),
    ]
    genotypes = open_genotypes(parts)

    assert_array_equal(genotypes.dosages(), DOSAGES)
    assert genotypes.variants.chrom.to_pylist() == ["1"] * 20 + ["X"] * 10
    assert genotypes.variants.id.to_pylist() == [f"rs{row}" for row in range(30)]
    rows = [25, 3, 14, 4, 29]
    assert_array_equal(genotypes.select(rows, PEOPLE[3:]).dosages(), DOSAGES[rows, 3:])


@pytest.mark.parametrize("people", [PEOPLE[1:], PEOPLE[:-1]])
def test_different_people_are_refused(tmp_path, people):
    parts = [
        write_part(tmp_path / "a", range(10), 1, PEOPLE[1:-1]),
        write_part(tmp_path / "b", range(10, 20), 2, people),
    ]
    with pytest.raises(
        InputError, match=r"a\.fam \(39 samples\).*b\.fam \(40\).*IID I0 in .*b\.fam"
    ):
        open_genotypes(parts)


def test_a_disagreement_on_sex_is_reported(tmp_path, caplog):
    parts = [
        write_part(tmp_path / "a", range(10), 1, sex=1),
        write_part(tmp_path / "b", range(10, 20), 2, sex=2),
    ]
    assert set(open_genotypes(parts).samples.sex) == {1}
    assert "disagree on sex" in caplog.text


def test_one_fileset_twice_is_refused(tmp_path):
    prefix = write_part(tmp_path / "a", range(10), 1)
    with pytest.raises(InputError, match="given twice"):
        open_genotypes([prefix, f"{tmp_path}/./a.bed"])


def test_a_variant_in_two_filesets_is_refused(tmp_path):
    parts = [
        write_part(tmp_path / "a", range(10), 1),
        write_part(tmp_path / "b", range(9, 20), 1, a1="G", a2="A"),
    ]
    with pytest.raises(InputError, match=r"a\.bim and .*b\.bim both hold rs9"):
        open_genotypes(parts)


def test_the_species_is_judged_on_all_filesets(tmp_path):
    parts = [write_part(tmp_path / "a", range(2), 23), write_part(tmp_path / "b", range(2, 4), 38)]
    assert open_genotypes(parts).variants.chrom_names == ("23", "38")


def test_a_fileset_is_kept_open_only_while_it_is_unchanged(tmp_path):
    prefix = write_bed(tmp_path / "g", random_dosages(5, 9))
    with keeping_open():
        first, again = (open_genotypes([prefix]).variants.id for _ in range(2))
        assert first is again
        write_bed(prefix, random_dosages(6, 9))
        assert open_genotypes([prefix]).n_variants == 6
    assert open_genotypes([prefix]).variants.id is not open_genotypes([prefix]).variants.id
