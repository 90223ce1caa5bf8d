"""Relatives by the KING-robust estimator, and whom to drop so that none are left.

Over the variants called in both people, kinship = 1/2 - D / (4 min(H, H')), where D sums the
squared differences of their allele counts and H counts one person's heterozygous calls.
"""

import heapq
from collections import defaultdict
from itertools import combinations

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.genotypes.products.counts import count_heterozygous
from kiqr_core.genotypes.products.pairs import pair_sums
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.parallel import ordered_map

NOT_DIPLOID = ("X", "Y", "MT")
PANEL_PEOPLE = 1024  # pairs are taken a panel against a panel, so memory is not quadratic

# Scores of two people's calls, by their copies of A1.
SQUARED_DIFFERENCE = np.array([[0, 1, 4], [1, 0, 1], [4, 1, 0]])
HET_AND_CALLED = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])


def unrelated(genotypes: Genotypes, cutoff: float, threads: int) -> Bools:
    """The people that PLINK 2's --king-cutoff keeps."""
    pairs, _ = related_pairs(genotypes, cutoff, threads)
    return break_links(genotypes.n_samples, pairs)


def related_pairs(genotypes: Genotypes, cutoff: float, threads: int) -> tuple[Ints, Floats]:
    """The pairs whose kinship is above `cutoff`, one a row, and their kinships."""
    genotypes = genotypes.select(variants=~genotypes.on_chromosome(*NOT_DIPLOID))
    if not genotypes.n_variants:
        raise InputError(
            "--king-cutoff needs autosomal variants, and none passed QC. "
            "Bring some in with --chr, or leave out --king-cutoff."
        )
    hets = count_heterozygous(genotypes, threads).astype(np.float64)
    people = np.arange(genotypes.n_samples)
    panels = np.split(people, people[PANEL_PEOPLE::PANEL_PEOPLE])
    # The whole tiles first, and the halves on the diagonal last, to even out the threads' work.
    tiles = [(rows, columns) for columns, rows in combinations(panels, 2)]
    tiles += [(panel, panel) for panel in panels]

    def search(tile: tuple[Ints, Ints]) -> tuple[Ints, Floats]:
        return _related_in_tile(genotypes, *tile, hets, cutoff)

    pairs, kinships = zip(*ordered_map(search, tiles, threads, "Finding relatives"), strict=True)
    return np.concatenate(pairs), np.concatenate(kinships)


def break_links(n_people: int, pairs: Ints) -> Bools:
    """Drop people until no pair is whole; True for those kept.

    The partner of the first person with a single link goes. If nobody has a single link, the
    first person with the most goes.
    """
    links: defaultdict[int, set[int]] = defaultdict(set)
    for one, other in pairs.tolist():
        links[one].add(other)
        links[other].add(one)

    def priority(person: int) -> tuple[bool, int, int]:
        return len(links[person]) != 1, -len(links[person]), person

    kept = np.ones(n_people, bool)
    queue = sorted(map(priority, links))
    while queue:
        entry = heapq.heappop(queue)
        person = entry[-1]
        if not links[person] or entry != priority(person):
            continue  # their links have changed since
        dropped = next(iter(links[person])) if len(links[person]) == 1 else person
        kept[dropped] = False
        for partner in links.pop(dropped):
            links[partner].remove(dropped)
            heapq.heappush(queue, priority(partner))
    return kept


def _related_in_tile(
    genotypes: Genotypes, rows: Ints, columns: Ints, hets: Floats, cutoff: float
) -> tuple[Ints, Floats]:
    """Heterozygous calls at all variants bound the kinship from above, so few pairs need H."""
    distance = pair_sums(genotypes, SQUARED_DIFFERENCE, rows, None if rows is columns else columns)
    furthest = (2 - 4 * cutoff) * hets + 1  # 1 keeps rounding from deciding
    near = (distance < furthest[rows, None]) & (distance < furthest[columns])
    row, column = np.nonzero(near & (rows[:, None] > columns))
    pairs = np.column_stack([rows[row], columns[column]])
    if not len(pairs):
        return pairs, np.empty(0)

    involved = np.unique(pairs)
    shared_hets = pair_sums(genotypes, HET_AND_CALLED, involved, involved)
    one, other = np.searchsorted(involved, pairs).T
    fewest = np.minimum(shared_hets[one, other], shared_hets[other, one])
    kinship = _kinship(distance[row, column], fewest)
    return pairs[kinship > cutoff], kinship[kinship > cutoff]


def _kinship(distance: Floats, fewest_hets: Floats) -> Floats:
    """Without a heterozygous call it is NaN or -inf, which no cutoff links."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 0.5 - distance / (4 * fewest_hets)
