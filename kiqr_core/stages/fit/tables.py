"""The fit's tables of SNPs: what was found, and what the model holds."""

import logging
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Ints
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import MISSING, Coded, PValues, write_tsv
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Weights
from kiqr_core.model.fitting import QuantileFit
from kiqr_core.model.signals import SignalEffects
from kiqr_core.quantile.inference.unpenalised import Z_95
from kiqr_core.quantile.prior import Prior
from kiqr_core.quantile.signals.effects import LABELS
from kiqr_core.quantile.signals.hypotheses import TESTS
from kiqr_core.quantile.signals.search import Signals
from kiqr_core.quantile.support import Support

logger = logging.getLogger(__name__)

SIGNALS = "signals.tsv"
SIGNAL_ROWS = "signals.npy"  # rows of qc/variants.tsv, as IDs need not be unique


def write_signals(
    folder: Path, genotypes: Genotypes, signals: Signals, effects: SignalEffects
) -> None:
    snps = genotypes.select(signals.columns)
    columns = snps.variants.columns() | {
        "A1_FREQ": Centred(snps, threads=1).moments.mean / 2,
        "P": PValues(signals.log10p),
        "Q": PValues(signals.log10q),
        "IN_PRIOR": effects.lead >= 0,
        "BETA": effects.beta,
        "SE": effects.se,
        "P_TAU": PValues(effects.log10p_tau),
        "P_HET": PValues(effects.log10p_het),
        "EFFECT": Coded(effects.label, LABELS),
        "LEAD": _ids(genotypes, effects.lead),
        "TEST": Coded(signals.test, TESTS),
    }
    write_tsv(folder / SIGNALS, columns)
    np.save(folder / SIGNAL_ROWS, snps.variant_index)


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
        "PROXY_FOR": _ids(genotypes, support.proxy_for),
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


def _ids(genotypes: Genotypes, variants: Ints) -> list[str]:
    ids = arrow.take(genotypes.variants.id, np.maximum(variants, 0)).to_pylist()
    return [name if variant >= 0 else MISSING for name, variant in zip(ids, variants, strict=True)]
