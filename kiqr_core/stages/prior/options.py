"""The options of `kiqr prior`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, option

GENOME_WIDE = 5e-8
FORMS = ("sumstats", "snps", "effects", "predictions")


def _check_threshold(p: float) -> None:
    if not 0 < p <= 1:
        raise InputError(
            f"--p-threshold is {p:g}, but it is a probability above 0 and at most 1, such as 5e-8."
        )


@dataclass(frozen=True, kw_only=True)
class PriorOptions(StageOptions):
    """Align what earlier studies found to the cohort: a set of SNPs, effects, or predictions."""

    sumstats: tuple[Path, ...] = option(
        (), "GWAS summary statistics, whose significant SNPs are the prior set.", metavar="FILE"
    )
    snps: Path | None = option(
        None, "The prior set itself: a list of IDs, or a table of hits.", metavar="FILE"
    )
    effects: Path | None = option(
        None, "Effect sizes to score the cohort with, such as a PGS Catalog file.", metavar="FILE"
    )
    predictions: Path | None = option(
        None, "A ready score for each person: IDs and one numeric column.", metavar="FILE"
    )
    columns: tuple[str, ...] = option(
        (),
        "Columns for an unknown layout, or other ones of a known layout, as in "
        "id=SNP,effect_allele=A1,other_allele=A2,beta=B,p=PVAL. Give it once, or once for each "
        "file with `auto` for none. With --predictions, the column's name.",
        metavar="ROLE=NAME,...",
    )
    p_threshold: float | None = option(
        None,
        "The largest p of a row that is used: 5e-8 for --sumstats; --effects takes every row "
        "unless this is given.",
        check=_check_threshold,
        metavar="P",
    )
    require: Literal["all", "any"] = option(
        "all", "Whether a SNP must be significant in all of the --sumstats files, or in any."
    )
    includes_cohort: bool = option(
        False, "The study contains this cohort: take its share out. Needs `kiqr screen` first."
    )
    ld_ref: tuple[Path, ...] = option(
        (),
        "A reference panel (.bed or .pgen), by which a published SNP that the cohort lacks passes "
        "to a proxy. Repeat it for a panel in several filesets.",
        metavar="PREFIX",
    )
    proxy_r2: float = option(
        0.8, "The least r² of a proxy in the panel.", metavar="X", low=0.1, high=1
    )

    @property
    def form(self) -> str:
        """The one option of FORMS that was given."""
        given = [form for form in FORMS if getattr(self, form)]
        if not given:
            raise InputError(
                "No prior is named. Give --sumstats, --snps, --effects or --predictions; "
                "to fit without a prior, leave this stage out."
            )
        if len(given) > 1:
            raise InputError(
                f"--{given[0]} and --{given[1]} are different forms of prior, and a run has one. "
                "Keep one of them, and use another --out for the other."
            )
        return given[0]

    @property
    def files(self) -> tuple[Path, ...]:
        return self.sumstats or (getattr(self, self.form),)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sumstats and self.p_threshold is None:
            vars(self)["p_threshold"] = GENOME_WIDE

    def validate(self) -> None:
        form = self.form
        if self.given("p_threshold") and form not in ("sumstats", "effects"):
            raise InputError(
                f"--p-threshold does not apply to --{form}, which is used whole. Leave it out, or "
                "give a file of p-values as --sumstats."
            )
        if self.given("require") and form != "sumstats":
            raise InputError(f"--require joins --sumstats files, not --{form}. Leave it out.")
        if self.includes_cohort and form in ("snps", "predictions"):
            raise InputError(
                f"--includes-cohort cannot take the cohort out of --{form}: the cohort's own noise "
                "is in it, and only full summary statistics show how much. Give those as "
                "--sumstats, or use results that leave the cohort out."
            )
        if self.given("proxy_r2") and not self.ld_ref:
            raise InputError("--proxy-r2 needs a reference panel. Give one with --ld-ref.")
        if self.ld_ref and form == "predictions":
            raise InputError(
                "--ld-ref finds proxies for SNPs, and --predictions has none. Leave it out."
            )
        if self.ld_ref and self.includes_cohort:
            raise InputError(
                "--includes-cohort cannot take the cohort's share out of a SNP that the cohort "
                "lacks. Leave out --ld-ref: full summary statistics have the proxies' own results."
            )
        if len(self.columns) not in (0, 1, len(self.files)):
            raise InputError(
                f"--columns is given {len(self.columns)} times for {len(self.files)} file(s). Give "
                "it once with commas between the roles, or once for each file in their order."
            )
