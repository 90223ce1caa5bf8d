"""The prior stage's leads: how far into each file to read, and where they are kept."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np

from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genetics.priors.leads import WEAKEST_P, as_published, independent_leads
from kiqr_core.genetics.priors.sources import Source
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.quantile.prior import Leads
from kiqr_core.stages.prior.options import PriorOptions

_LEAST_Z = 2.0  # however loose --p-threshold is


def find_leads(sources: Iterable[Source], genotypes: Genotypes, options: PriorOptions) -> Leads:
    """Members are rows of qc/variants.tsv. Every row of --snps may be a lead, whatever its P."""
    studies = [
        as_published(rows.index, rows.beta, rows.log10p, rows.z).within(genotypes.variant_index)
        for rows in (source.suggestive or source for source in sources)
    ]
    if not studies:
        return Leads.none()
    least_z = max(-NormalDist().inv_cdf(max(WEAKEST_P, options.p_threshold or 0) / 2), _LEAST_Z)
    leads = independent_leads(genotypes, studies, 0 if options.snps else least_z, options.threads)
    return replace(leads, members=genotypes.variant_index[leads.members])


def write_leads(path: Path, leads: Leads, everything: Genotypes) -> None:
    evidence = {
        "BETA": leads.effects,
        "Z": np.where(leads.sign == 0, np.nan, leads.sign * leads.z),
        "P": PValues(log10p_of(leads.z)),
    }
    write_tsv(path, everything.variants.take(leads.members).columns() | evidence)


def as_arrays(leads: Leads) -> dict[str, np.ndarray]:
    return {f"lead_{name}": column for name, column in vars(leads).items()}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Leads | None:
    """None for a prior stage from before there were leads."""
    if "lead_members" not in arrays:
        return None
    return Leads(*(arrays[name] for name in as_arrays(Leads.none())))
