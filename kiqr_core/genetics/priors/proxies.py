"""Passing a published SNP that the cohort lacks to one that it has."""

from dataclasses import replace

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.formats.sumstats.reader import Sumstats
from kiqr_core.formats.sumstats.statistics import z_of_log10p
from kiqr_core.genetics.priors.alignment.status import Status
from kiqr_core.genetics.priors.panel import Panel, frequencies
from kiqr_core.genetics.priors.sources import Aligned, match_study, trusted_signs
from kiqr_core.numerics.tails import log10p_of

_ROUNDING = 1e-5
_LACKING = Status.NOT_IN_COHORT, Status.FAILED_QC, Status.BUILD_UNCONFIRMED


def with_proxies(source: Aligned, study: Sumstats, panel: Panel, least_r2: float) -> Aligned:
    """`source` holds the study's suggestive rows; the result's `suggestive` is for the leads.

    What a proxy is expected to show follows from the regression of the SNP on it: the effect times
    the slope, and z times r (Pritchard and Przeworski, 2001). A SNP of which no single proxy
    explains `least_r2`, but a few do together, passes to the best of them there only.
    """
    match = match_study(
        study,
        panel.genotypes.variants,
        lambda rows: frequencies(panel.genotypes, rows, panel.threads),
    )
    checked = max(source.frequencies, match.frequencies, key=lambda check: check.compared)
    found = (match.index >= 0) & ~(match.by_position & match.build.doubtful)
    rows = np.flatnonzero(np.isin(source.status, _LACKING) & found[study.suggestive])
    in_study = np.flatnonzero(study.suggestive)[rows]
    tags = panel.tags(match.index[in_study])
    sign = trusted_signs(study, replace(match, habits=replace(match.habits, frequencies=checked)))[
        in_study
    ]
    log10p = study.log10p[in_study]
    if (finite := np.isfinite(log10p)).any():
        log10p[finite] = log10p_of(z_of_log10p(log10p[finite]) * tags.r[finite])
    changes = {
        "index": tags.index,
        "status": np.full(len(rows), Status.PROXY),
        "by_position": np.full(len(rows), False),
        "beta": sign * study.beta[in_study] * tags.slope + 0.0,
        "z": sign * study.z[in_study] * tags.r + 0.0,
        "log10p": log10p,
        "proxy_r2": tags.r**2,
    }

    def passing(r2: Floats) -> Aligned:
        passes = (r2 >= least_r2 - _ROUNDING) & (tags.index >= 0)
        columns = {name: getattr(source, name).copy() for name in changes}
        for name, values in changes.items():
            columns[name][rows[passes]] = values[passes]
        return replace(source, habits=replace(source.habits, frequencies=checked), **columns)

    return replace(passing(tags.r**2), suggestive=passing(np.maximum(tags.r**2, tags.joint_r2)))
