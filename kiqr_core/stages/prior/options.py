"""The options of `kiqr prior`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, option

GENOME_WIDE = 5e-8
FORMS = ("sumstats", "effects", "snps", "predictions")  # the order of the studies


@dataclass(frozen=True)
class PriorFile:
    """One study's file, with the options that apply to it."""

    name: str  # in the tables
    form: str
    path: Path
    columns: str | None
    threshold: float | None  # None takes every row

    @property
    def is_score(self) -> bool:
        return self.form == "effects"


def _check_threshold(p: float) -> None:
    if not 0 < p <= 1:
        raise InputError(
            f"--p-threshold is {p:g}, but it is a probability above 0 and at most 1, such as 5e-8."
        )


@dataclass(frozen=True, kw_only=True)
class PriorOptions(StageOptions):
    """Align earlier studies to the cohort: summary statistics, scores, SNPs or predictions."""

    sumstats: tuple[Path, ...] = option(
        (),
        "GWAS summary statistics, of this trait or another: whole, or only the hits.",
        metavar="FILE",
    )
    snps: tuple[Path, ...] = option(
        (), "A set of SNPs: a list of IDs, or a table of hits.", metavar="FILE"
    )
    effects: tuple[Path, ...] = option(
        (), "Effect sizes to score the cohort with, such as a PGS Catalog file.", metavar="FILE"
    )
    predictions: tuple[Path, ...] = option(
        (), "A ready score for each person: IDs and one numeric column.", metavar="FILE"
    )
    columns: tuple[str, ...] = option(
        (),
        "Columns for an unknown layout, or other ones of a known layout, as in "
        "id=SNP,effect_allele=A1,other_allele=A2,beta=B,p=PVAL. Give it once, or once for each "
        "file (--sumstats, --effects, --snps, then --predictions) with `auto` for none. For "
        "--predictions, the column's name.",
        metavar="ROLE=NAME,...",
    )
    p_threshold: float | None = option(
        None,
        "The largest p of a row in prior.tsv: 5e-8 for --sumstats. --effects takes every row, "
        "unless this is given without --sumstats.",
        check=_check_threshold,
        metavar="P",
    )
    require: Literal["all", "any"] = option(
        "all", "Whether a SNP of prior.tsv must be significant in all --sumstats files, or in any."
    )
    includes_cohort: bool = option(
        False, "Every study contains this cohort: take its share out. Needs `kiqr screen` first."
    )
    ld_ref: tuple[Path, ...] = option(
        (),
        "A reference panel (.bed or .pgen), which gives the LD for whole files, and proxies for "
        "published SNPs that the cohort lacks. Repeat it for a panel in several filesets.",
        metavar="PREFIX",
    )
    proxy_r2: float = option(
        0.8, "The least r² of a proxy in the panel.", metavar="X", low=0.1, high=1
    )

    @property
    def files(self) -> list[PriorFile]:
        given = [(form, path) for form in FORMS for path in getattr(self, form)]
        names = [" ".join(path.name.encode(errors="replace").decode().split()) for _, path in given]
        return [
            PriorFile(
                f"{name} ({at + 1})" if names.count(name) > 1 else name,
                form,
                path,
                self._columns_of(at, form),
                self.p_threshold if form == ("sumstats" if self.sumstats else "effects") else None,
            )
            for at, (name, (form, path)) in enumerate(zip(names, given, strict=True))
        ]

    def _columns_of(self, at: int, form: str) -> str | None:
        if len(self.columns) != 1:
            return self.columns[at] if self.columns and self.columns[at] != "auto" else None
        # Given once in a mix, roles are for the files of SNPs, and a bare name for predictions.
        is_mix = self.predictions and (self.sumstats or self.effects or self.snps)
        is_for_another = is_mix and ("=" in self.columns[0]) == (form == "predictions")
        return None if is_for_another or self.columns[0] == "auto" else self.columns[0]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sumstats and self.p_threshold is None:
            vars(self)["p_threshold"] = GENOME_WIDE

    def validate(self) -> None:
        forms = [form for form in FORMS if getattr(self, form)]
        if not forms:
            raise InputError(
                "No prior is named. Give --sumstats, --snps, --effects or --predictions; "
                "to fit without a prior, leave this stage out."
            )
        if self.given("p_threshold") and not (self.sumstats or self.effects):
            raise InputError(
                f"--p-threshold does not apply to --{forms[0]}, which is used whole. Leave it out, "
                "or give a file of p-values as --sumstats."
            )
        if self.given("require") and not self.sumstats:
            raise InputError(f"--require joins --sumstats files, not --{forms[0]}. Leave it out.")
        if self.includes_cohort and (self.snps or self.predictions):
            raise InputError(
                f"--includes-cohort cannot take the cohort out of --{forms[-1]}: the cohort's own "
                "noise is in it, and only full summary statistics show how much. Give those as "
                "--sumstats, or use results that leave the cohort out."
            )
        if self.given("proxy_r2") and not self.ld_ref:
            raise InputError("--proxy-r2 needs a reference panel. Give one with --ld-ref.")
        if self.ld_ref and forms == ["predictions"]:
            raise InputError(
                "--ld-ref finds proxies for SNPs, and --predictions has none. Leave it out."
            )
        if self.given("proxy_r2") and self.includes_cohort:
            raise InputError(
                "--includes-cohort cannot take the cohort's share out of a SNP that the cohort "
                "lacks, so it uses no proxies. Leave out --proxy-r2."
            )
        count = sum(len(getattr(self, form)) for form in forms)
        if len(self.columns) not in (0, 1, count):
            raise InputError(
                f"--columns is given {len(self.columns)} times for {count} file(s). Give "
                "it once with commas between the roles, or once for each file in their order."
            )
