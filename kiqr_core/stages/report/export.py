"""The screen, for the GWAS Catalog and for programs that read its format."""

from pathlib import Path

from kiqr_core.formats.sumstats.ssf import write_ssf
from kiqr_core.stages.report.records import associations
from kiqr_core.stages.screen.analysis import Analysis
from kiqr_core.version import __version__

SSF = "gwas-ssf.tsv"


def export_screen(folder: Path, analysis: Analysis, threads: int) -> None:
    results = associations(analysis)
    genotypes, design = analysis.genotypes, analysis.design
    target = "mean" if analysis.tau is None else f"{analysis.tau:g} quantile"
    study = {
        "trait_description": [design.trait],
        "author_notes": f"beta is the effect on the {target} of the trait, in its own units",
        "analysis_software": f"kiqr {__version__}",
        "adjusted_covariates": design.covariate_names,
    }
    write_ssf(folder / SSF, genotypes.variants, results, genotypes.n_samples, study, threads)
