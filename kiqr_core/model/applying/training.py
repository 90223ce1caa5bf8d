"""What a model remembers of its cohort, to tell whether new people are new, and like the old."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.samples import Samples
from kiqr_core.genetics.association.covariates import Coding, column_names, from_file
from kiqr_core.genetics.association.design import Design

_MOST_CODES = 10  # a column with more values is a measurement
_BITS_PER_PERSON = 16
_BY_CHANCE = 1e-4  # how seldom new people may be mistaken for the cohort
_FAR_SDS = 0.5  # beyond the cohort's range; the extremes of a new sample seldom go further
_MANY_ODD = 0.02  # the share of people with a value that the fit never saw
_WILD_RANGES = 5  # so far out that one person is worth a warning, as with 999 for a missing age
_NARROW = 0.1  # of the cohort's SD: a smaller unit can hide within the range


@dataclass(frozen=True, eq=False)
class Training:
    """`ranges` has, for each numeric covariate, its low, high and sd, and its values if few.

    `marks` has a bit set for each person, at a hash of their IID and trait value. One stranger in
    sixteen finds their bit set too, so it shows whether a group was in the fit but lists nobody.
    """

    ranges: dict[str, dict[str, Any]]
    marks: Bools

    @classmethod
    def of(cls, design: Design, samples: Samples) -> "Training":
        ranges = {}
        for name, values in _numeric(design.coding, design.covariates).items():
            seen = np.unique(values).tolist()
            ranges[name] = {"low": seen[0], "high": seen[-1], "sd": float(values.std())}
            if len(seen) <= _MOST_CODES:
                ranges[name]["values"] = seen
        marks = np.zeros(_BITS_PER_PERSON * len(design.y), bool)
        marks[_places(samples.iid, design.y, len(marks))] = True
        return cls(ranges, marks)

    def n_in_fit(self, iids: Sequence[str], y: Floats) -> int:
        """About how many of these people were in the fit; 0 unless more match than by chance."""
        from scipy.special import bdtrc

        n, chance = len(y), float(self.marks.mean())
        matches = int(self.marks[_places(iids, y, len(self.marks))].sum())
        tail = bdtrc(matches - 1, n, chance)
        return round((matches - n * chance) / (1 - chance)) if tail < _BY_CHANCE else 0

    def unlike(self, coding: Coding, covariates: Floats) -> dict[str, str]:
        """For each covariate that new people have in another coding or unit, the evidence."""
        found = {
            name: _unlike(values[~np.isnan(values)], self.ranges[name])
            for name, values in _numeric(coding, covariates).items()
            if name in self.ranges
        }
        return {name: evidence for name, evidence in found.items() if evidence}

    def to_json(self) -> dict[str, Any]:
        marks = base64.b64encode(np.packbits(self.marks).tobytes()).decode()
        return {"ranges": self.ranges, "marks": marks}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Training":
        marks = np.unpackbits(np.frombuffer(base64.b64decode(record["marks"]), np.uint8))
        if marks.all() or not marks.any():
            raise ValueError("its record of the cohort is blank")
        ranges: dict[str, dict[str, Any]] = {}
        for name, seen in record["ranges"].items():
            ranges[name] = {key: float(seen[key]) for key in ("low", "high", "sd")}
            if "values" in seen:
                ranges[name]["values"] = list(map(float, seen["values"]))
        return cls(ranges, marks.astype(bool))


def _numeric(coding: Coding, covariates: Floats) -> dict[str, Floats]:
    names = column_names(coding)
    numeric = (entry["column"] for entry in from_file(coding) if "levels" not in entry)
    return {name: covariates[:, names.index(name)] for name in numeric}


def _places(iids: Sequence[str], y: Floats, n_bits: int) -> Ints:
    # The trait is part of the key, as two cohorts may both number their people from 1.
    keys = (f"{iid}\t{value + 0.0:.6g}".encode() for iid, value in zip(iids, y, strict=True))
    digests = b"".join(blake2b(key, digest_size=8).digest() for key in keys)
    return (np.frombuffer(digests, "<u8") % np.uint64(n_bits)).astype(np.int64)


def _unlike(values: Floats, seen: dict[str, Any]) -> str | None:
    if not len(values):
        return None
    low, high, margin = seen["low"], seen["high"], _FAR_SDS * seen["sd"]
    if codes := seen.get("values"):
        odd = ~np.isin(values, codes)
        saw = "only " + ", ".join(f"{code:g}" for code in codes)
    else:
        odd = (values < low - margin) | (values > high + margin)
        saw = f"{low:g} to {high:g}"
    # A long-tailed covariate puts a few of any new sample out of range, though not far out.
    wild = np.abs(values - (low + high) / 2) > _WILD_RANGES * (high - low)
    if odd.mean() > _MANY_ODD or (odd & wild).any():
        least, most = values[odd].min(), values[odd].max()
        now = f"{least:g}" if least == most else f"from {least:g} to {most:g}"
        return f"is {now} for {odd.sum():,} of {len(values):,} people, but the fit saw {saw}"
    if not codes and len(set(values)) > _MOST_CODES and values.std() < _NARROW * seen["sd"]:
        return f"spans only {values.min():g} to {values.max():g}, but the fit saw {saw}"
    return None
