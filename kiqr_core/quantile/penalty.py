"""The SCAD penalty, through its local linear approximation."""

import numpy as np

from kiqr_core.arrays import Floats

SCAD_A = 3.7


def scad_weights(coef: Floats, lam: float) -> Floats:
    """The penalty's slope at |coef|: lam up to lam, falling to zero at SCAD_A * lam."""
    return np.minimum(np.maximum((SCAD_A * lam - np.abs(coef)) / (SCAD_A - 1), 0.0), lam)
