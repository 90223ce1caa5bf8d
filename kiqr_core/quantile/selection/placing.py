"""From the background, which describes the centre and the spread, to one quantile.

The trait is regressed at τ on the covariates and on each person's held-out terms. That regression
is noisy, so it departs from a plain shift of the centre only as far as it stands clear of noise.
"""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.quantile.background.effects import winsorised
from kiqr_core.quantile.background.learning import Background
from kiqr_core.quantile.inference.unpenalised import refit
from kiqr_core.quantile.selection.data import Data

# The prior SD of a term's slope, as a share of the expected one. On skewed traits the centre's
# slope runs from about a half in the short tail to about two in the long one.
_LATITUDE = 0.5


@dataclass(frozen=True)
class Placed:
    """In the trait's units."""

    slopes: Floats  # of the background's terms
    covariate_coef: Floats  # per standardised covariate
    index: Floats  # the held-out terms times their slopes


def place(data: Data, background: Background, usable: Ints, rows: Ints, tau: float) -> Placed:
    """Fit to `rows`, with the `usable` covariates."""
    design = np.column_stack([np.ones(len(data.y)), data.covariates[:, usable]])
    terms = np.column_stack([term.held_out for term in background.terms])
    along = np.linalg.lstsq(design, terms, rcond=None)[0]
    own = terms - design @ along
    rest = data.y - own[:, 0] - own[:, 2]
    outlying = data.adjusted_y - own[:, 0] - own[:, 2]
    outlying -= winsorised(outlying)
    central = np.linalg.lstsq(design[rows], (rest - outlying)[rows], rcond=None)[0]
    residuals = (rest - design @ central)[rows]

    expected = np.array([1, np.quantile(residuals, tau) - np.median(residuals), 1])
    X = np.column_stack([design[:, 1:], own[:, :2]])[rows]
    line = refit(X, residuals - expected[1] * own[rows, 1], tau)
    departures, variances = np.nan_to_num(line.coef), np.nan_to_num(line.se**2, nan=np.inf)
    prior = (_LATITUDE * expected[:2]) ** 2
    slopes = expected + np.r_[departures[-2:] * prior / (prior + variances[-2:] + 1e-300), 0]
    kept = np.maximum(1 - variances / np.maximum(departures**2, 1e-100), 0)  # Breiman's garrote
    coef = np.zeros(data.n_covariates)
    coef[usable] = central[1:] + (departures * kept)[:-2] - along[1:] @ slopes
    return Placed(slopes, coef, terms @ slopes)
