"""Haplotypes as bits: a 64-bit word holds both haplotypes of 32 people, the first lowest."""

import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bools, Floats

Words = NDArray[np.uint64]

ONE = np.uint64(1)
CHANCE_BITS = 10  # probabilities are rounded to multiples of 2^-10


def random_bits(rng: np.random.Generator, chance: Floats, width: int) -> Words:
    """Rows of independent bits, each row with its own chance of a 1.

    OR with fair bits takes a chance p to (1 + p) / 2 and AND takes it to p / 2, so the chance's
    binary digits, last first, spell out the operations.
    """
    digits = np.rint(chance * 2**CHANCE_BITS).astype(np.uint64).clip(max=2**CHANCE_BITS - 1)
    bits = np.zeros((len(chance), width), np.uint64)
    for place in range(CHANCE_BITS):
        use_or = -((digits[:, None] >> np.uint64(place)) & ONE)
        bits ^= use_or  # De Morgan: an AND between two complements is an OR
        bits &= random_words(rng, len(chance), width)
        bits ^= use_or
    return bits


def random_words(rng: np.random.Generator, count: int, width: int) -> Words:
    return np.asarray(rng.bit_generator.random_raw((count, width)))


def as_words(bits: Bools) -> Words:
    return np.packbits(np.pad(bits, (0, -len(bits) % 64)), bitorder="little").view(np.uint64)


def shifted(rows: Words, places: int) -> Words:
    """Each row with its bits moved up by 1 to 63 places, from word to word."""
    moved = rows << np.uint64(places)
    moved[:, 1:] |= rows[:, :-1] >> np.uint64(64 - places)
    return moved
