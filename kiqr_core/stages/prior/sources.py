"""Reading and aligning the files of the prior stage."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools
from kiqr_core.formats.sumstats.columns import parse_mapping
from kiqr_core.formats.sumstats.header import Header, NoHeader, read_header
from kiqr_core.formats.sumstats.lists import read_snp_list
from kiqr_core.formats.sumstats.reader import Sumstats, read_study
from kiqr_core.genetics.priors.panel import Panel
from kiqr_core.genetics.priors.proxies import with_proxies
from kiqr_core.genetics.priors.sources import Aligned, align_study, intersect
from kiqr_core.stages.prior import accounts, checks
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.qc.stage import Cohort

logger = logging.getLogger(__name__)


def align_sources(
    options: PriorOptions,
    cohort: Cohort,
    weakest_p: float = 0,
    restate: Callable[[Path, Aligned], tuple[Aligned, Bools]] | None = None,
    panel: Panel | None = None,
) -> dict[str, Aligned]:
    """Each file under the name that the tables give it. An empty prior is refused.

    `Aligned.suggestive` reaches down to `weakest_p`, where that is looser than the threshold.
    """
    passed = np.full(cohort.everything.n_variants, False)
    a1_freq = np.full(len(passed), np.nan)
    passed[cohort.genotypes.variant_index] = True
    a1_freq[passed] = cohort.a1_freq

    variants, need_effects = cohort.everything.variants, options.form == "effects"
    studies = _studies(options, weakest_p, cohort.everything.autosomes)
    pass_on = partial(with_proxies, panel=panel, least_r2=options.proxy_r2) if panel else None
    sources = []
    for path, read in zip(options.files, studies, strict=True):
        study = checks.checked_study(path, read, variants, need_effects)
        source = align_study(
            study,
            variants,
            passed,
            a1_freq,
            need_effects,
            restate and partial(restate, path),
            pass_on,
        )
        checks.check_frequencies(path, study, source.frequencies, need_effects)
        logger.info("%s", accounts.account(path, source, options.p_threshold))
        sources.append(source)
    combined = intersect(sources) if options.require == "all" else sources
    if not any(source.used.any() for source in combined):
        raise accounts.empty_prior(options, sources)
    for path, source in zip(options.files, sources, strict=True):
        accounts.warn(path, source)
        accounts.advise_on_proxies(path, source, options)
    return dict(zip(_distinct_names(options.files), combined, strict=True))


def _studies(options: PriorOptions, weakest_p: float, autosomes: int | None) -> Iterator[Sumstats]:
    mappings = [parse_mapping(text) for text in options.columns or ("auto",)]
    if options.snps:
        study = read_snp_list(options.snps, mappings[0], autosomes)
        if np.mean(study.log10p < -np.log10(0.05)) > 0.5:
            logger.warning(
                "%s: most rows have p > 0.05, yet --snps takes them all. To take only the "
                "significant ones, give the file as --sumstats.",
                options.snps,
            )
        yield study
        return
    headers = _headers(options.files, mappings)
    for header in headers:  # all of them, before the first long read
        if options.effects:
            checks.require_effects(header)
        if options.p_threshold is not None:
            checks.require_p(header, options.form)
    for header in headers:
        yield read_study(header, options.p_threshold, weakest_p, autosomes)


def _headers(paths: Sequence[Path], mappings: Sequence[Mapping[str, str]]) -> list[Header]:
    """A single mapping applies to those of several files that have its columns."""
    if len(mappings) == len(paths):
        return list(map(read_header, paths, mappings))
    headers, misfits = [], []
    for path in paths:
        try:
            headers.append(read_header(path, mappings[0]))
        except NoHeader as misfit:
            misfits.append(misfit)
            try:
                headers.append(read_header(path, {}))
            except NoHeader:
                raise misfit from None
    if len(misfits) == len(paths):
        raise misfits[0]
    return headers


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    names = [" ".join(path.name.encode(errors="replace").decode().split()) for path in paths]
    return [
        f"{name} ({number})" if names.count(name) > 1 else name
        for number, name in enumerate(names, 1)
    ]
