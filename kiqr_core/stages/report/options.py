"""Options of `kiqr report`."""

from dataclasses import dataclass
from pathlib import Path

from kiqr_core.options import StageOptions, check_tau, option


@dataclass(frozen=True, kw_only=True)
class ReportOptions(StageOptions):
    genes: Path | None = option(
        None,
        "Add the nearest genes from a BED, GTF, GFF3 or refGene file on the cohort's genome build.",
        metavar="FILE",
    )
    known: Path | None = option(
        None, "Add reported traits from a GWAS Catalog associations file, by rsID.", metavar="FILE"
    )
    tau: tuple[float, ...] = option(
        (),
        "Report only the fit at this quantile; by default, every fit.",
        check=check_tau,
        comma=True,
    )
    traits: tuple[str, ...] = option(
        (),
        "With many traits, also make the pages of these, though they have no signal.",
        metavar="A,B|all",
        comma=True,
    )
    export_ssf: bool = option(
        False, "Also write the screen in the GWAS Catalog's format, GWAS-SSF."
    )
