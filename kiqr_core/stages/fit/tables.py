"""The fit's tables of the SNPs that the model holds."""

import logging
from pathlib import Path

import numpy as np

from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Weights
from kiqr_core.model.fitting import QuantileFit
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.support import Support
from kiqr_core.stages.signals.files import variant_ids

logger = logging.getLogger(__name__)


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


def write_score(path: Path, snps: Weights) -> None:
    """For `plink2 --score FILE 1 2 3 header`."""
    ids = snps.variants.id.to_pylist()
    if "." in ids or len(set(ids)) < len(ids):
        logger.warning(
            "score.tsv is matched by ID, and some of the model's SNPs have none or share one. Use "
            "`kiqr predict`, or give the fileset IDs with `plink2 --set-all-var-ids` and start "
            "again."
        )
    write_tsv(path, {"ID": snps.variants.id, "A1": snps.variants.a1, "BETA": snps.beta})
