"""Records that repeat another: the same genotypes, with the same value of the trait.

Twins and replicates of a line differ by their own noise, which is what the mixed model expects of
them. A person entered twice, or a line repeated with its mean, does not. The model then takes the
trait to be free of noise, and finds signals everywhere.
"""

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.mixed.families import Pairs, families
from kiqr_core.genetics.mixed.markers import autosomal, most_variable
from kiqr_core.genotypes.view import Genotypes

_VARIANTS, _FEWEST_VARIANTS = 512, 50
_SAME = 0.1  # of the distance between strangers; siblings have 0.5
# Copies with 5% of their calls missing agree wholly on a key one time in five, and so on some key.
_KEY, _KEYS = 16, 48
_TWINS_ODDS = 7.0  # a correlation of 0.98 multiplies the odds of a tie by this much
_BEYOND_CHANCE = 3.0  # standard deviations
_HARMLESS = 0.1  # of the pairs: the rest still show the model how large the noise is


def genomes(genotypes: Genotypes, threads: int) -> Ints:
    """A number for each person, which is the same for those with the same genotypes.

    People are sorted by a few variants at a time, and only neighbours are compared. So the time is
    about linear in the people.
    """
    people, variants = genotypes.n_samples, autosomal(genotypes)
    if len(variants) < _FEWEST_VARIANTS:
        return np.arange(people)
    view = genotypes.select(most_variable(genotypes, variants, _VARIANTS, threads))
    calls = np.empty((people, view.n_variants), np.int8)
    for block in view.blocks(_KEY):
        calls[:, block] = np.nan_to_num(np.rint(view.dosages(block)), nan=-1).T

    def distances(pairs: Ints) -> Floats:
        one, other = calls[pairs]
        both = (one >= 0) & (other >= 0)
        return (1 + np.sum(both * np.abs(one - other), axis=1)) / (1 + both.sum(axis=1))

    rng, linked = np.random.default_rng(0), []
    limit = _SAME * distances(rng.integers(people, size=(2, 1000))).mean()
    for _ in range(_KEYS):
        keys = (calls[:, rng.permutation(view.n_variants)[:_KEY]] + 1) @ 4 ** np.arange(_KEY)
        order = np.argsort(keys, kind="stable")
        alike = np.flatnonzero(np.diff(keys[order]) == 0)
        pairs = np.array([order[alike], order[alike + 1]])
        linked.append(pairs[:, distances(pairs) < limit])
    one, other = np.unique(np.hstack(linked), axis=1)
    return families(people, Pairs(one, other, np.ones(len(one))), people)


def originals(genome: Ints, y: Floats) -> Ints:
    """For each record, the first that it repeats, or else itself.

    Twins may tie by chance on a coarse scale. Unless there are more ties than that explains, no
    record repeats another.
    """
    _, value, sharing = np.unique(y, return_inverse=True, return_counts=True)
    record = genome.astype(np.int64) * len(sharing) + value
    _, first, kind, repeats = np.unique(
        record, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(genome, kind="stable")
    twins = np.flatnonzero(np.diff(genome[order]) == 0)
    one, other = order[twins], order[twins + 1]
    strangers = np.maximum(len(y) - np.bincount(genome)[genome[one]], 1)
    share = (sharing[value[one]] - repeats[kind[one]]) / strangers  # of them, with that value
    chance = _TWINS_ODDS * share / (1 + (_TWINS_ODDS - 1) * share)
    allowed = chance.sum() + _BEYOND_CHANCE * np.sqrt(np.sum(chance * (1 - chance)))
    allowed = max(allowed, _HARMLESS * len(twins))
    return first[kind] if np.count_nonzero(y[one] == y[other]) > allowed else np.arange(len(y))
