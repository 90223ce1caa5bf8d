"""The scale on which a trait is fitted. Quantiles pass through any increasing function."""

from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.errors import InputError

KINDS = ("none", "log", "rank")
_STEPS = 200  # of the table that stands for the ranks: about 0.03 SD each


@dataclass(frozen=True, eq=False)
class Transform:
    """For `rank`, the trait's `values` have the normal `scores`, with straight lines between."""

    kind: str = "none"
    values: Floats = field(default_factory=lambda: np.empty(0))
    scores: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def learn(cls, kind: str, y: Floats, name_of: Callable[[int], str]) -> "Transform":
        """`name_of` names the person in a row of `y`."""
        if kind == "log" and (refused := np.flatnonzero(y <= 0)).size:
            raise InputError(
                f"--transform log needs a positive trait, but it is {y[refused[0]]:g} for "
                f"{name_of(int(refused[0]))} ({len(refused):,} in all are zero or less). Use "
                "--transform rank, or correct those values."
            )
        if kind != "rank":
            return cls(kind)
        values, sizes = np.unique(y, return_counts=True)
        shares = (np.cumsum(sizes) - sizes / 2) / len(y)
        scores = np.array(list(map(NormalDist().inv_cdf, shares.tolist())))
        # The values on both sides of each step are kept, so a large tie keeps its exact edges.
        above = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _STEPS))
        kept = np.unique(np.r_[above - 1, above].clip(0, len(values) - 1))
        return cls(kind, values[kept], scores[kept])

    def forward(self, y: Floats) -> Floats:
        """A value that the scale does not reach becomes infinite."""
        if self.kind == "log":
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(y, 0))
        if self.kind == "rank":
            return np.interp(y, self.values, self.scores, left=-np.inf, right=np.inf)
        return y

    def inverse(self, z: Floats) -> Floats:
        """Ranks say nothing beyond the values that were seen, so `rank` stays within them."""
        if self.kind == "log":
            with np.errstate(over="ignore"):
                return np.exp(z)
        return np.interp(z, self.scores, self.values) if self.kind == "rank" else z

    def to_json(self) -> dict[str, Any]:
        table = {"values": self.values.tolist(), "scores": self.scores.tolist()}
        return {"kind": self.kind} | (table if self.kind == "rank" else {})

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Transform":
        if record["kind"] not in KINDS:
            raise ValueError(f"there is no transform {record['kind']!r}")
        if record["kind"] != "rank":
            return cls(record["kind"])
        table = np.array([record["values"], record["scores"]], np.float64)
        if table.ndim != 2 or table.shape[1] < 2 or not (np.diff(table) > 0).all():
            raise ValueError("its table of ranks does not increase")
        return cls("rank", *table)
