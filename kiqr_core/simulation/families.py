"""What children have from their parents: haplotypes by gene dropping, and a share of the trait."""

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.simulation.bits import ONE, Words, as_words, random_bits, shifted
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.people import FATHER, FIRST_CHILD, MOTHER, People, midparent

SEGMENT_BP = 2_000_000  # crossovers fall between segments, and never inside a block of LD
CROSSOVERS_PER_BP = 1e-8
POLYGENIC, HOUSEHOLD = 0.4, 0.15  # shares of the variance that the causal SNPs leave


class Meioses:
    """Which haplotype of each parent a child has, along the genome."""

    def __init__(self, rng: np.random.Generator, genome: Genome, people: People) -> None:
        block_start = genome.pos[np.arange(len(genome)) - genome.offset]
        places = np.column_stack([genome.chrom, block_start // SEGMENT_BP])
        segments, segment = np.unique(places, axis=0, return_inverse=True)
        self._segment = segment.ravel()
        new_chromosome, steps = np.diff(segments, axis=0, prepend=0).T
        morgans = np.where(new_chromosome, np.inf, steps * SEGMENT_BP * CROSSOVERS_PER_BP)
        recombination = (1 - np.exp(-2 * morgans)) / 2  # Haldane (1919)

        place = np.repeat(people.place, 2)
        parent = np.tile([FATHER, MOTHER], len(people.place))
        self._children = {
            child: [as_words((place == child) & (parent == role)) for role in (FATHER, MOTHER)]
            for child in range(FIRST_CHILD, place.max() + 1)
        }
        self._founders = as_words(place < FIRST_CHILD)
        switches = random_bits(rng, recombination, len(self._founders))
        self._takes_second = np.bitwise_xor.accumulate(switches, axis=0)

    def drop_genes(self, haplotypes: Words, rows: slice) -> None:
        """Replace the children's haplotypes: the first is the father's, the second the mother's."""
        haplotypes &= self._founders
        # Each founder's two haplotypes, as the first and where the second differs from it.
        first, differs = haplotypes, haplotypes ^ (haplotypes >> ONE)
        takes_second = self._takes_second[self._segment[rows]]
        inherited = np.zeros_like(haplotypes)
        for child, slots in self._children.items():
            for role, slot in enumerate(slots):
                away = 2 * (child - role) + role  # bits from the parent's first to this slot
                inherited |= slot & (shifted(first, away) ^ (shifted(differs, away) & takes_second))
        haplotypes |= inherited


def familial(rng: np.random.Generator, people: People) -> Floats:
    """Standard normal values that run in families, by the infinitesimal model (Fisher, 1918)."""
    polygenic, household, own = rng.standard_normal((3, len(people.place)))
    children = people.place >= FIRST_CHILD
    polygenic[children] = midparent(polygenic, people.place) + np.sqrt(0.5) * polygenic[children]
    household = household[np.arange(len(own)) - people.place]
    return np.sqrt([POLYGENIC, HOUSEHOLD, 1 - POLYGENIC - HOUSEHOLD]) @ [polygenic, household, own]
