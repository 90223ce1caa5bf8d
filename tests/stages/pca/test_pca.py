"""The pca stage: against PLINK 2 on real cohorts, and on awkward ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core import run_pca, run_qc
from kiqr_core.errors import InputError
from kiqr_core.genetics.structure import pca
from kiqr_core.genotypes.products import centred, gram
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.options import StageOptions
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.simulation.genotypes import simulate_genotypes
from kiqr_core.stages.pca import stage
from kiqr_core.stages.qc.stage import load_cohort

NO_FILTERS = {"maf": 0, "hwe": 0, "geno": 1, "mind": 1}


@pytest.fixture(params=["dense", "gram", "passes"])
def route(request, monkeypatch):
    """Each way to the components, whatever the number of people."""
    monkeypatch.setattr(pca, "MOST_FOR_DENSE", 1000 if request.param == "dense" else 0)
    monkeypatch.setattr(pca, "MOST_FOR_GRAM", 0 if request.param == "passes" else 1000)
    return request.param


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("simulated") / "cohort"
    simulate_genotypes(prefix, 301, 8000, seed=2)
    return prefix


@pytest.fixture(scope="module", params=["hlc", "eur"])
def real(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param)
    prefix = request.getfixturevalue(request.param)
    run_qc(bfile=prefix, out=out, threads=1)
    plink_pca(prefix, out)
    return out


def read(path):
    return pd.read_csv(path, sep="\t", dtype={"IID": str})


def plink_pca(prefix, out):
    """PLINK 2's pruning and PCA of what passed kiqr's QC."""
    people = read(out / "qc/samples.tsv").query("FILTER == 'PASS'")[["FID", "IID"]]
    people.to_csv(out / "people", sep="\t", index=False)
    common = ("--bfile", prefix, "--keep", out / "people", "--out", out / "plink", "--extract")
    plink2(*common, out / "qc/keep.snplist", "--indep-pairwise", 50, 5, 0.2)
    plink2(*common, out / "plink.prune.in", "--pca", 5)


def assert_agrees_with_plink(out):
    assert (out / "pca/pruned.snplist").read_text() == (out / "plink.prune.in").read_text()
    ours, theirs = read(out / "pca/pcs.tsv"), read(out / "plink.eigenvec")
    assert list(ours) == ["FID", "IID", "PC1", "PC2", "PC3", "PC4", "PC5"]
    assert ours.IID.equals(theirs.IID)
    cosines = np.linalg.svd(ours.iloc[:, 2:].to_numpy().T @ theirs.iloc[:, 2:].to_numpy())[1]
    np.testing.assert_allclose(cosines, 1, atol=2e-3)
    values = read(out / "pca/eigenvalues.tsv").EIGENVALUE
    np.testing.assert_allclose(values, np.loadtxt(out / "plink.eigenval"), rtol=1e-3)


def components(prefix, out, pcs=5, threads=1, **qc):
    run_qc(bfile=prefix, out=out, threads=1, **qc)
    run_pca(out=out, pcs=pcs, threads=threads)
    return stage.load_pcs(RunDirectory(out).require("pca"))


def test_real_cohorts_agree_with_plink(real, route):
    run_pca(out=real, threads=1)
    assert_agrees_with_plink(real)


def test_frequencies_are_those_of_the_founders_left_after_relatives(simulated, route, tmp_path):
    genotypes = open_genotypes([simulated])
    dosages = genotypes.dosages()
    dosages[:, :40] = dosages[:, [40]]
    father = np.where(np.arange(301) % 4 == 0, "absent", "0")
    prefix = write_bed(tmp_path / "cohort", dosages, father=father)
    assert len(components(prefix, tmp_path, king_cutoff=0.2)) <= 261
    plink_pca(prefix, tmp_path)
    assert_agrees_with_plink(tmp_path)


def test_loadings_give_the_orthonormal_pcs_with_fixed_signs(simulated, route, tmp_path):
    pcs = components(simulated, tmp_path, pcs=10)
    run = RunDirectory(tmp_path)
    loadings, cohort = stage.load_loadings(run.require("pca")), load_cohort(run.require("qc"))
    dosages = cohort.everything.select(loadings.variant_index, cohort.genotypes.sample_index)
    centred = np.nan_to_num(dosages.dosages().T - 2 * loadings.a1_freq)
    np.testing.assert_allclose(centred @ loadings.weights, pcs, atol=1e-5)
    np.testing.assert_allclose(pcs.T @ pcs, np.eye(10), atol=1e-10)
    assert np.all(pcs.max(axis=0) > -pcs.min(axis=0))


def test_threads_change_nothing(simulated, route, tmp_path, monkeypatch):
    monkeypatch.setattr(gram, "PART_VARIANTS", 200)
    monkeypatch.setattr(centred, "MOST_IN_BLOCK", 256)
    one, three = (components(simulated, tmp_path / str(n), threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_unconverged_components_are_reported(simulated, tmp_path, monkeypatch):
    monkeypatch.setattr(pca, "MOST_FOR_GRAM", 0)
    monkeypatch.setattr(pca, "MAX_PASSES", 4)
    components(simulated, tmp_path)
    assert not RunDirectory(tmp_path).require("pca").details["converged"][-1]
    assert read(tmp_path / "pca/eigenvalues.tsv").RESIDUAL.iloc[-1] > pca.PASS_TOLERANCE
    assert "PC5: still approximate after 4 passes" in (tmp_path / "pca/log.txt").read_text()


def test_order_and_ids_of_variants_do_not_matter(simulated, tmp_path):
    genotypes = open_genotypes([simulated])
    keys = np.random.default_rng(0).random(genotypes.n_variants) - genotypes.variants.chrom_code
    shuffled = genotypes.select(np.argsort(keys))
    place = {"chrom": shuffled.variants.chrom.to_pylist(), "pos": shuffled.variants.pos}
    prefix = write_bed(tmp_path / "shuffled", shuffled.dosages(), id=".", **place)
    expected = components(simulated, tmp_path / "a")
    np.testing.assert_allclose(components(prefix, tmp_path / "b"), expected, atol=2e-3)


def test_sex_chromosomes_and_unplaced_variants_are_left_out(tmp_path):
    chrom = np.repeat(["0", "1", "X", "MT"], 100)
    prefix = write_bed(tmp_path / "cohort", random_dosages(400, 80), chrom=chrom, sex=2)
    components(prefix, tmp_path, chr="0,1,X,MT")
    assert set(chrom[np.load(tmp_path / "pca/variants.npy")]) == {"1"}
    with pytest.raises(InputError, match="No autosomal variant"):
        components(prefix, tmp_path, chr="X")


def test_people_and_variants_without_information(route, tmp_path):
    dosages = random_dosages(300, 90)
    dosages[:3] = [[0], [1], [np.nan]]
    dosages[:, 5] = np.nan
    pcs = components(write_bed(tmp_path / "cohort", dosages), tmp_path, **NO_FILTERS)
    assert np.isfinite(pcs).all()
    np.testing.assert_allclose(pcs[5], 0, atol=1e-4)


@pytest.mark.parametrize(("variants", "people", "most"), [(400, 4, 3), (2, 80, 2), (400, 1, 0)])
def test_more_pcs_than_exist_are_refused(variants, people, most, tmp_path):
    prefix = write_bed(tmp_path / "cohort", random_dosages(variants, people, missing=0))
    with pytest.raises(InputError, match=f"only {most} principal"):
        components(prefix, tmp_path, **NO_FILTERS)
    if most:
        assert components(prefix, tmp_path, pcs=most, **NO_FILTERS).shape == (people, most)


def test_copies_of_a_few_people_have_few_pcs(route, tmp_path):
    prefix = write_bed(tmp_path / "cohort", np.tile(random_dosages(900, 4, missing=0), 25))
    with pytest.raises(InputError, match="only 3 principal"):
        components(prefix, tmp_path, **NO_FILTERS)


def test_components_set_by_duplicates_draw_a_warning(tmp_path):
    dosages = random_dosages(3000, 150)
    components(write_bed(tmp_path / "clean", dosages), tmp_path)
    assert RunDirectory(tmp_path).require("pca").warnings == []
    dosages[:, 1] = dosages[:, 0]
    components(write_bed(tmp_path / "twins", dosages), tmp_path)
    assert RunDirectory(tmp_path).require("pca").warnings[0].startswith("PC1: set by a few people")


@pytest.mark.parametrize("route", ["dense", "passes"], indirect=True)
def test_an_inversion_makes_no_pc_and_ancestry_still_does(route, tmp_path):
    rng = np.random.default_rng(0)
    ancestry = np.arange(300) % 2
    shares = rng.uniform(0.3, 0.5, (3000, 1, 1)) + rng.normal(0, 0.05, (3000, 1, 1)) * ancestry
    alleles = rng.random((3000, 2, 300)) < shares
    for first in (1100, 2600):
        inverted = rng.random((2, 300)) < 0.35
        tags = slice(first, first + 80)
        alleles[tags] = np.where(rng.random((80, 2, 300)) < 0.55, inverted, alleles[tags])
    prefix = write_bed(tmp_path / "cohort", alleles.sum(axis=1), chrom=1 + np.arange(3000) // 500)

    def explained(values):
        pcs = stage.load_pcs(RunDirectory(tmp_path).require("pca"))
        return np.sum(np.corrcoef(values, pcs.T)[0, 1:] ** 2)

    components(prefix, tmp_path)
    done = RunDirectory(tmp_path).require("pca")
    assert explained(inverted.sum(axis=0)) < 0.1
    assert explained(ancestry) > 0.7
    assert sorted(region[:4] for region in done.details["long_range_ld"]) == ["3:11", "6:26"]
    assert done.warnings == []
    assert done.counts["variants"] > 2800

    run_pca(out=tmp_path, keep_long_range_ld=True, threads=1)
    assert explained(inverted.sum(axis=0)) > 0.8
    assert "PC1 follows long-range LD at" in RunDirectory(tmp_path).require("pca").warnings[0]


def test_jobs_that_need_pcs_compute_them_once(simulated, tmp_path, monkeypatch):
    run_qc(bfile=simulated, out=tmp_path)
    computed, write = [], stage._write_stage
    monkeypatch.setattr(stage, "_write_stage", lambda *a: computed.append(a[1].pcs) or write(*a))

    def ensure(count):
        return stage.ensure_pcs(RunDirectory(tmp_path), StageOptions(threads=1), count)

    with ThreadPoolExecutor(3) as pool:
        assert len({done.digest for done in pool.map(ensure, [3, 3, 3])}) == 1
    assert [stage.load_pcs(ensure(count)).shape[1] for count in (2, 6)] == [3, 6]
    run_qc(bfile=simulated, out=tmp_path, maf=0.2)
    ensure(2)
    assert computed == [3, 6, 2]
