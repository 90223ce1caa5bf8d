"""Pairs of close relatives, and the families that they make."""

from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints

LEAST_RELATIONSHIP = 0.1  # first cousins have 0.125
NOISE_SDS = 3.7  # one pair of strangers in 10,000 lies beyond this


class Pairs(NamedTuple):
    """Entries of a symmetric matrix of relationships, with `one` less than `other`."""

    one: Ints
    other: Ints
    relationship: Floats

    def take(self, chosen: Bools | slice) -> "Pairs":
        return Pairs(self.one[chosen], self.other[chosen], self.relationship[chosen])

    def times(self, columns: Floats) -> Floats:
        """The matrix, which is 0 elsewhere, times each column."""
        ends, people = ((self.one, self.other), (self.other, self.one)), len(columns)
        product = np.zeros(columns.shape[::-1])
        for out, column in zip(product, np.ascontiguousarray(columns.T), strict=True):
            for here, there in ends:
                out += np.bincount(here, self.relationship * column[there], people)
        return product.T


def closeness(relationships: Floats) -> float:
    """The least relationship that stands out among these, most of which are between strangers."""
    spread = 1.4826 * float(np.median(np.abs(relationships - np.median(relationships))))
    return max(NOISE_SDS * spread, LEAST_RELATIONSHIP)


def families(n_people: int, pairs: Pairs, largest: int) -> Ints:
    """A number for each person's family, counted from 0.

    The closest pairs are joined first, unless the family would grow beyond `largest`. So where
    everybody is related, it is the most distant links that are cut.
    """
    head, size = list(range(n_people)), [1] * n_people

    def head_of(person: int) -> int:
        while head[person] != person:
            head[person] = person = head[head[person]]
        return person

    order = np.argsort(-pairs.relationship, kind="stable")
    for one, other in zip(pairs.one[order].tolist(), pairs.other[order].tolist(), strict=True):
        one, other = head_of(one), head_of(other)
        if one != other and size[one] + size[other] <= largest:
            head[other] = one
            size[one] += size[other]
    return np.unique(list(map(head_of, range(n_people))), return_inverse=True)[1]
