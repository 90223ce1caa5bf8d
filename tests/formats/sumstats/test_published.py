"""Real files, against a plain reading of them by pandas."""

import gzip

import numpy as np
import pandas as pd
import pytest
from support.sumstats import read, significant_rows

# file: rows, then the columns of the effect allele, the effect and p
FILES = {
    "bolt_lmm_excerpt.txt": (300, "ALLELE1", "BETA", "P_BOLT_LMM"),
    "finngen_R9_AB1_ACTINOMYCOSIS.gz": (10, "alt", "beta", "pval"),
    "gcta_bmi_head.ma": (9, "A1", "b", "p"),
    "giant2015_bmi_head.txt": (4, "A1", "b", "p"),
    "gwas_ssf_GCST90293086.h.tsv.gz": (999, "effect_allele", "beta", "p_value"),
    "gwascatalog_hm_GCST006090.h.tsv.gz": (999, "hm_effect_allele", "hm_beta", "p_value"),
    "gwasvcf_ieu-a-2.vcf.gz": (92, "ALT", "ES", "LP"),
    "locke2015_bmi_77.txt": (77, "EA", "b", "p"),
    "metal_glucose_stderr.tbl": (2495, "Allele1", "Effect", "P-value"),
    "metal_glucose_zscore.tbl": (300, "Allele1", None, "P-value"),
    "neale_21001_bmi_irnt.tsv": (9, "alt", "beta", "pval"),
    "neale_e4_obesity.tsv.bgz": (9, "alt", "beta", "pval"),
    "pgs_PGS000001_hmPOS_GRCh38.txt.gz": (77, "effect_allele", "effect_weight", None),
    "plink1_wheat.assoc.linear": (300, "A1", "BETA", "P"),
    "plink2_dummy.PHENO1.glm.linear": (101, "A1", "BETA", "P"),
    "pulit2019_bmi_excerpt.txt": (849, "Tested_Allele", "BETA", "P"),
    "pulit2019_bmi_index_snps.txt": (670, "A1.combined", "beta.combined", "pval.combined"),
    "regenie_example_Y1.regenie": (300, "ALLELE1", "BETA", "LOG10P"),
    "saige_example.txt": (32, "Allele2", "BETA", "p.value"),
    "yengo2018_bmi_cojo941.txt": (941, "Tested_Allele", "BETA", "P"),
}


def frame_of(path):
    data = path.read_bytes()
    lines = (gzip.decompress(data) if data[0] == 0x1F else data).decode().splitlines()
    lines = [line for line in lines if line[0] != "#" or line.upper().startswith("#CHROM")]
    header, *rows = (line.split("\t" if "\t" in lines[0] else None) for line in lines)
    frame = pd.DataFrame(rows, columns=header).replace("NA", None)
    if "variant" in frame:
        frame["alt"] = frame["variant"].str.split(":").str[3]
    if "FORMAT" in frame:
        pairs = (zip(row[8].split(":"), row[9].split(":"), strict=True) for row in rows)
        frame = frame.join(pd.DataFrame(map(dict, pairs))[["ES", "LP"]])
    return frame


@pytest.mark.parametrize("name", FILES)
def test_every_file_is_understood_with_no_flags(published_sumstats, name):
    n_rows, allele, beta, p = FILES[name]
    frame = frame_of(published_sumstats / name)
    study = read(published_sumstats / name, threshold=None)
    assert study.rows_read == n_rows
    assert study.layout != "usual column names"
    assert study.variants.a1.to_pylist() == list(frame[allele].fillna("").str.upper())
    np.testing.assert_allclose(study.beta, frame[beta].astype(float) if beta else np.nan)
    if p:
        stated = frame[p].astype(float)
        stated = 10**-stated if p in ("LP", "LOG10P") else stated
        np.testing.assert_allclose(10**-study.log10p, stated, rtol=1e-4, atol=1e-307)
        assert read(published_sumstats / name).significant.sum() == (stated <= 5e-8).sum()


def test_the_underflows_of_yengo_rank_first(published_sumstats):
    rows = significant_rows(read(published_sumstats / "yengo2018_bmi_cojo941.txt"))
    ranked = sorted(zip(rows["log10p"], rows["id"], strict=True), reverse=True)
    assert {name for _, name in ranked[:2]} == {"rs8047395", "rs9922708"}
    assert rows["log10p"][rows["id"].index("rs9922708")] == pytest.approx(408, abs=1)


def test_every_cojo_row_of_yengo_is_significant(published_sumstats):
    path = published_sumstats / "yengo2018_bmi_cojo941.txt"
    joint, marginal = read(path, "p=P_COJO"), read(path)
    assert (joint.significant.sum(), marginal.significant.sum()) == (941, 941 - 243)
    assert (joint.beta * marginal.beta < 0).sum() == 60


def test_the_row_that_the_catalog_could_not_harmonise_is_marked(published_sumstats):
    study = read(published_sumstats / "gwascatalog_hm_GCST006090.h.tsv.gz", threshold=1)
    assert study.variants.take(study.excluded["NOT_HARMONISED"]).id.to_pylist() == ["rs11252127"]


def test_wheat_chromosomes_keep_their_names(published_sumstats):
    study = read(published_sumstats / "plink1_wheat.assoc.linear", threshold=1)
    assert study.variants.chrom[0].as_py() == "1A"
