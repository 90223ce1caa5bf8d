"""The fit's tables of the SNPs that the model holds."""

from pathlib import Path

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.formats.text.tsv import MISSING, PValues, write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Weights
from kiqr_core.model.fitting.quantile import QuantileFit
from kiqr_core.model.fitting.scores import Worth
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.support import Support
from kiqr_core.stages.signals.files import variant_ids


def write_snps(
    path: Path,
    genotypes: Genotypes,
    fit: QuantileFit,
    snps: Weights,
    support: Support,
    prior: Prior | None,
) -> None:
    findings = fit.findings
    columns = snps.variants.columns() | {
        "A1_FREQ": snps.a1_freq,
        "BETA": snps.beta,
        "IN_PRIOR": np.isin(fit.variants, prior.members if prior else []),
        "SE": findings.se,
        "CI_LOW": findings.refit_coef - Z_95 * findings.se,
        "CI_HIGH": findings.refit_coef + Z_95 * findings.se,
        "P_COND": findings.p_cond,
        "SUPPORTED": support.supported,
        "BETA_REFIT": findings.refit_coef,
        "PROXY_FOR": variant_ids(genotypes, support.proxy_for),
        "P_SUPPORT": PValues(support.log10p),
    }
    write_tsv(path, columns)


def write_studies(path: Path, names: list[str], worth: Worth, skills: Floats) -> None:
    columns = {"SOURCE": names, "WEIGHT": worth.weight, "SE": worth.se, "P": PValues(worth.log10p)}
    forms = [form or MISSING for form in worth.form]
    write_tsv(path, columns | {"SKILL": skills, "FORM": forms, "MODEL_WEIGHT": worth.in_model})
