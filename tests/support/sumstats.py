"""One small study, written out in every layout of summary statistics.

Columns that must not be read hold values that would give a wrong answer.
"""

import math

from kiqr_core.formats.sumstats.columns import parse_mapping
from kiqr_core.formats.sumstats.header import read_header
from kiqr_core.formats.sumstats.reader import read_study

FIELDS = ("id", "chr", "pos", "ea", "oa", "freq", "beta", "se", "p")
STUDY = [
    ("rs11", "1", 1500, "A", "G", 0.2, 0.5, 0.05, 1e-23),
    ("rs12", "1", 2500, "C", "A", 0.4, 0.01, 0.05, 0.84),
    ("rs13", "2", 81000000, "T", "C", 0.7, -0.25, 0.04, 4e-10),
]

# name: (layout, separator, header, row). A `|` stands for the separator.
LAYOUTS = {
    "yengo": (
        "GIANT 2018",
        "\t",
        "SNP|CHR|POS|Tested_Allele|Other_Allele|Freq_Tested_Allele_in_HRS|BETA|SE|P|N|BETA_COJO|"
        "SE_COJO|P_COJO",
        "{id}|{chr}|{pos}|{ea}|{oa}|{freq}|{beta}|{se}|{p}|9000|{negated}|0.001|1e-9",
    ),
    "pulit": (
        "GIANT 2018",
        " ",
        "CHR|POS|SNP|Tested_Allele|Other_Allele|Freq_Tested_Allele|BETA|SE|P|N|INFO",
        "{chr}|{pos}|{id}:{major}:{minor}|{ea}|{oa}|{freq}|{beta}|{se}|{p}|9000|0.9",
    ),
    "pulit hits": (
        "GIANT 2019 index SNPs, combined",
        " ",
        "SNP|Chr.ref.males|Pos.ref.males|A1.combined|A2.combined|frqA1.females|beta.females|"
        "pval.females|frqA1.combined|beta.combined|se.combined|pval.combined|dir.combined|psexdiff",
        "{id}:{minor}:{major}|{chr}|{pos}|{ea}|{oa}|0.5|7|1e-9|{freq}|{beta}|{se}|{p}|--|0.5",
    ),
    "locke": (
        "GIANT 2015 hits",
        "\t",
        "SNP|chr|position|gene|EA|OA|b|SE|EAF|variance|n|p",
        "{id}|{chr}|{pos}|A GENE|{ea}|{oa}|{beta}|{se}|{freq}|0.33%|9000|{p:.2E}",
    ),
    "giant 2015": (
        "GIANT 2015",
        "\t",
        "SNP|A1|A2|Freq1.Hapmap|b|se|p|N",
        "{id}|{ea}|{oa}|{freq}|{beta}|{se}|{p}|9000",
    ),
    "gcta": (
        "GCTA",
        " ",
        "SNP|A1|A2|freq|b|se|p|N",
        "{id}|{ea}|{oa}|{freq}|{beta:.1E}|{se}|{p}|9000",
    ),
    "neale": (
        "Neale lab round 2",
        "\t",
        "variant|minor_allele|minor_AF|low_confidence_variant|AC|beta|se|tstat|pval",
        "{chr}:{pos}:{oa}:{ea}|{minor}|{maf}|false|10|{beta}|{se}|{z}|{p}",
    ),
    "catalog": (
        "GWAS Catalog, harmonised",
        "\t",
        "hm_variant_id|hm_rsid|hm_chrom|hm_pos|hm_other_allele|hm_effect_allele|hm_beta|"
        "hm_odds_ratio|hm_effect_allele_frequency|hm_code|chromosome|base_pair_location|"
        "variant_id|effect_allele|other_allele|p_value|beta|standard_error",
        "{chr}_{pos}_{oa}_{ea}|{id}|{chr}|{pos}|{oa}|{ea}|NA|{ratio}|{freq}|11|{chr}|7|{id}|{oa}|"
        "{ea}|{p}|{negated}|{se}",
    ),
    "ssf": (
        "GWAS-SSF",
        "\t",
        "chromosome|base_pair_location|effect_allele|other_allele|beta|standard_error|"
        "effect_allele_frequency|p_value|rsid|hm_code|variant_id",
        "{chr}|{pos}|{ea}|{oa}|{beta}|{se}|{freq}|{p}|{id}|10|{chr}_{pos}_{oa}_{ea}",
    ),
    "ssf hazard": (
        "GWAS-SSF",
        "\t",
        "chromosome|base_pair_location|effect_allele|other_allele|hazard_ratio|standard_error|"
        "effect_allele_frequency|neg_log_10_p_value|rsid",
        "{chr}|{pos}|{ea}|{oa}|{ratio}|#NA|{freq}|{lp}|#NA",
    ),
    "finngen": (
        "FinnGen",
        "\t",
        "#chrom|pos|ref|alt|rsids|nearest_genes|pval|mlogp|beta|sebeta|af_alt|af_alt_cases",
        "{chr}|{pos}|{oa}|{ea}|rs999{pos},{id}||{p}|{lp}|{beta}|{se}|{freq}|0.5",
    ),
    "metal": (
        "METAL",
        "\t",
        "MarkerName|Allele1|Allele2|Freq1|Effect|StdErr|P-value|Direction",
        "{id}|{lower_ea}|{lower_oa}|{freq}|{beta}|{se}|{p}|+-?",
    ),
    "metal z": (
        "METAL",
        "\t",
        "Chromosome|Position|MarkerName|Allele1|Allele2|Weight|Zscore|log(P)|Direction",
        "{chr}|{pos}|{id}|{lower_ea}|{lower_oa}|6806.00|{z}|-{lp}|+++",
    ),
    "plink 1": (
        "PLINK 1",
        "    ",
        " CHR|SNP|BP|A1|TEST|NMISS|BETA|STAT|P ",
        "chr{chr}|{id}|{pos}|{ea}|ADD|700|{beta}|{z}|{p}\n"
        "   {chr}|{id}|{pos}|{ea}|AGE|700|3|20|1e-80",
    ),
    "plink 2": (
        "PLINK 2",
        "\t",
        "#CHROM|POS|ID|REF|ALT|A1|TEST|OBS_CT|BETA|SE|T_STAT|P|ERRCODE",
        "{chr}|{pos}|{id}|{major}|{minor}|{ea}|ADD|700|{beta}|{se}|{z}|{p}|.",
    ),
    "plink 2 logistic": (
        "PLINK 2",
        "\t",
        "#CHROM|POS|ID|REF|ALT|A1|OMITTED|A1_FREQ|TEST|OBS_CT|OR|LOG(OR)_SE|Z_STAT|NEG_LOG10_P",
        "{chr}|{pos}|{id}|{major}|{minor}|{ea}|{oa}|{freq}|ADD|700|{ratio}|{se}|{z}|{lp}",
    ),
    "regenie": (
        "REGENIE",
        " ",
        "CHROM|GENPOS|ID|ALLELE0|ALLELE1|A1FREQ|INFO|N|TEST|BETA|SE|CHISQ|LOG10P|EXTRA",
        "{chr}|{pos}|{id}|{oa}|{ea}|{freq}|1|700|ADD|{beta}|{se}|9|{lp}|NA",
    ),
    "bolt": (
        "BOLT-LMM",
        "\t",
        "SNP|CHR|BP|GENPOS|ALLELE1|ALLELE0|A1FREQ|P_LINREG|BETA|SE|P_BOLT_LMM_INF|P_BOLT_LMM",
        "{id}|{chr}|{pos}|0.4|{ea}|{oa}|{freq}|0.5|{beta}|{se}|0.5|{p}",
    ),
    "bolt infinitesimal": (
        "BOLT-LMM",
        "\t",
        "SNP|CHR|BP|GENPOS|ALLELE1|ALLELE0|A1FREQ|P_LINREG|BETA|SE|P_BOLT_LMM_INF",
        "{id}|{chr}|{pos}|0.4|{ea}|{oa}|{freq}|0.5|{beta}|{se}|{p}",
    ),
    "gemma": (
        "GEMMA",
        "\t",
        "chr|rs|ps|n_miss|allele1|allele0|af|beta|se|logl_H1|p_wald",
        "{chr}|{id}|{pos}|0|{ea}|{oa}|{freq}|{beta}|{se}|-1500|{p}",
    ),
    "saige": (
        "SAIGE",
        "\t",
        "CHR|POS|MarkerID|Allele1|Allele2|AC_Allele2|AF_Allele2|BETA|SE|p.value.NA|p.value",
        "{chr}|{pos}|{id}|{oa}|{ea}|20|{freq}|{beta}|{se}|1e-30|{p}",
    ),
    "saige, older": (
        "SAIGE",
        " ",
        "CHR|POS|SNPID|Allele1|Allele2|AC_Allele2|AF_Allele2|BETA|SE|p.value|p.value.NA",
        "{chr}|{pos}|{id}|{oa}|{ea}|20|{freq}|{beta}|{se}|{p}|1e-30",
    ),
    "pan-ukb": (
        "Pan-UKB, meta",
        "\t",
        "chr|pos|ref|alt|af_meta|beta_meta|se_meta|neglog10_pval_meta|beta_EUR|neglog10_pval_EUR",
        "{chr}|{pos}|{oa}|{ea}|{freq}|{beta}|{se}|{lp}|7|9",
    ),
    "pan-ukb, archived": (
        "Pan-UKB, EUR",
        "\t",
        "chr|pos|ref|alt|af_EUR|beta_EUR|se_EUR|pval_EUR|low_confidence_EUR",
        "{chr}|{pos}|{oa}|{ea}|{freq}|{beta}|{se}|{ln_p}|false",
    ),
    "pgs": (
        "PGS Catalog, harmonised",
        "\t",
        "###PGS CATALOG SCORING FILE\n#format_version=2.0\n##SOURCE INFORMATION\n#citation=A, B\n"
        "rsID|chr_name|chr_position|effect_allele|effect_weight|locus_name|OR|hm_source|hm_rsID|"
        "hm_chr|hm_pos|hm_inferOtherAllele",
        "{id}|{chr}|7|{ea}|{beta}||9|ENSEMBL||{chr}|{pos}|{oa}",
    ),
    "vcf": (
        "GWAS-VCF",
        "\t",
        "##fileformat=VCFv4.2\n##contig=<ID=1,length=249250621>\n"
        "#CHROM|POS|ID|REF|ALT|QUAL|FILTER|INFO|FORMAT|study",
        "{chr}|{pos}|{id}|{oa}|{ea}|.|PASS|AF=0.5|ES:SE:LP:AF:SS|{beta}:{se}:{lp}:{freq}:68458.9",
    ),
    "vcf 1.1": (
        "GWAS-VCF",
        "\t",
        "##fileformat=VCFv4.2\n#CHROM|POS|ID|REF|ALT|QUAL|FILTER|INFO|FORMAT|study",
        "{chr}|{pos}|.|{oa}|{ea}|.|PASS|DP=3;RSID={id}|NS:ES:SE:LP|900:{beta}:{se}:{lp}",
    ),
    "regenie htp": (
        "REGENIE, HTP",
        "\t",
        "Name|Chr|Pos|Ref|Alt|Trait|Model|Effect|LCI_Effect|Pval|AAF|Num_Cases|Info",
        "{id}|{chr}|{pos}|{oa}|{ea}|T|ADD-WGR-FIRTH|{ratio}|0.1|{p}|{freq}|900|SE=7",
    ),
    "regenie htp, quantitative": (
        "REGENIE, HTP",
        "\t",
        "Name|Chr|Pos|Ref|Alt|Trait|Model|Effect|LCI_Effect|Pval|AAF|Num_Cases|Info",
        "{id}|{chr}|{pos}|{oa}|{ea}|T|ADD-WGR-LR|{beta}|0.1|{p}|{freq}|900|SE=7",
    ),
    "mvp": (
        "FinnGen",
        "\t",
        "SNP_ID|chrom|pos|ref|alt|ea|af|num_samples|beta|sebeta|pval",
        "{id}|{chr}|{pos}|{major}|{minor}|{ea}|{freq}|9000|{beta}|{se}|{p}",
    ),
    "finngen with an effect allele": (
        "FinnGen",
        "\t",
        "#chrom|pos|ref|alt|ID|A1|af_alt|beta|sebeta|P.value",
        "{chr}|{pos}|{major}|{minor}|{id}|{ea}|{maf}|{beta}|{se}|{p}",
    ),
    "metal, renamed": (
        "METAL",
        "\t",
        "MarkerName|rsID|Allele1|Allele2|EAF|Effect|StdErr|Pvalue",
        "{chr}:{pos}|{id}|{lower_ea}|{lower_oa}|{freq}|{beta}|{se}|{p}",
    ),
    "glgc": (
        "GLGC 2021",
        "\t",
        "rsID|CHROM|POS_b37|REF|ALT|N|POOLED_ALT_AF|EFFECT_SIZE|SE|pvalue|pvalue_GC",
        ".|{chr}|{pos}|{oa}|{ea}|9000|{freq}|{beta}|{se}|{p}|0.5",
    ),
    "decode": (
        "usual column names",
        "\t",
        "Chrom|Pos|Name|rsids|effectAllele|otherAllele|Beta|Pval|SE|ImpMAF|effectAlleleFreq",
        "chr{chr}|{pos}|chr{chr}:{pos}:{ea}:{oa}|{id}|{ea}|{oa}|{beta}|{p}|{se}|{maf}|{freq}",
    ),
    "fastgwa": (
        "usual column names",
        "\t",
        "CHR|SNP|POS|A1|A2|N|AF1|BETA|SE|P",
        "{chr}|{id}|{pos}|{ea}|{oa}|9000|{freq}|{beta}|{se}|{p}",
    ),
    "pgc": (
        "usual column names",
        "\t",
        "hg19chrc|snpid|a1|a2|bp|FRQ_A_35476|FRQ_U_46839|or|se|p",
        "chr{chr}|.|{ea}|{oa}|{pos}|0.5|{freq}|{ratio}|{se}|{p}",
    ),
    "a paper's table": (
        "usual column names",
        "\t",
        "rs number|Chr.|Position (GRCh37)|REF|ALT|Coded allele|ALT freq|Effect size|-log10(P)",
        "{id}|{chr}|{pos}|{major}|{minor}|{ea}|{maf}|{beta}|{lp}",
    ),
    "usual": (
        "usual column names",
        ",",
        "rsid|Chr|BP|EA|NEA|EAF|Beta|SE|Pval",
        "{id}|{chr}|{pos:.3e}|{ea}|{oa}|{freq}|{beta}|{se}|{p}",
    ),
}


