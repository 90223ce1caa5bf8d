"""The false discovery rate of signals when many traits were searched.

Pooling every pair of trait and SNP would let a few traits with many signals, or one locus that
moves many traits, pay for false ones (Peterson et al., 2016). So every trait's Q is cut at one
level t, as in Benjamini and Bogomolov (2014), and t must suit two lists:

    traits  t × (all traits) / (those with a signal)
    loci    t × Σ over traits of max(its signals, 1) / (the distinct loci)

Each numerator is the number of false entries to be expected, whatever the traits' correlation.
"""

from collections import Counter

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.loci.linkage import group_by_ld, number_loci
from kiqr_core.genotypes.ld import enough_people, places
from kiqr_core.genotypes.view import Genotypes


def loci_over_traits(
    genotypes: Genotypes, variant: Ints, trait: Ints, log10p: Floats, window: int
) -> Ints:
    """Each signal's locus, counted from 1 along the genome.

    A trait's own loci stay whole. Those of different traits are joined only by LD with a strongest
    signal: distance alone would chain the signals of a thousand traits into whole chromosomes.
    """
    ranked = dict.fromkeys(variant[np.argsort(-log10p, kind="stable")].tolist())
    clumps = group_by_ld(enough_people(genotypes), np.array([*ranked], np.intp), window)
    lead = {member: members[0] for members in clumps for member in members.tolist()}
    locus = np.array([lead[each] for each in variant.tolist()], np.intp)
    chrom, pos = genotypes.variants.chrom_code[variant], places(genotypes.variants)[variant]
    own = number_loci(trait * (int(chrom.max(initial=0)) + 1) + chrom, pos, window)
    for number in np.flatnonzero(np.bincount(own) > 1):
        joined = locus[own == number]
        locus[np.isin(locus, joined)] = joined.min()
    return np.unique(locus, return_inverse=True)[1] + 1


def log10q_over_traits(log10q: Floats, trait: Ints, locus: Ints, n_traits: int) -> Floats:
    """From each signal's -log10 Q in its own trait, that of the least rate over all traits.

    `n_traits` includes those without a signal. For one trait, the result is its own Q.
    """
    order = np.argsort(-log10q, kind="stable")
    traits: set[int] = set()
    of_trait: Counter[tuple[int, int]] = Counter()
    distinct: Counter[int] = Counter()  # a locus counts twice if some trait has two signals in it
    n_loci, penalty = 0, np.empty(len(order))
    pairs = zip(trait[order].tolist(), locus[order].tolist(), strict=True)
    for before, (its_trait, its_locus) in enumerate(pairs):
        traits.add(its_trait)
        of_trait[its_trait, its_locus] += 1
        if of_trait[its_trait, its_locus] > distinct[its_locus]:
            distinct[its_locus] += 1
            n_loci += 1
        chances = before + 1 + n_traits - len(traits)
        penalty[before] = max(n_traits / len(traits), chances / n_loci)
    ranked = log10q[order]
    last_tied = np.searchsorted(-ranked, -ranked, side="right") - 1  # a cut cannot part equals
    at_each_cut = ranked - np.log10(penalty[last_tied])
    best_later_cut = np.maximum.accumulate(at_each_cut[::-1])[::-1]
    return np.maximum(best_later_cut, 0)[np.argsort(order)]
