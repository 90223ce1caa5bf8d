"""The decoder of .pgen files against pgenlib, and against what was written."""

import shlex
import subprocess

import numpy as np
import pgenlib
import pytest
from numpy.testing import assert_array_equal
from support.filesets import impute, random_dosages, write_bed, write_pgen
from support.peers import plink2, program

from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.locating import locate
from kiqr_core.genotypes.storage.pgen_index import read_index
from kiqr_core.genotypes.view import open_genotypes


def record_types(prefix, shape):
    return set(read_index(locate([], [prefix])[0], *shape).types.tolist())


def assert_reads_as_pgenlib(prefix):
    with pgenlib.PgenReader(bytes(prefix.with_suffix(".pgen"))) as reader:
        shape = reader.get_variant_ct(), reader.get_raw_sample_ct()
        dosages, calls = np.empty(shape, np.float32), np.empty(shape, np.int8)
        reader.read_dosages_range(0, shape[0], dosages)
        reader.read_range(0, shape[0], calls)
    rng, everything = np.random.default_rng(0), slice(None)
    some = [rng.random(size) < 0.6 for size in shape]
    some[0][0] = some[1][0] = True
    for hard_calls, values in ((False, dosages), (True, calls)):
        genotypes = open_genotypes(pfiles=[prefix], hard_calls=hard_calls)
        expected = np.where(values == -9, np.nan, values)
        for rows, people in ((everything, everything), some, map(rng.permutation, shape)):
            assert_array_equal(genotypes.select(rows, people).dosages(), expected[rows][:, people])
    return record_types(prefix, shape)


@pytest.mark.parametrize("people", [2, 255, 256, 257, 1000])
def test_every_way_to_store_calls(tmp_path, each_way, people):
    rng = np.random.default_rng(people)
    common = random_dosages(8, people, missing=0.05)
    rows = [row for base in common for row in (base, base, 2 - base, base)]
    for first in (0, 1, 2, np.nan):
        rows += [rng.choice([first, second], people) for second in (0, 1, 2, np.nan)]
    rows = np.array([*rows, np.zeros(people)])
    stray = rng.random(rows.shape) < 0.02
    rows[stray] = rng.choice([0, 1, 2, np.nan, 0.05, 1.3], stray.sum())
    types = assert_reads_as_pgenlib(write_pgen(tmp_path / "g", rows))
    assert people < 1000 or {kind & 7 for kind in types} == {0, 1, 2, 3, 4, 6, 7}


@pytest.mark.parametrize(
    ("people", "variants", "phased", "dosed", "tracks"),
    [
        (300, 400, 0.5, 0.01, 0x30),
        (301, 400, 1, 0.6, 0xF0),
        (5, 66_000, 0, 0.5, 0x60),  # the index has blocks of 65,536
        (70_000, 4, 0.2, 0.02, 0x30),
    ],
)
def test_phase_and_dosages(tmp_path, each_way, people, variants, phased, dosed, tracks):
    dummy = people, variants, 0.03, f"phase-freq={phased}", f"dosage-freq={dosed}"
    plink2("--dummy", *dummy, "--seed", 1, "--out", tmp_path / "g")
    assert any(kind & tracks == tracks for kind in assert_reads_as_pgenlib(tmp_path / "g"))


def test_a_dosage_for_everyone(tmp_path, each_way):
    prefix = write_pgen(tmp_path / "g", np.random.default_rng(0).uniform(0.2, 0.8, (9, 70)))
    assert {kind & 0x60 for kind in assert_reads_as_pgenlib(prefix)} == {0x40}


