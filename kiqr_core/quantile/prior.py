"""What is known beforehand of a design's columns, as the search and the fit take it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints

Kind = Literal["set", "effects", "predictions"]


@dataclass(frozen=True)
class Leads:
    """One column for each independent published signal, with what is known of it given the rest."""

    members: Ints
    effects: Floats  # per unit of the column; NaN if unknown
    z: Floats  # the size of the z-score; NaN if unknown
    sign: Floats  # 0 if the direction is unknown

    @classmethod
    def none(cls) -> Leads:
        return cls(np.zeros(0, np.intp), *np.zeros((3, 0)))

    @classmethod
    def joined(cls, parts: Sequence[Leads]) -> Leads:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, index: Ints | Bools | slice) -> Leads:
        return Leads(*(column[index] for column in vars(self).values()))

    def within(self, among: Ints) -> Leads:
        """Those in the sorted `among`, numbered by their places there."""
        inside = self.take(np.isin(self.members, among))
        return replace(inside, members=np.searchsorted(among, inside.members))

    def completed(self, spread: Floats) -> Leads:
        """With effects and z on some common scale for all, from the columns' standard deviations.

        A lead with no direction gets no effect, and one with no strength the median.
        """
        effects, z = self.effects, self.z
        if np.isnan(z).all():
            z = np.abs(effects) * spread
        z = np.where(np.isnan(z), 1.0 if np.isnan(z).all() else np.nanmedian(z), z)
        unit = np.abs(effects) * spread / np.maximum(z, 1e-300)
        implied = self.sign * z / spread * (1.0 if np.isnan(unit).all() else np.nanmedian(unit))
        return replace(self, effects=np.where(np.isnan(effects), implied, effects), z=z)


@dataclass(frozen=True)
class Prior:
    """Columns that earlier work names, what it says of each, and its score of each row.

    Whoever holds the record decides what is numbered: a fileset's variants, or a design's columns.
    """

    kind: Kind
    members: Ints
    effects: Floats  # per unit of the column; NaN if unknown, which only a set allows
    log10p: Floats  # -log10 P; NaN if not given, infinite for a P of 0 that nothing ranks
    score: Floats | None = None  # ready predictions, or the sum of the effects
    whole: bool = True  # False if columns that count in the score were dropped from `members`
    leads: Leads | None = None  # numbered like `members`, but not always among them

    @classmethod
    def of_set(cls, members: Ints) -> Prior:
        unknown = np.full(len(members), np.nan)
        return cls("set", members, unknown, unknown)

    @classmethod
    def of_effects(cls, members: Ints, effects: Floats, score: Floats) -> Prior:
        return replace(cls.of_set(members), kind="effects", effects=effects, score=score)

    @classmethod
    def of_predictions(cls, score: Floats) -> Prior:
        return replace(cls.of_set(np.zeros(0, np.intp)), kind="predictions", score=score)

    @property
    def has_coefficients(self) -> bool:
        """Whether the score is exactly the members times their effects."""
        return self.kind == "effects" and self.whole

    def strongest_first(self, most: int | None = None) -> Prior:
        """Effects rank by their size, and a set by P."""
        strength = np.abs(self.effects) if self.kind == "effects" else self.log10p
        order = np.argsort(-strength, kind="stable")[:most]
        return replace(
            self,
            members=self.members[order],
            effects=self.effects[order],
            log10p=self.log10p[order],
            whole=self.whole and len(order) == len(self.members),
        )

    def renumbered(self, among: Ints, first: int = 0) -> Prior:
        """Number the members by their places in the sorted `among`, counting from `first`."""
        leads = self.leads and self.leads.within(among)
        return replace(
            self,
            members=first + np.searchsorted(among, self.members),
            leads=leads and replace(leads, members=first + leads.members),
        )
