"""The people of a simulated cohort: unrelated, or in families of two parents and their children."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.simulation.genome import POPULATIONS

PEOPLE_PER_POOR_SAMPLE = 250
FATHER, MOTHER, FIRST_CHILD = range(3)
UNKNOWN_PARENT = "0"


@dataclass(frozen=True)
class People:
    """A family's members follow one another: the father, the mother, then the children."""

    fid: list[str]
    iid: list[str]
    place: Ints  # in the family, from 0; always 0 among unrelated people
    sex: Ints  # 1 male, 2 female
    ancestry: Floats  # (people, populations); rows sum to 1
    poorly_called: Bools  # a quarter of their calls are missing

    @property
    def father(self) -> list[str]:
        return self._parent(FATHER)

    @property
    def mother(self) -> list[str]:
        return self._parent(MOTHER)

    def _parent(self, role: int) -> list[str]:
        return [
            self.iid[person - place + role] if place >= FIRST_CHILD else UNKNOWN_PARENT
            for person, place in enumerate(self.place.tolist())
        ]


def draw_people(rng: np.random.Generator, count: int, family_size: int = 1) -> People:
    """The last family is smaller if `family_size` does not divide `count`."""
    family, place = np.divmod(np.arange(count), family_size)
    sex = rng.integers(1, 3, count)
    ancestry = rng.dirichlet(np.linspace(0.6, 0.2, POPULATIONS), count)
    poorly_called = rng.permutation(count) < count // PEOPLE_PER_POOR_SAMPLE
    digits = len(str(count))
    fid = iid = [f"P{number:0{digits}}" for number in range(1, count + 1)]
    if family_size > 1:
        fid = [f"F{number:0{digits}}" for number in (family + 1).tolist()]
        sex = np.where(place < FIRST_CHILD, place + 1, sex)
        ancestry[place >= FIRST_CHILD] = midparent(ancestry, place)
    return People(fid, iid, place, sex, ancestry, poorly_called)


def midparent(values: Floats, place: Ints) -> Floats:
    """For each child, the mean of its parents' values."""
    children = np.flatnonzero(place >= FIRST_CHILD)
    first = children - place[children]
    return (values[first + FATHER] + values[first + MOTHER]) / 2