@pytest.mark.parametrize("layout", ["calls", "dosages", "phased", "all ref", "index apart"])
def test_layouts_that_other_programs_write(tmp_path, layout):
    prefix = write_pgen(tmp_path / "g", impute(random_dosages(2, 4, missing=0), 0.4))
    pgen, sizes = prefix.with_suffix(".pgen"), np.array([2, 4], "<u4").tobytes()
    calls, dosages = b"\xe4", np.array([9, 16_000, 32_768, 65_535], "<u2").tobytes()
    start = (26).to_bytes(8, "little")
    if layout == "index apart":
        pgen.write_bytes(b"\x6c\x1b\x20" + calls + dosages + b"\x1b")
        index = b"\x44" + (3).to_bytes(8, "little") + b"\x40\x00\x09\x01"
        prefix.with_suffix(".pgen.pgi").write_bytes(b"\x6c\x1b\x30" + sizes + index)
    else:
        mode, body = {
            "calls": (b"\x02", b"\x40" + calls * 2),
            "dosages": (b"\x03", b"\x40" + (calls + dosages) * 2),
            "phased": (b"\x04", b"\x40" + (calls + dosages + bytes(6) + b"\x00\x80") * 2),
            "all ref": (b"\x10", b"\x45" + start + b"\x00\x05\x01\x00\x00\x00" + calls),
        }[layout]
        pgen.write_bytes(b"\x6c\x1b" + mode + sizes + body)
    assert_reads_as_pgenlib(prefix)


def test_each_alt_allele_is_a_variant(tmp_path, each_way):
    rng, people, alleles, lines = np.random.default_rng(0), 700, [], []
    for alts in (1, 2, 3, 4, 5, 6, 16, 17, 18, 40):
        for later in (0, 0.003, 0.5):  # the share of alleles after the first ALT
            pairs = rng.integers(2, size=(people, 2))
            pairs = np.where(
                rng.random(pairs.shape) < later, rng.integers(alts + 1, size=pairs.shape), pairs
            )
            calls = [f"{a}{'/|'[i % 3 % 2]}{b}" for i, (a, b) in enumerate(pairs.tolist())]
            calls[5] = "./."
            names = ["C" * (k + 1) for k in range(alts)]
            site = [
                "1",
                str(len(lines) + 1),
                f"rs{len(lines)}",
                "A",
                ",".join(names),
                ".",
                ".",
                ".",
            ]
            lines.append("\t".join([*site, "GT", *calls]))
            alleles += [
                (site[2], name, np.sum(pairs == k + 1, axis=1)) for k, name in enumerate(names)
            ]
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"] + [
        f"s{i}" for i in range(people)
    ]
    (tmp_path / "g.vcf").write_text(
        "\n".join(["##fileformat=VCFv4.2", "\t".join(header), *lines, ""])
    )
    plink2("--vcf", tmp_path / "g.vcf", "--make-pgen", "--out", tmp_path / "g")

    genotypes = open_genotypes(pfiles=[tmp_path / "g"])

    ids, names, copies = map(list, zip(*alleles, strict=True))
    expected = np.array(copies, float)
    expected[:, 5] = np.nan
    assert (genotypes.variants.id.to_pylist(), genotypes.variants.a1.to_pylist()) == (ids, names)
    order = rng.permutation(len(ids))
    assert_array_equal(genotypes.select(order).dosages(), expected[order])
    pvar = tmp_path / "g.pvar"
    pvar.write_text(pvar.read_text().replace("\tC,CC\n", "\tC\n"))
    with pytest.raises(
        InputError, match=r"g\.pgen does not fit .* variant [56] another number of ALT"
    ):
        open_genotypes(pfiles=[tmp_path / "g"])


def test_filesets_with_and_without_dosages_make_one_cohort(tmp_path):
    calls, people = random_dosages(9, 41), np.arange(41)
    dosages = np.vstack([calls[:4], impute(calls[4:], 0.4)])
    bed = write_bed(tmp_path / "a", calls[:4], fid=0, iid=people + 1)
    pgen = write_pgen(tmp_path / "b", dosages[4:, ::-1], chrom=2, fid=0, iid=people[::-1] + 1)
    genotypes = open_genotypes([bed], [pgen])
    assert_array_equal(genotypes.select(samples=people[3:]).dosages(), dosages[:, 3:])
    assert genotypes.imputed.tolist() == [False] * 4 + [True] * 5


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".pgen", lambda data: data[:-9], "cut short: it has"),
        (".pgen", lambda data: data[:20], "cut short: it ends within its header"),
        (".pgen", lambda data: b"<html>" + data, "not a PLINK 2 .pgen"),
        (".pgen", lambda data: data[:2] + b"\x77" + data[3:], "layout that kiqr does not know"),
        (".pgen", lambda data: data[:-2] + b"\x00\x90", "damaged or unreadable at variant 300"),
        (".pvar", lambda data: data + b"1\t9\trs0\tA\tC\n", r"300 variants.*g\.pvar lists 301"),
        (".psam", lambda data: data + b"F0\tI0\t0\t0\t1\t1\n", r"30 samples.*g\.psam lists 31"),
    ],
)
def test_a_damaged_fileset_is_refused_by_name(tmp_path, suffix, change, message):
    path = write_pgen(tmp_path / "g", impute(random_dosages(300, 30), 0.4)).with_suffix(suffix)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=rf"g\.pgen .*{message}"):
        open_genotypes(pfiles=[path]).dosages()