def study_text(layout, rows=STUDY):
    _, separator, header, template = LAYOUTS[layout]
    lines = [header, *(template.format(**_spellings(row)) for row in rows)]
    return "".join(f"{line}\n" for line in lines).replace("|", separator)


def _spellings(row):
    v = dict(zip(FIELDS, row, strict=True))
    minor, major = (v["ea"], v["oa"]) if v["freq"] < 0.5 else (v["oa"], v["ea"])
    return v | {
        "minor": minor,
        "major": major,
        "maf": min(v["freq"], 1 - v["freq"]),
        "lower_ea": v["ea"].lower(),
        "lower_oa": v["oa"].lower(),
        "negated": -v["beta"],
        "ratio": math.exp(v["beta"]),
        "z": v["beta"] / v["se"],
        "lp": -math.log10(v["p"]),
        "ln_p": math.log(v["p"]),
    }


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, columns="auto", threshold=5e-8):
    return read_study(read_header(path, parse_mapping(columns)), threshold)


def significant_rows(study):
    """The significant rows as lists, by column."""
    variants = study.variants.take(study.significant)
    text = {name: getattr(variants, name).to_pylist() for name in ("id", "chrom", "a1", "a2")}
    numbers = {name: getattr(study, name)[study.significant] for name in ("beta", "freq", "log10p")}
    return (
        text | {name: list(values) for name, values in numbers.items()} | {"pos": [*variants.pos]}
    )
