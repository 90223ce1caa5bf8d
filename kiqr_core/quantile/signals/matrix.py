"""The search, for columns that are all in memory and may all be correlated."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.quantile.prior import Leads, Prior
from kiqr_core.quantile.signals.blocks import Block, InMemory, basis_of
from kiqr_core.quantile.signals.search import Knowledge, Signals, search_signals


def signals_of_matrix(
    values: Floats,
    covariates: Floats,
    residuals: Floats,
    prior: Prior | None,
    fdr: float,
    n_tested: int,
) -> Signals:
    """`values` holds one standardised column a row. Each member of the prior is a lead."""
    knowledge = Knowledge()
    if prior:
        unknown, sign = np.full(len(prior.members), np.nan), np.nan_to_num(np.sign(prior.effects))
        leads = Leads(prior.members, prior.effects, unknown, sign).completed(np.ones(len(sign)))
        knowledge = Knowledge([leads])
    block = Block(np.arange(len(values)), InMemory(values), basis_of(covariates))
    return search_signals([block], residuals, [knowledge], fdr, n_tested)[0]
