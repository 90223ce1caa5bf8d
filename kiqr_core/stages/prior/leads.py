"""The prior stage's leads: how far into each file to read, and where they are kept."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np

from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.genetics.priors.leads import (
    WEAKEST_P,
    as_published,
    change_of_units,
    independent_leads,
)
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.numerics.tails import log10p_of
from kiqr_core.quantile.prior import Leads
from kiqr_core.stages.prior.options import PriorOptions

_LEAST_Z = 2.0  # however loose --p-threshold is


def find_leads(
    sources: Iterable[Aligned], genotypes: Genotypes, options: PriorOptions
) -> list[Leads]:
    """Each file's leads, in the units of the one with most. Any row of --snps may be a lead."""
    studies = [
        as_published(rows.index, rows.beta, rows.log10p, rows.z).within(genotypes.variant_index)
        for rows in (source.suggestive or source for source in sources)
    ]
    least_z = max(-NormalDist().inv_cdf(max(WEAKEST_P, options.p_threshold or 0) / 2), _LEAST_Z)
    least_z = 0 if options.snps else least_z
    found = [independent_leads(genotypes, study, least_z, options.threads) for study in studies]
    main = studies[np.argmax([len(leads.members) for leads in found])]
    return [
        replace(leads, effects=leads.effects * change_of_units(study, main))
        for study, leads in zip(studies, found, strict=True)
    ]


def write_leads(path: Path, leads: Leads, genotypes: Genotypes) -> None:
    evidence = {
        "BETA": leads.effects,
        "Z": np.where(leads.sign == 0, np.nan, leads.sign * leads.z),
        "P": PValues(log10p_of(leads.z)),
    }
    write_tsv(path, genotypes.variants.take(leads.members).columns() | evidence)
