"""What is known beforehand: the one record that goes from the readers to the fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kiqr_core.arrays import Floats, Ints

Kind = Literal["set", "effects", "predictions"]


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
        return replace(self, members=first + np.searchsorted(among, self.members))

    def for_rows(self, rows: Ints) -> Prior:
        return self if self.score is None else replace(self, score=self.score[rows])
