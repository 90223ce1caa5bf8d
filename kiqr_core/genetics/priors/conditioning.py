"""Telling independent signals apart, by a study's z-scores and the LD among the cohort's people."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.numerics.forward import LEAST_LEFT, Forward
from kiqr_core.quantile.prior import Leads

CLUMP_R2 = 0.1
GENOME_WIDE_Z = 5.45  # P = 5e-8
_HALF_LD_BP = 50_000  # the distance at which human r² has typically fallen by half
_CLEAR_Z = 15  # beside a lead this strong, the neighbours' z-scores show the study's LD
BEYOND_CHANCE = 5  # standard errors of a correlation; a chromosome has about a million pairs
_SHARE_TO_STAY = 0.75  # of the z that a lead needs to enter, so that none leaves by a hair
_LEAST_SHARE_OF_PEOPLE = 0.7  # a SNP with a smaller sample than the lead's is weaker for that alone


@dataclass(frozen=True)
class Stretch:
    """Some of a study's rows, with the cohort's genotypes at them."""

    study: Leads  # every row, as published
    pos: Ints
    unit: Floats  # centred genotypes of length 1, or 0 if they do not vary
    spread: Floats  # their standard deviations
    sizes: Floats | None  # in proportion to each row's sample size; None unless the file is whole

    @cached_property
    def z(self) -> Floats:
        """Signed, and 0 where the direction is unknown."""
        return np.nan_to_num(self.study.sign * self.study.z)

    def correlations(self, row: int) -> Floats:
        return (self.unit @ self.unit[row]).astype(np.float64)

    def links(self, window: int) -> Bools:
        """For each pair of rows, whether they are surely in LD.

        Beyond the window that takes a haplotype, since ancestry alone correlates any two SNPs.
        """
        r2 = (self.unit @ self.unit.T) ** 2
        near = np.abs(self.pos[:, None] - self.pos) <= window
        return (r2 * self.unit.shape[1] >= BEYOND_CHANCE**2) & (near | (r2 >= CLUMP_R2))

    def ld_errors(self, least_z: float) -> Floats:
        """The study's correlations with the top SNP less the cohort's, on Fisher's scale."""
        z = self.z
        if abs(z[top := int(np.abs(z).argmax())]) <= _CLEAR_Z:
            return np.zeros(0)
        r = self.correlations(top)
        linked = (r**2 > 0.2) & (r**2 < 0.8) & (abs(z) >= least_z)
        given_top = z - r * z[top]
        errors = given_top[linked] / z[top] / (1 - r[linked] ** 2)
        if self.sizes is not None and linked.any():
            # What one more signal explains almost wholly is that signal, and no error in LD.
            left = np.where(1 - r**2 < LEAST_LEFT, np.inf, 1 - r**2)
            second = int((given_top**2 / left).argmax())
            along = (self.correlations(second) - r * r[second]) / left[second]
            rest = (given_top - along * given_top[second])[linked] / z[top] / (1 - r[linked] ** 2)
            if rest @ rest < LEAST_LEFT * (errors @ errors):
                return rest
        return errors

    def peaks(self) -> Ints:
        """The genome-wide significant rows that no stronger one accounts for."""
        return self._clump(np.zeros(0, np.intp), abs(self.z) >= GENOME_WIDE_Z, GENOME_WIDE_Z)

    def leads_of_statistics(self, least_z: float, least_given: float, mismatch: float) -> Leads:
        """Rows weaker than `least_given` are there for their LD with others, and are not clumped.

        `mismatch` is the variance of `ld_errors`, which another ancestry raises.
        """
        study, z = self.study, self.z
        picked, joint, left = self._stepwise(z, least_z, 1 / self.unit.shape[1], mismatch)
        effects, joint_z = study.effects[picked] * joint / z[picked], np.abs(joint) * np.sqrt(left)
        conditioned = Leads(study.members[picked], effects, joint_z, np.sign(joint))
        no_z = ((z == 0) | (study.z < least_z)) & ~(study.z < least_given)
        return Leads.joined([conditioned, study.take(self._clump(picked, no_z, least_z))])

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
        most = min(len(z), self.unit.shape[1] // 4 + 1)  # more would fit chance correlations
        forward = Forward(np.sign(self.spread)[None], z[None], most)
        left, residual = forward.squares[0], forward.products[0]
        doubt, may_be_masked = np.ones(len(z)), np.full(len(z), self.sizes is not None) & (z != 0)
        linked: dict[int, Floats] = {}
        directions = []
        while len(linked) < most:
            given = residual / np.sqrt(np.maximum(left, LEAST_LEFT) * doubt) * (left >= LEAST_LEFT)
            # A masked signal shows only, or with the other sign, once the leads are allowed for.
            plain = (given * z > 0) & ((abs(z) >= least) | (self.sizes is None))
            bar = np.where(plain, least, np.where(may_be_masked, max(least, GENOME_WIDE_Z), np.inf))
            strength = abs(given) * (abs(given) >= bar)
            if not strength[best := int(strength.argmax())]:
                break
            r = self.correlations(best)
            if not plain[best] and not self._borne_out(best, r, linked, residual, left, doubt):
                may_be_masked[best] = False
                continue
            directions.append(np.sign(given[best]))
            explained = forward.enter(best, r[None])[0]
            nearness = 1 / (1 + np.abs(self.pos - self.pos[best]) / _HALF_LD_BP)
            doubt += (noise + mismatch * nearness) * explained**2
            linked[best] = r

        picked, direction = np.array(list(linked), np.intp), np.array(directions)
        inverse = np.linalg.inv(_among(linked))
        while True:
            joint, shares = inverse @ z[picked], 1 / np.diag(inverse)
            given_the_rest = direction * joint * np.sqrt(shares)
            if given_the_rest.min(initial=np.inf) >= _SHARE_TO_STAY * least:
                return picked, joint, shares
            stays = np.arange(len(picked)) != (out := given_the_rest.argmin())
            inverse = (inverse - np.outer(inverse[out], inverse[out] * shares[out]))[stays][
                :, stays
            ]
            picked, direction = picked[stays], direction[stays]

    def _borne_out(
        self,
        row: int,
        r: Floats,
        leads: dict[int, Floats],
        residual: Floats,
        left: Floats,
        doubt: Floats,
    ) -> bool:
        """Whether a row that its leads mispredict is a signal, and not just badly measured.

        A signal also explains the z-scores of the SNPs in LD with it. A bad row spoils them.
        """
        assert self.sizes is not None
        nearest = max(leads, key=lambda lead: abs(r[lead] * self.z[lead]))
        if self.sizes[row] < _LEAST_SHARE_OF_PEOPLE * self.sizes[nearest]:
            return False
        predicted = np.linalg.solve(_among(leads), r[list(leads)]) @ np.array(list(leads.values()))
        after = residual - (r - predicted) * residual[row] / left[row]
        witnesses = (r**2 >= CLUMP_R2) & (self.z != 0) & (np.arange(len(r)) != row)
        worse = ((after**2 - residual**2) / np.maximum(left, LEAST_LEFT) / doubt)[witnesses]
        return bool(worse.sum() <= len(worse))  # each has a variance of 1 by chance

    def _clump(self, leads: Ints, wanted: Bools, least_z: float) -> Ints:
        """Of the wanted rows, the strongest that no lead is linked to or explains."""
        size, people = self.study.z, self.unit.shape[1]
        wanted, kept = wanted & (self.spread > 0), []
        order = np.argsort(-np.nan_to_num(size), kind="stable")
        for at, row in enumerate([*leads.tolist(), *order.tolist()] if wanted.any() else []):
            if at >= len(leads):
                if not wanted[row]:
                    continue
                kept.append(row)
            r = np.abs(self.correlations(row))
            doubt = np.sqrt(1 + size[row] ** 2 / people)
            explained = (size >= least_z) & (size - r * size[row] < (least_z - 1) * doubt)
            wanted &= (r**2 < CLUMP_R2) & ~explained
        return np.array(kept, np.intp)


def _among(linked: dict[int, Floats]) -> Floats:
    """The correlations among some rows, from those of each with every row."""
    rows = np.array(list(linked), np.intp)
    return np.array([r[rows] for r in linked.values()]).reshape(len(rows), len(rows))
