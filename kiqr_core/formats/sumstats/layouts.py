"""What the columns of each known layout mean. To teach kiqr a layout, add a row to LAYOUTS."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

# -log10 p is this factor times the column's value; 0 marks a plain probability.
P_SCALES = {"p": 0.0, "neg_log10_p": 1.0, "log10_p": -1.0, "ln_p": -1 / math.log(10)}
EFFECT_ROLES = ("beta", "odds_ratio")
# A role takes the first of its columns that the header has. These take, row by row, the first
# that has a usable value.
FALLBACK_ROLES = ("id", "other_allele")
USER_ROLES = (
    *("id", "chrom", "pos", "effect_allele", "other_allele"),
    *(*EFFECT_ROLES, "se", "z", "n", "freq", *P_SCALES, "trait"),
)


@dataclass(frozen=True)
class Exclusion:
    """Rows that the file itself marks as unfit: `pattern` fits the whole of one of `columns`."""

    columns: tuple[str, ...]
    pattern: str
    status: str


@dataclass(frozen=True)
class Layout:
    """`signature` and `roles` are space-separated; names are compared whole and in any case.

    A role is written `role=column|column`. `FORMAT/x` and `INFO/x` are parts of a VCF field.
    `test` names a column that must read ADD, and `freq_allele` the allele that `freq` counts.
    `model` names the column that tells, row by row, whether the effect is an odds ratio.
    """

    name: str
    signature: str  # the columns by which the layout is recognised
    roles: str
    exclusions: tuple[Exclusion, ...] = ()
    alleles_in_id: bool = False  # the ID ends in the other allele, then the effect allele
    closed: bool = False  # the file holds other analyses too, whose columns must not fill gaps
    ancestry: str = ""
    joint_beta: str = ""  # the column of effects given the file's other SNPs, if it has one
    chromosomes: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, list[str]]:
        pairs = (entry.split("=") for entry in self.roles.split())
        return {role: names.split("|") for role, names in pairs}


_NOT_HARMONISED = Exclusion(("hm_code",), "9|1[4-8]", "NOT_HARMONISED")
_NOT_ADDITIVE = Exclusion(
    ("is_dominant", "is_recessive", "is_haplotype", "is_diplotype", "is_interaction"),
    "true",
    "NOT_ADDITIVE",
)
_CATALOG_CHROMOSOMES = {"25": "MT"}  # to PLINK, 25 is the pseudo-autosomal region
_GIANT_2018 = (
    "id=SNP chrom=CHR pos=POS effect_allele=Tested_Allele other_allele=Other_Allele "
    "freq=Freq_Tested_Allele|Freq_Tested_Allele_in_HRS"
)
_PGS = (
    "id=hm_rsID|rsID effect_allele=effect_allele other_allele=other_allele|reference_allele|"
    "hm_inferOtherAllele beta=effect_weight freq=allelefrequency_effect"
)
_PAN_UKB_GROUPS = ("meta", "meta_hq", "EUR", "AFR", "AMR", "CSA", "EAS", "MID")

# The first that fits is taken. Where a file holds several analyses, each is a layout of its own,
# so that choosing one of its columns brings the others along.
LAYOUTS = (
    Layout(
        "GWAS-VCF",
        "CHROM POS ID REF ALT INFO FORMAT",
        "id=ID|INFO/RSID|FORMAT/ID chrom=CHROM pos=POS effect_allele=ALT other_allele=REF "
        "beta=FORMAT/ES se=FORMAT/SE freq=FORMAT/AF neg_log10_p=FORMAT/LP n=FORMAT/SS "
        "z=FORMAT/EZ",
        closed=True,
    ),
    Layout(
        "PGS Catalog, harmonised",
        "effect_allele effect_weight hm_chr hm_pos",
        f"{_PGS} chrom=hm_chr pos=hm_pos",
        (_NOT_ADDITIVE,),
    ),
    Layout(
        "PGS Catalog",
        "effect_allele effect_weight",
        f"{_PGS} chrom=chr_name pos=chr_position",
        (_NOT_ADDITIVE,),
    ),
    Layout(
        "GWAS Catalog, harmonised",
        "hm_effect_allele hm_other_allele hm_code",
        "id=hm_rsid|hm_variant_id|variant_id chrom=hm_chrom pos=hm_pos "
        "effect_allele=hm_effect_allele other_allele=hm_other_allele beta=hm_beta "
        "odds_ratio=hm_odds_ratio se=standard_error freq=hm_effect_allele_frequency p=p_value",
        (_NOT_HARMONISED,),
        closed=True,
        chromosomes=_CATALOG_CHROMOSOMES,
    ),
    # Its `OR or BETA` has no sign, and CHR_POS can hold several positions.
    Layout("GWAS Catalog associations", "SNPS CHR_POS", "id=SNPS p=P-VALUE", closed=True),
    Layout(
        "GWAS-SSF",
        "chromosome base_pair_location effect_allele other_allele",
        "id=rsid|rs_id|variant_id chrom=chromosome pos=base_pair_location "
        "effect_allele=effect_allele other_allele=other_allele beta=beta "
        "odds_ratio=odds_ratio|hazard_ratio se=standard_error freq=effect_allele_frequency "
        "p=p_value neg_log10_p=neg_log_10_p_value",
        (_NOT_HARMONISED,),
        chromosomes=_CATALOG_CHROMOSOMES,
    ),
    Layout(
        "Neale lab round 2",
        "variant minor_allele pval",
        "id=variant beta=beta se=se freq=minor_AF freq_allele=minor_allele p=pval",
        (Exclusion(("low_confidence_variant",), "true", "LOW_CONFIDENCE"),),
        alleles_in_id=True,
    ),
    *(
        Layout(
            f"Pan-UKB, {group}",
            f"chr pos ref alt {p_column}_{group}",
            f"chrom=chr pos=pos effect_allele=alt other_allele=ref beta=beta_{group} "
            f"se=se_{group} freq=af_{group}|af_controls_{group} {scale}={p_column}_{group}",
            (Exclusion((f"low_confidence_{group}",), "true", "LOW_CONFIDENCE"),),
            closed=True,
            ancestry=group,
        )
        for scale, p_column in (("neg_log10_p", "neglog10_pval"), ("ln_p", "pval"))
        for group in _PAN_UKB_GROUPS
    ),
    Layout(
        "FinnGen",
        "chrom pos ref alt sebeta",
        "id=rsids chrom=chrom pos=pos effect_allele=alt other_allele=ref beta=beta se=sebeta "
        "freq=af_alt neg_log10_p=mlogp p=pval",
    ),
    Layout(
        "GIANT 2018",
        "Tested_Allele Other_Allele P",
        f"{_GIANT_2018} beta=BETA se=SE p=P",
        joint_beta="BETA_COJO",
    ),
    Layout(
        "GIANT 2018, COJO",
        "Tested_Allele Other_Allele P_COJO",
        f"{_GIANT_2018} beta=BETA_COJO se=SE_COJO p=P_COJO",
        closed=True,
    ),
    *(
        Layout(
            f"GIANT 2019 index SNPs, {sex}",
            f"SNP A1.combined A2.combined pval.{sex}",
            "id=SNP chrom=Chr.ref.males pos=Pos.ref.males effect_allele=A1.combined "
            f"other_allele=A2.combined beta=beta.{sex} se=se.{sex} freq=frqA1.{sex} p=pval.{sex} "
            f"n=nmeta.{sex}",
            closed=True,
        )
        for sex in ("combined", "females", "males")
    ),
    Layout(
        "GIANT 2015 hits",
        "SNP position EA OA b p",
        "id=SNP chrom=chr pos=position effect_allele=EA other_allele=OA beta=b se=SE freq=EAF p=p",
    ),
    *(
        Layout(
            name,
            f"SNP A1 A2 {freq} b se p",
            "id=SNP chrom=Chr pos=bp|pos effect_allele=A1 other_allele=A2 beta=b se=se "
            f"freq={freq} p=p",
        )
        for name, freq in (("GIANT 2015", "Freq1.Hapmap"), ("GCTA", "freq"))
    ),
    *(
        Layout(
            f"GCTA COJO, {analysis}",
            f"SNP refA b{mark} p{mark}",
            "id=SNP chrom=Chr pos=bp effect_allele=refA freq=freq n=n "
            f"beta=b{mark} se={se} p=p{mark}",
            closed=True,
            joint_beta="bJ",
        )
        for analysis, mark, se in (
            ("marginal", "", "se"),
            ("joint", "J", "bJ_se"),
            ("conditional", "C", "bC_se"),
        )
    ),
    Layout(
        "SAIGE",
        "Allele1 Allele2 AF_Allele2 p.value",
        "id=MarkerID|rsid|SNPID chrom=CHR pos=POS effect_allele=Allele2 other_allele=Allele1 "
        "beta=BETA se=SE freq=AF_Allele2 p=p.value",
    ),
    Layout(
        "METAL",
        "MarkerName Allele1 Allele2",
        "id=MarkerName chrom=Chromosome|Chr pos=Position|Pos effect_allele=Allele1 "
        "other_allele=Allele2 beta=Effect|b se=StdErr|SE z=Zscore n=N|Weight "
        "freq=Freq1|FreqAllele1HapMapCEU|Freq.Allele1.HapMapCEU p=P-value|P.value|p log10_p=log(P)",
    ),
    Layout(
        "REGENIE",
        "GENPOS ALLELE0 ALLELE1 LOG10P",
        "id=ID chrom=CHROM pos=GENPOS effect_allele=ALLELE1 other_allele=ALLELE0 beta=BETA se=SE "
        "freq=A1FREQ neg_log10_p=LOG10P test=TEST",
    ),
    Layout(
        "REGENIE, HTP",
        "Ref Alt Model Effect",
        "id=Name effect_allele=Alt other_allele=Ref beta=Effect model=Model",
        (Exclusion(("Model",), "(dom|rec).*", "NOT_ADDITIVE"),),
    ),
    Layout(
        "GLGC 2021",
        "REF ALT POOLED_ALT_AF EFFECT_SIZE",
        "effect_allele=ALT other_allele=REF beta=EFFECT_SIZE freq=POOLED_ALT_AF",
    ),
    Layout(
        "BOLT-LMM",
        "SNP BP ALLELE1 ALLELE0",
        "id=SNP chrom=CHR pos=BP effect_allele=ALLELE1 other_allele=ALLELE0 beta=BETA se=SE "
        "freq=A1FREQ p=P_BOLT_LMM|P_BOLT_LMM_INF|P_LINREG",
    ),
    Layout(
        "GEMMA",
        "rs ps allele1 allele0",
        "id=rs chrom=chr pos=ps effect_allele=allele1 other_allele=allele0 beta=beta se=se "
        "freq=af p=p_wald|p_lrt|p_score",
    ),
    Layout(
        "PLINK 2",
        "ID A1 OBS_CT",
        "id=ID chrom=CHROM pos=POS effect_allele=A1 other_allele=OMITTED|AX|REF|ALT beta=BETA "
        "odds_ratio=OR se=SE|LOG(OR)_SE z=T_STAT|Z_STAT freq=A1_FREQ p=P "
        "neg_log10_p=NEG_LOG10_P|LOG10_P test=TEST",
    ),
    Layout(
        "PLINK 1",
        "SNP BP A1 TEST NMISS",
        "id=SNP chrom=CHR pos=BP effect_allele=A1 other_allele=A2 beta=BETA odds_ratio=OR se=SE "
        "z=STAT p=P test=TEST",
    ),
)
# For any other header, whose columns all go by their usual names.
USUAL = Layout("usual column names", "", "")
