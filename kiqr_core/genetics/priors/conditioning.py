"""Telling a region's independent signals apart, by z-scores and the LD among few people."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.forward import LEAST_LEFT
from kiqr_core.numerics.residuals import norms
from kiqr_core.quantile.prior import Leads

CLUMP_R2 = 0.1
_HALF_LD_BP = 50_000  # the distance at which r² has typically fallen by half
_CLEAR_Z = 15  # beside a lead this strong, the neighbours' z-scores show the study's LD


@dataclass(frozen=True)
class Stretch:
    study: Leads  # every row, as published
    pos: Ints
    unit: Floats  # centred genotypes of length 1, or 0 if they do not vary
    spread: Floats  # their standard deviations

    def ld_errors(self) -> Floats:
        """The study's correlations with the top SNP less the cohort's, on Fisher's scale."""
        z = np.nan_to_num(self.study.sign * self.study.z)
        r = self.unit @ self.unit[top := np.abs(z).argmax()]
        linked = (r**2 > 0.2) & (r**2 < 0.8) & (z != 0) & (abs(z[top]) > _CLEAR_Z)
        return (z[linked] / z[top] - r[linked]) / (1 - r[linked] ** 2)

    def leads_of_statistics(self, least_z: float, mismatch: float) -> Leads:
        """`mismatch` is the variance of `ld_errors`, which another ancestry raises."""
        study = self.study
        z = np.nan_to_num(study.sign * study.z)
        picked, joint, left = self._stepwise(z, least_z, 1 / self.unit.shape[1], mismatch)
        effects, joint_z = study.effects[picked] * joint / z[picked], np.abs(joint) * np.sqrt(left)
        conditioned = Leads(study.members[picked], effects, joint_z, np.sign(joint))
        clumped = self._clump(picked, (z == 0) | (study.z < least_z), least_z)
        return Leads.joined([conditioned, study.take(clumped)])

    def score(self) -> Floats:
        return (self.study.effects * self.spread).astype(np.float32) @ self.unit

    def leads_of_score(self, least_sd: float) -> Leads:
        """The few SNPs whose joint regression stands for a score of many."""
        marginal = (self.unit @ self.score()).astype(np.float64)
        picked, joint, _ = self._stepwise(marginal / (least_sd or 1.0), 1.0, 0.0, 0.0)
        effects = joint * least_sd / self.spread[picked]
        return Leads(self.study.members[picked], effects, self.study.z[picked], np.sign(effects))

    def _stepwise(
        self, z: Floats, least: float, noise: float, mismatch: float
    ) -> tuple[Ints, Floats, Floats]:
        """Conditional selection (Yang et al., 2012): the rows, their joint z, and the share of each
        that the others leave.

        A lead's z multiplies the error in each correlation with it: `noise` everywhere, and
        `mismatch` nearby. Left out, that would make dozens of false leads around a z of 100.
        """
        unit, residual, doubt = self.unit, z.copy(), np.ones(len(z))
        left = norms(unit.T).astype(np.float64) ** 2
        factor = np.empty((min(len(z), unit.shape[1] // 4 + 1), len(z)))
        picked: list[int] = []
        while len(picked) < len(factor):
            conditional = np.sign(z) * residual / np.sqrt(np.maximum(left, LEAST_LEFT) * doubt)
            conditional[left < LEAST_LEFT] = 0
            if conditional[best := int(conditional.argmax())] < least:
                break
            earlier, length = factor[: len(picked)], np.sqrt(left[best])
            row = factor[len(picked)] = (unit @ unit[best] - earlier[:, best] @ earlier) / length
            nearness = 1 / (1 + np.abs(self.pos - self.pos[best]) / _HALF_LD_BP)
            doubt += (noise + mismatch * nearness) * (residual[best] / length) ** 2
            residual, left = residual - row * residual[best] / length, left - row**2
            picked.append(best)
        while True:
            inverse = np.linalg.inv(unit[picked] @ unit[picked].T.astype(np.float64))
            joint, left = inverse @ z[picked], 1 / np.diag(inverse)
            given_the_rest = np.sign(z[picked]) * joint * np.sqrt(left)
            if given_the_rest.min(initial=np.inf) >= 0.75 * least:
                return np.array(picked, np.intp), joint, left
            del picked[given_the_rest.argmin()]

    def _clump(self, leads: Ints, wanted: Bools, least_z: float) -> Ints:
        """Of rows with no usable z, the strongest that no lead is linked to or explains."""
        unit, size = self.unit, self.study.z
        wanted, kept = wanted & (self.spread > 0), []
        order = np.argsort(-np.nan_to_num(size), kind="stable")
        for at, row in enumerate([*leads.tolist(), *order.tolist()] if wanted.any() else []):
            if at >= len(leads):
                if not wanted[row]:
                    continue
                kept.append(row)
            r = np.abs(unit @ unit[row])
            doubt = np.sqrt(1 + size[row] ** 2 / unit.shape[1])
            explained = (size >= least_z) & (size - r * size[row] < (least_z - 1) * doubt)
            wanted &= (r**2 < CLUMP_R2) & ~explained
        return np.array(kept, np.intp)
