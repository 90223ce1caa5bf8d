"""The records of a run of many traits, made up."""

import numpy as np

from kiqr_core.report.overview.records import Overview, TraitSignal, TraitSummary


def signal(trait, locus, log10p, log10q_all, snp=None):
    chrom, pos = str(1 + locus % 22), 1 + locus * 7_654_321 % 10**8
    cells = {"CHROM": chrom, "POS": str(pos), "ID": snp or f"rs{locus}", "P": f"{10**-log10p:g}"}
    return TraitSignal(trait, cells, log10p, log10q_all, locus, pos)


def trait(name, *signals, people=2000):
    """Each signal is its locus, -log10 P and -log10 Q over all traits."""
    found = tuple(signal(name, *each) for each in signals)
    folder = f"{len(name)} #{name[:1]}"
    return TraitSummary(name, folder, None, people, 1.01, None, 0, True, bool(found), found)


def overview(*traits):
    chromosomes = {str(number): (1, 10**8) for number in range(1, 23)}
    return Overview("metabolites.tsv", traits, 0.1, 500_000, chromosomes)


def crowded(n_traits):
    """Every trait has signals, and a few loci are shared by hundreds."""
    rng = np.random.default_rng(0)

    def signals():
        loci = np.unique(rng.zipf(1.2, 8) % 3000).tolist()
        strengths = sorted(6 + rng.exponential(5, len(loci)), reverse=True)
        return [
            (locus, p, p - 6) for locus, p in zip(rng.permutation(loci), strengths, strict=True)
        ]

    return overview(*(trait(f"Metabolite {number}", *signals()) for number in range(n_traits)))
