"""leads.tsv from every kind of published file, and a study that includes the cohort."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.cohorts import read_table, screened_run, write_trait
from support.filesets import write_bed

from kiqr_core import InputError, run_fit, run_prior, run_qc, run_screen
from kiqr_core.genetics.priors.leads import completed_leads, merged_leads
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.prior.stage import load_prior
from kiqr_core.stages.screen.analysis import load_analysis

PEOPLE, REGIONS, EACH, STUDY = 500, 30, 20, 20_000
SNPS = REGIONS * EACH
# Two signals share the first region, and the third has a z near 70.
EFFECTS = {"rs4": 0.2, "rs12": -0.15, "rs110": 0.9, "rs310": 0.12}
BIM = {
    "chrom": 1 + np.arange(SNPS) // 100,
    "pos": np.arange(SNPS) // EACH * 3_000_000 + np.arange(SNPS) % EACH * 1000 + 1,
}


def draw_dosages(people, seed):
    """Neighbours within a region have a correlation of 0.85."""
    rng = np.random.default_rng(seed)
    alleles = rng.random((SNPS, 2 * people), np.float32) < 0.3
    for j in np.flatnonzero(np.arange(SNPS) % EACH):
        alleles[j] = np.where(rng.random(2 * people, np.float32) < 0.85, alleles[j - 1], alleles[j])
    return alleles[:, :people].astype(np.float32) + alleles[:, people:]


def draw_trait(dosages, seed):
    genetic = sum(beta * dosages[int(name[2:]) - 1] for name, beta in EFFECTS.items())
    return genetic + np.random.default_rng(seed).standard_normal(dosages.shape[1])


def gwas(dosages, y):
    centred = dosages - dosages.mean(axis=1, keepdims=True)
    squares = (centred**2).sum(axis=1)
    beta, se = centred @ y.astype(np.float32) / squares, y.std() / np.sqrt(squares)
    names = [f"rs{j + 1}" for j in range(SNPS)]
    table = pd.DataFrame({"SNP": names, "A1": "A", "A2": "G", "BETA": beta, "SE": se, "N": len(y)})
    return table.assign(P=2 * stats.norm.sf(np.abs(beta / se).astype(float)))


@pytest.fixture(scope="module")
def others():
    return draw_dosages(STUDY, 1)


@pytest.fixture(scope="module")
def study(others):
    return gwas(others, draw_trait(others, 2))


@pytest.fixture(scope="module")
def dosages():
    return draw_dosages(PEOPLE, 0)


@pytest.fixture
def out(tmp_path, dosages):
    return screened_run(tmp_path, dosages, draw_trait(dosages, 3), BIM, top=50)


def leads_from(out, form="sumstats", *tables, **options):
    paths = [out.parent / f"study{at}.txt" for at in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, sep="\t", index=False)
    run_prior(out=out, **{form: paths if form == "sumstats" else paths[0]}, **options)
    return read_table(out / "prior/leads.tsv").set_index("ID")


def test_a_full_file_gives_one_lead_for_each_signal_with_its_joint_effect(out, study):
    leads = leads_from(out, "sumstats", study)
    assert leads.columns[:6].tolist() == ["CHROM", "POS", "A1", "A2", "BETA", "Z"]
    assert leads.index.tolist() == list(EFFECTS)
    np.testing.assert_allclose(leads.BETA, list(EFFECTS.values()), atol=0.04)
    assert (np.sign(leads.Z) == np.sign(leads.BETA)).all()
    assert len(read_table(out / "prior/prior.tsv")) > 8 * len(leads)


def test_a_hit_list_and_a_file_of_z_alone(out, study):
    hits = study[study.SNP.isin(EFFECTS)]
    for form in ("sumstats", "snps", "effects"):
        assert leads_from(out, form, hits).index.tolist() == list(EFFECTS)
    leads = leads_from(
        out, "sumstats", study[["SNP", "A1", "A2", "P"]].assign(Z=study.BETA / study.SE)
    )
    assert leads.BETA.isna().all()
    assert np.sign(leads.Z).tolist() == np.sign(list(EFFECTS.values())).tolist()


def test_each_study_keeps_its_own_leads_in_its_own_units(out, study):
    second = study.iloc[100:].assign(BETA=-10 * study.BETA, SE=10 * study.SE)
    leads = leads_from(out, "sumstats", study.iloc[:300], second)
    assert leads.index.tolist() == ["rs4", "rs12", "rs110", "rs110", "rs310"]
    assert leads.SOURCE.tolist() == ["study0.txt"] * 3 + ["study1.txt"] * 2
    np.testing.assert_allclose(leads.BETA[2:], [0.9, -9, -1.2], rtol=0.2)

    genotypes = load_analysis(run := RunDirectory(out)).genotypes
    found = [each.leads for each in load_prior(run.require("prior"), genotypes)]
    merged = completed_leads(genotypes, merged_leads(genotypes, found), threads=1)
    np.testing.assert_allclose(abs(merged.effects), np.abs(list(EFFECTS.values())), atol=0.04)


def test_a_sign_that_contradicts_its_neighbours_is_set_aside_and_named(out, study):
    clean = leads_from(out, "sumstats", study)
    assert RunDirectory(out).require("prior").warnings == []
    flipped = study.assign(BETA=study.BETA.where(study.SNP != "rs112", -study.BETA))
    pd.testing.assert_frame_equal(leads_from(out, "sumstats", flipped), clean)
    (warning,) = RunDirectory(out).require("prior").warnings
    assert "the sign of rs112 contradicts" in warning
    status = read_table(out / "prior/alignment.tsv").set_index("ID").STATUS
    assert status.index[status == "CONTRADICTS_NEIGHBOURS"].tolist() == ["rs112"]
    for name in ("prior", "scores"):
        assert "rs112" not in set(read_table(out / f"prior/{name}.tsv").ID)
    assert leads_from(out, "effects", flipped).index.tolist() == list(EFFECTS)
    assert "rs112" in set(read_table(out / "prior/scores.tsv").ID)


@pytest.mark.parametrize("size", [0.15, 0.6])
def test_a_signal_that_another_masks_is_a_lead_if_the_file_is_whole(out, others, size):
    first, second = others[205], others[208]
    masking = -size * np.cov(first, second)[0, 1] / second.var()
    noise = np.random.default_rng(5).standard_normal(STUDY)
    study = gwas(others, size * first + masking * second + noise)
    assert study.P[208] > 0.01
    leads = leads_from(out, "sumstats", study)
    assert leads.index.tolist() == ["rs206", "rs209"]
    np.testing.assert_allclose(leads.BETA, [size, masking], rtol=0.25)
    assert "rs209" not in leads_from(out, "sumstats", study[study.P < 5e-8]).index


@pytest.mark.parametrize("people", [STUDY, 30])
def test_a_row_that_is_weak_beside_a_lead_for_a_fault_of_its_own_is_no_lead(out, study, people):
    faulty, row = study.astype({"BETA": float}), study.SNP == "rs111"
    faulty.loc[row, ["BETA", "P", "N"]] = 0.3 * study.SE[row].item(), 0.76, people
    assert leads_from(out, "sumstats", faulty).index.tolist() == list(EFFECTS)


@pytest.mark.parametrize(("snps", "apart", "whole"), [(5, 3_000_000, True), (4500, 200, False)])
def test_one_haplotype_has_one_lead_however_long_or_dense(tmp_path, snps, apart, whole):
    rng = np.random.default_rng(6)
    alleles = (rng.random(600) < 0.3) ^ (
        rng.random((snps, 600)) < 0.02 * (np.arange(snps) != 3)[:, None]
    )
    alleles = np.vstack([alleles, rng.random((200 * whole, 600)) < 0.3])
    dosages, rows = alleles[:, :300] + 1.0 * alleles[:, 300:], np.arange(len(alleles))
    bim = {"chrom": 1 + (rows >= snps), "pos": 1 + apart * rows}
    run_qc(bfile=write_bed(tmp_path / "cohort", dosages, **bim), out=tmp_path / "run", hwe=0)
    r = np.array([np.corrcoef(dosages[3], row)[0, 1] for row in dosages[:snps]])
    z = np.r_[30 * r, rng.standard_normal(200 * whole)]
    study = pd.DataFrame(
        {"SNP": [f"rs{j + 1}" for j in rows], "A1": "A", "A2": "G", "BETA": z / 100}
    )
    leads = leads_from(tmp_path / "run", "sumstats", study.assign(SE=0.01, Z=z))
    assert leads.BETA.to_dict() == {"rs4": pytest.approx(0.3)}


def test_a_qtl_has_one_lead_in_families_whose_study_ignored_their_kinship(tmp_path):
    rng = np.random.default_rng(7)
    freq = rng.beta(1.5, 1.5, (SNPS, 5))
    ours, theirs = (1.0 * rng.binomial(2, np.repeat(freq, size, axis=1)) for size in (200, 400))
    study = gwas(theirs, theirs[7] + rng.standard_normal(2000))
    assert np.count_nonzero(study.P < 5e-8) > 20
    run_qc(bfile=write_bed(tmp_path / "cohort", ours, **BIM), out=tmp_path / "run", hwe=0)
    assert leads_from(tmp_path / "run", "sumstats", study).index.tolist() == ["rs8"]


def test_a_score_of_many_snps_is_stood_for_by_few(out, dosages):
    weights = np.where(np.arange(SNPS) // EACH == 5, 0.05, 1e-5)
    score = pd.DataFrame({"SNP": [f"rs{j + 1}" for j in range(SNPS)], "A1": "A", "BETA": weights})
    leads = leads_from(out, "effects", score)
    rows = [int(name[2:]) - 1 for name in leads.index]
    assert len(leads) <= EACH
    assert np.corrcoef(leads.BETA.to_numpy() @ dosages[rows], weights @ dosages)[0, 1] > 0.99
    assert leads.Z.isna().all()


def test_a_bare_list_is_clumped_and_has_no_direction(out):
    leads = leads_from(out, "snps", pd.DataFrame({"SNP": ["rs110", "rs111", "rs310", "rs109"]}))
    assert leads.CHROM.tolist() == [2, 4]
    assert leads[["BETA", "Z"]].isna().all(axis=None)


def test_signals_come_from_the_whole_genome_and_name_their_lead(tmp_path, out, study, dosages):
    y = draw_trait(dosages, 3) + 0.7 * dosages[450]
    run_screen(out=out, pheno=write_trait(tmp_path / "y.tsv", y), pcs=0, top=1)
    leads_from(out, "sumstats", study)
    run_fit(out=out, tau=0.8)
    signals = read_table(out / "fit/tau0.8/signals.tsv").set_index("ID", drop=False)
    contract = "CHROM POS ID A1 A2 A1_FREQ P Q IN_PRIOR BETA SE P_TAU P_HET EFFECT"
    assert signals.columns[:14].tolist() == contract.split()
    known, new = signals.loc["rs110"], signals.loc["rs451"]
    assert (known.IN_PRIOR, known.LEAD, known.EFFECT, new.IN_PRIOR) == (1, "rs110", "shift", 0)
    assert abs(known.BETA - 0.9) < 3 * known.SE < 0.4
    assert (signals.Q <= 0.1).all()
    assert (signals.P < 0.05).all()


def test_the_cohorts_share_is_taken_out_of_a_study_that_includes_it(out, dosages, others):
    rest, y = others[:, : 3 * PEOPLE], draw_trait(dosages, 3)
    rest_y = draw_trait(rest, 4)
    whole, wanted = gwas(np.hstack([dosages, rest]), np.r_[y, rest_y]), gwas(rest, rest_y)
    own = gwas(dosages, y).eval("BETA / SE")

    def taken(**options):
        leads_from(out, "effects", whole, **options)
        return read_table(out / "prior/prior.tsv").BETA

    null = BIM["chrom"] > 2
    assert np.corrcoef(taken()[null], own[null])[0, 1] > 0.35
    np.testing.assert_allclose(taken(includes_cohort=True)[null], wanted.BETA[null], atol=0.015)


@pytest.mark.parametrize(
    ("form", "change", "message"),
    [
        ("sumstats", lambda table: table[table.P < 1e-3], "a list of hits"),
        ("sumstats", lambda table: table.drop(columns="N"), "no sample size"),
        ("sumstats", lambda table: table.assign(N=520), "too little would be left"),
        ("sumstats", lambda table: table[["SNP", "P", "N"]], "no direction"),
        ("effects", lambda table: table[["SNP", "A1", "BETA"]], "no direction|no sample size"),
        ("snps", lambda table: table, "only full summary statistics"),
    ],
)
def test_a_file_that_the_cohort_cannot_be_taken_out_of(out, study, form, change, message):
    with pytest.raises(InputError, match=message):
        leads_from(out, form, change(study), includes_cohort=True)


def test_taking_the_cohort_out_needs_its_trait(tmp_path, dosages, study):
    run_qc(bfile=write_bed(tmp_path / "cohort", dosages, **BIM), out=tmp_path / "run")
    with pytest.raises(InputError, match="kiqr screen"):
        leads_from(tmp_path / "run", "sumstats", study, includes_cohort=True)


def test_the_cohorts_share_is_taken_out_of_the_leads_and_the_whole_file(out, dosages, others):
    rest, y = others[:, : 3 * PEOPLE], draw_trait(dosages, 3)
    rest_y = draw_trait(rest, 4)
    # The rest of the study has a hit at a SNP where the cohort's trait goes the other way.
    y, rest_y = y - 0.6 * dosages[450], rest_y + 0.3 * rest[450]
    run_screen(out=out, pheno=write_trait(out.parent / "y.tsv", y), pcs=0)
    whole = gwas(np.hstack([dosages, rest]), np.r_[y, rest_y])
    assert whole.P[450] > 0.01

    def taken(study, **options):
        leads = leads_from(out, "sumstats", study, **options)
        weights = read_table(out / "prior/scores.tsv").set_index("ID").iloc[:, 1]
        return leads, weights.reindex(whole.SNP, fill_value=0).to_numpy() @ dosages

    wanted, found = taken(gwas(rest, rest_y)), taken(whole, includes_cohort=True)
    assert found[0].Z["rs451"] == pytest.approx(wanted[0].Z["rs451"], abs=0.5)
    assert (
        np.corrcoef(found[1], wanted[1])[0, 1]
        > 0.99
        > np.corrcoef(taken(whole)[1], wanted[1])[0, 1]
    )
