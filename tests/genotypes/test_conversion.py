"""The commands that kiqr prints for a VCF with X, run as printed."""

import re
import shlex
import subprocess

import numpy as np
import pytest
from support.filesets import write_bed
from support.peers import program

from kiqr_core import run_prior, run_qc
from kiqr_core.errors import InputError
from kiqr_core.genotypes.storage.conversion import conversion_advice
from kiqr_core.genotypes.view import open_genotypes

PEOPLE = [f"P{i}" for i in range(60)]
COPIES = np.random.default_rng(0).binomial(2, 0.4, (3, len(PEOPLE)))


def write_vcf(path, places):
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>", "##contig=<ID=X,length=155270560>"]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *PEOPLE]))
    for j, place in enumerate(places):
        calls = [("0/0", "0/1", "1/1")[copies] for copies in COPIES[j]]
        lines.append("\t".join([*f"{place} rs{j + 1} G A . . . GT".split(), *calls]))
    path.write_text("\n".join(lines) + "\n")
    path.with_suffix(".sex").write_text("#IID SEX\n" + "".join(f"{p} 2\n" for p in PEOPLE))
    return str(path)


def convert(command):
    name, *words = shlex.split(command)
    subprocess.run([program(name), *words, "--memory", "700", "--silent"], check=True)
    return open_genotypes(pfiles=[words[-1]])


def test_x_is_left_out_or_kept_with_the_sexes(tmp_path):
    advice = conversion_advice(write_vcf(tmp_path / "g.vcf", ["1 1000", "X 70000", "X 5000000"]))
    command = advice.partition(" after: ")[2]
    assert convert(command).variants.chrom.to_pylist() == ["1"]
    new, old = re.search("put (.*) for (.*), with", advice).groups()
    assert "--split-par b37" in new
    assert convert(command.replace(old, new)).variants.chrom.to_pylist() == ["1", "PAR1", "X"]


def test_a_file_of_x_alone_keeps_it(tmp_path):
    advice = conversion_advice(write_vcf(tmp_path / "g.vcf", ["X 70000", "X 5000000"]))
    genotypes = convert(advice.partition(" after: ")[2])
    assert genotypes.variants.chrom.to_pylist() == ["PAR1", "X"]
    assert set(genotypes.samples.sex) == {2}


def test_the_advice_for_a_reference_panel_names_its_own_flag(tmp_path):
    run_qc(bfile=write_bed(tmp_path / "cohort", COPIES), out=tmp_path)
    (tmp_path / "hits").write_text("rs1\n")
    options = {"snps": tmp_path / "hits", "out": tmp_path}
    with pytest.raises(InputError) as refusal:
        run_prior(ld_ref=write_vcf(tmp_path / "g.vcf", ["1 1000", "1 2000"]), **options)
    prefix, command = re.search(r"Give --ld-ref (\S+) after: (.*)", str(refusal.value)).groups()
    assert "--not-chr" not in command
    convert(command)
    run_prior(ld_ref=prefix, **options)