def test_a_pgen_may_have_a_bim_and_a_fam_unless_they_are_a_beds(tmp_path):
    calls = random_dosages(20, 30)
    bed = write_bed(tmp_path / "a", calls)
    plink2("--bfile", bed, "--make-bpgen", "--out", tmp_path / "b")
    genotypes = open_genotypes(pfiles=[tmp_path / "b"])
    assert_array_equal(genotypes.dosages(), calls)
    assert set(genotypes.variants.a1.to_pylist()) == {"A"}
    (tmp_path / "b.pgen").rename(tmp_path / "a.pgen")
    with pytest.raises(InputError, match=r"a\.pvar was not found"):
        open_genotypes(pfiles=[bed])


def test_the_species_is_taken_from_the_pvar(tmp_path, caplog):
    bed = write_bed(tmp_path / "a", random_dosages(3, 9), chrom=[1, 23, 27])
    plink2("--bfile", bed, "--chr-set", 26, "--make-pgen", "--out", tmp_path / "b")
    genotypes = open_genotypes(pfiles=[tmp_path / "b"])
    assert (genotypes.autosomes, genotypes.variants.chrom_names) == (26, ("1", "23", "X"))
    assert open_genotypes(pfiles=[tmp_path / "b"], autosomes=29).autosomes == 29
    assert "declares 26 autosomes in ##chrSet, but 29" in caplog.text


@pytest.mark.parametrize(
    ("export", "suffix", "given"),
    [
        ("bgen-1.2 bits=16 ref-first", ".bgen", ".bgen"),
        ("bgen-1.3 bits=16", ".bgen", ""),
        ("bgen-1.1", ".bgen", ".bgen"),
        ("vcf vcf-dosage=DS-force", ".vcf", ".vcf"),
        ("vcf bgz vcf-dosage=GP", ".vcf.gz", ""),
        ("bcf vcf-dosage=DS-force", ".bcf", ".bcf"),
        ("vcf", ".vcf", ".vcf"),
    ],
)
def test_the_advised_command_converts_bgen_and_vcf(tmp_path, export, suffix, given):
    dosages = impute(random_dosages(12, 25), 0.4)
    source, stem = write_pgen(tmp_path / "source", dosages), tmp_path / "my cohort"
    plink2("--pfile", source, "--export", *export.split(), "--out", stem)
    for filesets in (([f"{stem}{given}"], []), ([], [f"{stem}{given}"])):
        with pytest.raises(
            InputError, match=rf"cohort{suffix} is a (BGEN|VCF|BCF) file"
        ) as refusal:
            open_genotypes(*filesets)

    command = shlex.split(str(refusal.value).partition(" after: ")[2])
    subprocess.run([program(command[0]), *command[1:], "--memory", "700"], check=True)

    genotypes = open_genotypes(pfiles=[stem])
    counted = np.array(genotypes.variants.a1.to_pylist())[:, None]
    copies_of_a = np.where(counted == "A", genotypes.dosages(), 2 - genotypes.dosages())
    if export == "vcf":
        dosages = open_genotypes(pfiles=[source], hard_calls=True).dosages()
    np.testing.assert_allclose(copies_of_a, dosages, atol=1e-3)
