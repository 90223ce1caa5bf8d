"""Whether the trait would be predicted better on another scale."""

from math import sqrt

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.association.design import Design
from kiqr_core.model.transform import Transform
from kiqr_core.quantile.inference.unpenalised import fit_all
from kiqr_core.quantile.loss import quantile_of
from kiqr_core.quantile.selection.skill import losses

_CLEAR_Z, _WORTHWHILE = 2.0, 0.005  # the least gain to mention: in standard errors, and in skill


def better_scale(design: Design, index: Floats, tau: float) -> tuple[str, float] | None:
    """A transform and the skill that it adds, if that is clear.

    Each scale is judged by one quantile regression on the covariates and the same held-out `index`.
    A fit of its own would learn the index on that scale too, and usually gains more.
    """
    y, X = design.y, np.column_stack([design.covariates, index])

    def on(kind: str) -> Floats:
        transform = Transform.learn(kind, y, str)
        z = transform.forward(y)
        return losses(y, transform.inverse(z - fit_all(X, z, tau).residuals()), tau)

    plain, constant = on("none"), losses(y, np.array(quantile_of(y, tau)), tau).mean()
    gains = {kind: (plain - on(kind)) / constant for kind in ("rank", "log")[: 1 + (y.min() > 0)]}
    kind = max(gains, key=lambda each: gains[each].mean())
    gain, error = float(gains[kind].mean()), gains[kind].std() / sqrt(len(y))
    return (kind, gain) if gain > max(_CLEAR_Z * error, _WORTHWHILE) else None
