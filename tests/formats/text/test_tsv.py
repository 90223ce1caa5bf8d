import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import Coded, PValues, read_tsv, write_tsv


def cells(tmp_path, column, threads=1):
    write_tsv(tmp_path / "t.tsv", {"X": column}, threads, header=False)
    return (tmp_path / "t.tsv").read_text().splitlines()


def test_floats_are_written_as_by_printf(tmp_path):
    rng = np.random.default_rng(0)
    powers = np.array([float(f"1e{power}") for power in range(-323, 309)])
    values = np.concatenate(
        [
            rng.standard_normal(20_000) * 10.0 ** rng.integers(-8, 9, 20_000),
            rng.random(20_000) * 10.0 ** rng.integers(-310, 308, 20_000),
            np.arange(1025) / 1024,
            powers,
            np.nextafter(powers, 0),
            [999_999.5, 0.000_099_999_99, np.inf, -np.inf, 5e-324, sys.float_info.max],
        ]
    )
    assert cells(tmp_path, values, threads=3) == [f"{value:.6g}" for value in values]


def test_integers(tmp_path):
    values = [0, 7, -7, 10, 999, 1000, 1_000_001, 2**63 - 1, -(2**63)]
    assert cells(tmp_path, np.array(values)) == list(map(str, values))


def test_p_values_below_the_range_of_a_double(tmp_path):
    column = PValues(np.array([0, np.log10(20), 320, 452 - np.log10(1.14462), np.nan, np.inf]))
    assert cells(tmp_path, column) == ["1", "0.05", "1e-320", "1.14462e-452", "NA", "0"]


def test_every_kind_of_column_reads_back(tmp_path):
    path = tmp_path / "t.tsv"
    columns = {
        "ID": pa.array(["skipped", "NA", '"007', "é"])[1:],
        "NOTE": ["a\tb\nc", None, ""],
        "CHROM": Coded(np.array([1, 0, 1]), ["2", "X"]),
        "OK": np.array([True, False, True]),
        "BETA": np.array([0.5, np.nan, -2], np.float32),
        "MIXED": [1, None, 0.25],
    }
    write_tsv(path, columns)
    kinds = {"ID": str, "NOTE": str, "CHROM": str, "OK": int, "BETA": float, "MIXED": float}
    table = read_tsv(path, kinds)
    assert table["ID"] == ["NA", '"007', "é"]
    assert table["NOTE"] == ["a b c", "NA", ""]
    assert table["CHROM"] == ["X", "2", "X"]
    assert_array_equal(table["OK"], [1, 0, 1])
    assert_array_equal(table["BETA"], [0.5, np.nan, -2])
    assert_array_equal(table["MIXED"], [1, np.nan, 0.25])


def test_a_table_without_rows(tmp_path):
    write_tsv(tmp_path / "t.tsv", {"ID": [], "P": np.empty(0)})
    table = read_tsv(tmp_path / "t.tsv", {"ID": str, "P": float})
    assert table["ID"] == []
    assert table["P"].shape == (0,)


def test_a_damaged_table_is_refused(tmp_path):
    (tmp_path / "t.tsv").write_text("ID\tP\nrs1\n")
    with pytest.raises(InputError, match=r"t\.tsv is not as kiqr wrote it"):
        read_tsv(tmp_path / "t.tsv", {"P": float})


def test_pandas_is_not_imported(tmp_path):
    script = (
        "import sys; from kiqr_core.formats.text.tsv import *;"
        "write_tsv('t', {'A': ['x'], 'B': [None]}); read_tsv('t', {'A': str, 'B': float});"
        "assert 'pandas' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
