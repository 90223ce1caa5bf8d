"""What `kiqr qc` writes, says and refuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.cli import kiqr
from support.cohorts import read_table
from support.families import sibships
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import run_prior, run_qc
from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import read_tsv
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.qc.stage import load_cohort

NO_FILTERS = {"mind": 1, "geno": 1, "hwe": 0, "maf": 0}
VCF = """\
##fileformat=VCFv4.2
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c
1 10 two A C . . . GT 0|1 1|1 0|0
"""


def finished(out):
    return RunDirectory(out).require("qc")


def results(out):
    names = ("variants.tsv", "samples.tsv", "keep.snplist")
    return [(out / "qc" / name).read_bytes() for name in names]


def column(out, name):
    return read_tsv(out / "qc/variants.tsv", {name: str})[name]


def test_the_tables(tmp_path):
    dosages = [[0, 1, 2, np.nan], [0, 0, 0, 0], [1, 1, 0, 0]]
    prefix = write_bed(
        tmp_path / "g", dosages, chrom=["chr1", "2", "23"], iid=["007", "NA", "1e5", '"x']
    )
    kiqr("qc", "--bfile", prefix, "--out", tmp_path, "--geno", 0.25, "--mind", 0.5)
    assert [text.decode().replace("\t", " ").splitlines() for text in results(tmp_path)] == [
        [
            "CHROM POS ID A1 A2 A1_FREQ MISS HWE_P FILTER R2",
            "1 1000 rs1 A G 0.5 0.25 1 PASS NA",
            "2 2000 rs2 A G 0 0 1 maf NA",
            "X 3000 rs3 A G NA NA NA chr NA",
        ],
        ["FID IID MISS FILTER", "F1 007 0 PASS", "F2 NA 0 PASS", "F3 1e5 0 PASS", 'F4 "x 0.5 PASS'],
        ["rs1"],
    ]


def test_later_stages_get_the_passing_genotypes(tmp_path):
    dosages = random_dosages(200, 70)
    dosages[::2, 3] = np.nan
    run_qc(bfile=write_bed(tmp_path / "g", dosages, mother=[0] * 60 + ["I1"] * 10), out=tmp_path)
    passing = np.array(column(tmp_path, "FILTER")) == "PASS"
    expected = np.delete(dosages[passing], 3, axis=1)

    cohort = load_cohort(finished(tmp_path))

    assert 0 < passing.sum() < cohort.everything.n_variants
    assert_array_equal(cohort.genotypes.dosages(), expected)
    assert cohort.reference.tolist() == [True] * 59 + [False] * 10
    assert_allclose(cohort.a1_freq, np.nanmean(expected[:, :59], axis=1) / 2, rtol=1e-14)


def test_threads_filesets_and_formats_change_nothing(eur, tmp_path):
    run_qc(bfile=eur, out=tmp_path / "whole", threads=1)
    parts = [tmp_path / name for name in ("17-18", "19", "20-22")]
    for part in parts:
        order = ["--indiv-sort", "ascii"] if part.name == "19" else []
        for kind in ("--make-bed", "--make-pgen"):
            plink2("--bfile", eur, "--chr", part.name, *order, kind, "--out", part)
    for n_beds in (0, 1, 3):
        run_qc(bfile=parts[:n_beds], pfile=parts[n_beds:], out=tmp_path / "parts", threads=3)
        assert results(tmp_path / "parts") == results(tmp_path / "whole")
        passing = load_cohort(finished(tmp_path / "parts")).genotypes.variants
        assert passing.id.to_pylist() == results(tmp_path / "whole")[2].decode().split()


def test_each_alt_is_filtered_and_matched_on_its_own(tmp_path):
    text = VCF + "1 20 four A C,G,AT . . . GT 0/2 1/2 0/0\n1 30 after A G . . . GT 1/1 0/1 ./.\n"
    (tmp_path / "g.vcf").write_text(text.replace(" ", "\t"))
    plink2("--vcf", tmp_path / "g.vcf", "--make-pgen", "--out", tmp_path / "g")
    run_qc(pfile=tmp_path / "g", out=tmp_path, **NO_FILTERS | {"maf": 0.1})

    assert column(tmp_path, "A1") == ["C", "C", "G", "AT", "G"]
    assert column(tmp_path, "FILTER") == ["PASS", "PASS", "PASS", "maf", "PASS"]
    dosages = load_cohort(finished(tmp_path)).genotypes.dosages()
    assert_array_equal(dosages, [[1, 2, 0], [0, 1, 0], [1, 1, 0], [2, 1, np.nan]])

    (tmp_path / "study").write_text("SNP A1 A2 BETA\nfour A G 0.5\nfour C A 0.2\n")
    run_prior(out=tmp_path, effects=tmp_path / "study", columns="effect_allele=A1")
    prior = read_table(tmp_path / "prior/prior.tsv")
    assert prior[["A1", "BETA"]].to_numpy().tolist() == [["C", 0.2], ["G", -0.5]]


def test_a_list_of_alleles_in_a_bim_is_left_out(tmp_path):
    prefix = write_bed(tmp_path / "g", random_dosages(2, 9), a1=["C,T", "A"])
    run_qc(bfile=prefix, out=tmp_path, **NO_FILTERS)
    assert column(tmp_path, "FILTER") == ["multiallelic", "PASS"]


@pytest.mark.parametrize("inbreeding", [0, 0.5, 1])
def test_a_lack_of_heterozygotes_throughout_is_named(tmp_path, inbreeding):
    rng, calls = np.random.default_rng(0), random_dosages(300, 60, missing=0)
    selfed = rng.random(calls.shape) < inbreeding
    calls[selfed] = 2 * (rng.random(calls.shape) < calls / 2)[selfed]
    calls[0] = 0
    prefix = write_bed(tmp_path / "g", calls)
    if inbreeding == 1:
        with pytest.raises(InputError, match=r"lacks heterozygotes throughout.*--hwe 0"):
            run_qc(bfile=prefix, out=tmp_path)
    else:
        run_qc(bfile=prefix, out=tmp_path)
        said = [
            "lacking throughout" in text and "--hwe 0" in text
            for text in finished(tmp_path).warnings
        ]
        assert said == [True] * bool(inbreeding)
    run_qc(bfile=prefix, out=tmp_path, hwe=0)
    assert not finished(tmp_path).warnings


def test_repeated_ids_stay_apart(tmp_path):
    dosages = [[0, 0, 0], [0, 1, 2], [1, 1, 0], [2, 1, 1], [2, 1, 0]]
    prefix = write_bed(tmp_path / "g", dosages, id=[".", ".", "rs1", "rs1", "rs2"])
    (tmp_path / "list").write_text("rs1\n")
    run_qc(bfile=prefix, out=tmp_path, exclude=tmp_path / "list")
    assert column(tmp_path, "FILTER") == ["maf", "PASS", "exclude", "exclude", "PASS"]
    assert load_cohort(finished(tmp_path)).genotypes.variant_index.tolist() == [1, 4]


def test_what_the_autosome_default_left_out_is_said_and_can_be_brought_in(tmp_path):
    chrom = ["0", "chr1", "24", "29", "chrX", "scaffold-7"]
    prefix = write_bed(tmp_path / "g", [[0, 1, 2]] * 6, chrom=chrom)
    run_qc(bfile=prefix, out=tmp_path)
    log = (tmp_path / "qc/log.txt").read_text()
    assert "0 (1), 24 (1), 29 (1), X (1), scaffold-7 (1)" in log
    assert "--chr-set" in finished(tmp_path).warnings[0]

    run_qc(bfile=prefix, out=tmp_path, chr="1-29,scaffold-7,Z")
    assert column(tmp_path, "FILTER") == ["chr", "PASS", "PASS", "PASS", "chr", "PASS"]
    assert "--chr Z names no chromosome" in finished(tmp_path).warnings[0]


def test_a_split_chromosome_is_refused(tmp_path):
    prefix = write_bed(tmp_path / "g", [[0, 1, 2]] * 3, chrom=["1", "2", "chr1"])
    with pytest.raises(InputError, match=r"g\.bim, variant 3 .*chromosome 1 .*--sort-vars"):
        run_qc(bfile=prefix, out=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chr": "5"}, r"No variants pass QC: --chr 5 .*has chromosomes 1 \(2\)"),
        ({"mind": 0}, "No samples pass QC: --mind 0 "),
        ({"geno": 0}, "No variants pass QC: --geno 0 "),
        ({"maf": 0.5}, "No variants pass QC: --maf 0.5 "),
        ({"extract": "empty"}, "No variants pass QC: --extract .*such as rs1"),
        ({"keep": "empty"}, "No samples pass QC: --keep "),
    ],
)
def test_nothing_passing_is_refused_and_earlier_results_stay(
    tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").touch()
    prefix = write_bed(tmp_path / "g", [[0, 1, np.nan], [np.nan, np.nan, 0]])
    run_qc(bfile=prefix, out=tmp_path, **NO_FILTERS)
    before = results(tmp_path)
    with pytest.raises(InputError, match=message):
        run_qc(bfile=prefix, out=tmp_path, **NO_FILTERS | options)
    assert results(tmp_path) == before


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_a_changed_input_makes_the_stage_stale(tmp_path, suffix):
    prefix = write_bed(tmp_path / "g", [[0, 1, 2]])
    run_qc(bfile=prefix, out=tmp_path)
    with prefix.with_suffix(suffix).open("ab") as file:
        file.write(b"\n")
    with pytest.raises(InputError, match="kiqr qc"):
        finished(tmp_path)


def test_no_fileset_is_refused(tmp_path):
    assert "--bfile or --pfile" in kiqr("qc", cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize("cause", ["families", "bad calls"])
def test_families_are_named_as_the_cause_of_failing_hwe_only_if_they_are(tmp_path, cause):
    calls = sibships(6, 60, 1000, seed=0) if cause == "families" else random_dosages(1000, 360)
    if cause == "bad calls":
        calls[:100, :200] = 1
    run_qc(bfile=write_bed(tmp_path / "cohort", calls), out=tmp_path, threads=1)
    qc = RunDirectory(tmp_path).require("qc")
    assert qc.counts["variants_removed"]["hwe"] > 50
    hints = [warning for warning in qc.warnings if "Families are the likely cause" in warning]
    assert len(hints) == (cause == "families")
