"""Each stage as a function. Its keywords are the flags' names, with `lambda_` and `from_`."""

from importlib import import_module
from typing import Any

from kiqr_core.options import StageOptions

STAGES = ("qc", "pca", "screen", "prior", "signals", "fit", "report", "predict", "simulate")
PER_TRAIT = ("screen", "signals", "fit", "report", "predict")


def options_class(stage: str) -> type[StageOptions]:
    return getattr(import_module(f"kiqr_core.stages.{stage}.options"), f"{stage.title()}Options")


def run_stage(stage: str, options: StageOptions) -> None:
    def run_one(options: StageOptions) -> None:
        import_module(f"kiqr_core.stages.{stage}.stage").run(options)

    if stage in PER_TRAIT:
        from kiqr_core.stages.traits.stages import run_for_traits

        run_for_traits(stage, options, run_one)
    else:
        run_one(options)


def _run(stage: str, keywords: dict[str, Any]) -> None:
    run_stage(stage, options_class(stage)(**keywords))


def run_qc(**options: Any) -> None:
    """Filter samples and variants: `run_qc(bfile="cohort", maf=0.05, out="run")`."""
    _run("qc", options)


def run_pca(**options: Any) -> None:
    """Compute principal components: `run_pca(pcs=10, out="run")`."""
    _run("pca", options)


def run_screen(**options: Any) -> None:
    """Test every SNP: `run_screen(pheno="pheno.tsv", trait="BMI", out="run")`."""
    _run("screen", options)


def run_prior(**options: Any) -> None:
    """Align earlier studies to the cohort: `run_prior(sumstats=["giant.txt.gz"], out="run")`."""
    _run("prior", options)


def run_signals(**options: Any) -> None:
    """Find the independent signals: `run_signals(fdr=0.05, out="run")`."""
    _run("signals", options)


def run_fit(**options: Any) -> None:
    """Select SNPs at each quantile: `run_fit(tau=[0.5, 0.8], out="run")`."""
    _run("fit", options)


def run_report(**options: Any) -> None:
    """Write the HTML report: `run_report(genes="genes.gtf.gz", out="run")`."""
    _run("report", options)


def run_predict(**options: Any) -> None:
    """Predict quantiles for new people: `run_predict(bfile="new", out="run")`."""
    _run("predict", options)


def run_simulate(**options: Any) -> None:
    """Simulate a cohort with known truth: `run_simulate(out="cohort")`."""
    _run("simulate", options)
