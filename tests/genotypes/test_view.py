"""Decoding .bed and .pgen, views of them, and the refusal of damaged ones."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core.errors import InputError
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.parallel import ordered_map


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "cohort", random_dosages(300, 30)).with_suffix(".bed")


@pytest.fixture
def pgen(bed):
    plink2("--bfile", bed.with_suffix(""), "--make-pgen", "--out", bed.with_suffix(""))
    return bed.with_suffix(".pgen")


def edit_lines(path, change):
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))


@pytest.mark.parametrize("n_samples", [128, 129, 130, 131])
def test_real_genotypes_decode_as_in_pandas_plink(hlc, tmp_path, n_samples):
    pandas_plink = pytest.importorskip("pandas_plink")
    keep, cut = tmp_path / "keep", tmp_path / "cut"
    keep.write_text("\n".join(hlc.with_suffix(".fam").read_text().splitlines()[:n_samples]))
    plink2("--bfile", hlc, "--chr", 22, "--keep", keep, "--make-bed", "--out", cut)
    expected = pandas_plink.read_plink1_bin(f"{cut}.bed", verbose=False, ref="a0")

    genotypes = open_genotypes([cut])

    assert np.isnan(expected.values).any()
    assert_array_equal(genotypes.dosages(), expected.values.T)
    assert genotypes.variants.a1.to_pylist() == list(expected.a0.values)
    assert genotypes.variants.id.to_pylist() == list(expected.snp.values)
    assert_array_equal(genotypes.variants.pos, expected.pos.values)
    assert genotypes.samples.iid == list(expected.iid.values)


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("n_samples", [1, 2, 3, 31, 32, 33, 127, 128, 129, 1030])
def test_any_choice_of_samples_and_variants(tmp_path, monkeypatch, n_samples, portable):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    dosages = random_dosages(20, n_samples, missing=0.1)
    genotypes = open_genotypes([write_bed(tmp_path / "g", dosages)])
    rng = np.random.default_rng(n_samples)
    variants = rng.permutation(20)[:15]
    choices = [rng.random(n_samples) < share for share in (0, 0.02, 0.5, 0.99, 1)]
    for samples in (*choices, rng.permutation(n_samples), rng.integers(n_samples, size=n_samples)):
        view = genotypes.select(variants, samples)
        assert_array_equal(view.dosages(), dosages[variants][:, samples])
        packed = view.packed(slice(None))
        codes = (packed[:, :, None] >> np.array([0, 2, 4, 6]) & 3).reshape(15, -1)
        assert packed.shape[1] % 32 == 0
        assert np.all(codes[:, view.n_samples :] == 1)


def test_scattered_variants_are_fetched_one_by_one(tmp_path):
    dosages, wanted = random_dosages(3000, 403), [2999, 0, 1500]
    prefix = write_bed(tmp_path / "x", dosages)
    genotypes = open_genotypes([prefix]).select(np.array(wanted), np.arange(1, 403, 2))
    np.testing.assert_array_equal(genotypes.dosages(), dosages[wanted, 1::2])
    os.truncate(tmp_path / "x.bed", 1000)
    with pytest.raises(InputError, match="was cut short"):
        genotypes.dosages()


def test_a_view_of_a_view_keeps_rows_of_the_whole_input(bed):
    view = open_genotypes([bed]).select([9, 4, 7], [5, 6, 7]).select([2, 0], [1])
    assert view.variant_index.tolist() == [7, 9]
    assert view.variants.id.to_pylist() == ["rs8", "rs10"]
    assert view.samples.iid == ["I7"]


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux's /proc")
def test_pages_do_not_stay_resident(tmp_path):
    prefix = write_bed(tmp_path / "wide", np.full((1, 40_000), np.nan))
    prefix.with_suffix(".bim").write_text("1 rs 0 1 A G\n" * 2000)
    prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + b"\x55" * (10_000 * 2000))
    genotypes = open_genotypes([prefix])
    for view in (genotypes, genotypes.select(np.arange(0, 2000, 50))):
        for block in view.blocks():
            view.packed(block)
    mappings = Path("/proc/self/smaps").read_text()
    assert int(re.search(r"wide\.bed.*?Rss: +(\d+) kB", mappings, re.DOTALL)[1]) == 0


@pytest.mark.parametrize("ending", ["", ".bed", ".bim", ".fam", "."])
def test_a_path_with_dots_and_spaces_or_a_suffix(tmp_path, ending):
    prefix = write_bed(tmp_path / "my cohort.v1.2", [[0, 1, 2]])
    assert open_genotypes([f"{prefix}{ending}"]).dosages().tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-5], "has 2398 bytes, but 2403 are expected.*cut short"),
        (lambda data: data + b"\0", "has 2404 bytes, but 2403 are expected"),
        (lambda data: data[:3], "has 3 bytes, but 2403"),
        (lambda data: b"", "0 bytes.*magic"),
        (lambda data: b"chr1\t10\t20\n", "63 68 72 where the magic bytes 6c 1b 01"),
        (lambda data: b"\x1f\x8b" + data, "gunzip"),
        (lambda data: b"\x6c\x1b\x00" + data[3:], "sample-major.*plink2 --bfile .* --make-bed"),
    ],
)
def test_a_damaged_bed_is_refused(bed, change, message):
    bed.write_bytes(change(bed.read_bytes()))
    with pytest.raises(InputError, match=f"cohort.bed .*{message}"):
        open_genotypes([bed])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bim", lambda rows: rows[:-1], "2403 bytes, but 2395.*should have 300 rows"),
        (".fam", lambda rows: rows[:20], "2403 bytes, but 1503.*should have 29 to 32 rows"),
        (".fam", lambda rows: rows[1:], "lists 29 samples.*at least 30"),
        (".fam", lambda rows: [*rows, "F0 I0 0 0 0 -9\n"], "lists 31 samples.*at most 30"),
    ],
)
def test_a_list_of_another_length_is_refused(bed, suffix, change, message):
    edit_lines(bed.with_suffix(suffix), change)
    with pytest.raises(InputError, match=message):
        open_genotypes([bed])


@pytest.mark.parametrize("padding", [0x50, 0xF0, "random"])
def test_padding_of_other_writers_is_ignored(bed, padding):
    data = np.frombuffer(bed.read_bytes(), np.uint8).copy()
    noise = np.random.default_rng(0).integers(16, size=300, dtype=np.uint8) << 4
    data[3 + 7 :: 8] |= noise if padding == "random" else padding
    bed.write_bytes(data.tobytes())
    assert_array_equal(open_genotypes([bed]).dosages(), random_dosages(300, 30))


def test_a_missing_file_is_named_with_the_likely_fix(bed, pgen):
    bed.with_suffix(".bim").rename(bed.with_suffix(".bim.gz"))
    with pytest.raises(InputError, match=r"cohort\.bim was not found.*gunzip"):
        open_genotypes([bed])
    with pytest.raises(InputError, match="use --pfile"):
        open_genotypes([pgen])


@pytest.mark.parametrize("modifiers", [[], ["vzs"]])
def test_a_pgen_reads_as_its_bed_from_many_threads(eur, tmp_path, caplog, modifiers):
    plink2("--bfile", eur, "--make-pgen", *modifiers, "--out", tmp_path / "eur")
    samples = np.arange(379) % 50 > 0
    expected = open_genotypes([eur]).select(samples=samples)

    found = open_genotypes(pfiles=[tmp_path / "eur"]).select(samples=samples)

    packed = np.concatenate(list(ordered_map(found.packed, found.blocks(), threads=4)))
    assert_array_equal(packed, expected.packed(slice(None)))
    for column in ("chrom", "id", "a1", "a2"):
        assert getattr(found.variants, column).equals(getattr(expected.variants, column))
    assert found.samples.fid == expected.samples.fid
    assert_array_equal(found.samples.sex, expected.samples.sex)
    assert not caplog.records


@pytest.mark.parametrize("kept", [slice(-9), slice(4, None)])
def test_a_damaged_compressed_pvar_is_refused(bed, tmp_path, kept):
    plink2("--bfile", bed.with_suffix(""), "--make-pgen", "vzs", "--out", tmp_path / "z")
    path = tmp_path / "z.pvar.zst"
    path.write_bytes(path.read_bytes()[kept])
    with pytest.raises(InputError, match=r"z\.pvar\.zst is cut short or damaged"):
        open_genotypes(pfiles=[path])


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize("n_samples", [1, 2, 31, 32, 33, 70])
def test_a_pgen_of_any_width(tmp_path, monkeypatch, n_samples, portable):
    monkeypatch.setenv("KIQR_PORTABLE", portable)
    dosages = random_dosages(40, n_samples, missing=0.2)
    prefix = write_bed(tmp_path / "g", dosages)
    plink2("--bfile", prefix, "--make-pgen", "--out", prefix)
    assert_array_equal(open_genotypes(pfiles=[prefix]).dosages(), dosages)
