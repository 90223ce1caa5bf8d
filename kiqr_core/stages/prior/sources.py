"""Reading and aligning the files of the prior stage, and explaining what falls short."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools
from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.columns import parse_mapping
from kiqr_core.formats.sumstats.header import Header, NoHeader, read_header
from kiqr_core.formats.sumstats.reader import Study, read_snp_list, read_study
from kiqr_core.genetics.priors.alignment.status import MEANINGS, Status
from kiqr_core.genetics.priors.sources import Source, align_study, intersect
from kiqr_core.stages.prior.options import PriorOptions
from kiqr_core.stages.qc.stage import Cohort

logger = logging.getLogger(__name__)

# A source that loses more than this share of its matches for such a reason is suspect.
_SUSPECT_SHARE = {Status.ALLELE_MISMATCH: 0.1, Status.AMBIGUOUS: 0.1, Status.STRAND_UNKNOWN: 0.0}
_FIXES = {
    Status.NOT_IN_COHORT: "Check that the file names its variants as the cohort does, by rsID "
    "for instance, or gives their positions.",
    Status.BUILD_UNCONFIRMED: "The genome builds probably differ: use a file with rsIDs, or lift "
    "it over to the cohort's build.",
    Status.ALLELE_MISMATCH: "Check the allele columns, which --columns can name.",
    Status.AMBIGUOUS: "Give positions and alleles, or make the cohort's IDs unique.",
    Status.FAILED_QC: "Run `kiqr qc` with looser filters, such as a lower --maf.",
    Status.NO_EFFECT: "Name the columns with --columns beta=NAME,effect_allele=NAME.",
    Status.STRAND_UNKNOWN: "Name the effect allele's frequency with --columns freq=NAME.",
}


def align_sources(
    options: PriorOptions,
    cohort: Cohort,
    weakest_p: float = 0,
    restate: Callable[[Path, Source], tuple[Source, Bools]] | None = None,
) -> dict[str, Source]:
    """Each file under the name that the tables give it. An empty prior is refused.

    `Source.suggestive` reaches down to `weakest_p`, where that is looser than the threshold.
    """
    passed = np.full(cohort.everything.n_variants, False)
    a1_freq = np.full(len(passed), np.nan)
    passed[cohort.genotypes.variant_index] = True
    a1_freq[passed] = cohort.a1_freq

    sources = []
    for path, study in zip(options.files, _studies(options, weakest_p), strict=True):
        source = align_study(
            study,
            cohort.everything.variants,
            passed,
            a1_freq,
            options.form == "effects",
            restate and partial(restate, path),
        )
        logger.info("%s", _account(path, source, options.p_threshold))
        sources.append(source)
    combined = intersect(sources) if options.require == "all" else sources
    if not any(source.used.any() for source in combined):
        raise _empty_prior(options, sources)
    for path, source in zip(options.files, sources, strict=True):
        _warn(path, source)
    return dict(zip(_distinct_names(options.files), combined, strict=True))


def _studies(options: PriorOptions, weakest_p: float) -> Iterator[Study]:
    mappings = [parse_mapping(text) for text in options.columns or ("auto",)]
    if options.snps:
        study = read_snp_list(options.snps, mappings[0])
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
            _require_effects(header)
        if options.p_threshold is not None:
            _require_p(header, options.form)
    for header in headers:
        yield read_study(header, options.p_threshold, weakest_p)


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


def _require_p(header: Header, form: str) -> None:
    if not header.columns.p_role:
        other_way = (
            "Leave out --p-threshold"
            if form == "effects"
            else "Give a score file as --effects or a list of hits as --snps"
        )
        raise header.error(
            f"no column of p-values is recognised among {header.listing}. {other_way}, or name "
            "the column with --columns p=NAME."
        )


def _require_effects(header: Header) -> None:
    columns = header.columns
    if not columns.knows_effect_allele:
        raise header.error(
            f"it is not clear which of {header.listing} is the allele that the effects count. "
            "Name it with --columns effect_allele=NAME."
        )
    if not columns.has_effects:
        aside = " (a z-score is not one)" if "z" in columns.roles else ""
        raise header.error(
            f"no effect size{aside} is recognised among {header.listing}. Name it with "
            "--columns beta=NAME or odds_ratio=NAME, or give the file as --sumstats or --snps."
        )
    if header.metadata.get("weight_type") in ("OR", "HR") and "odds_ratio" not in columns.roles:
        logger.warning(
            "%s says that its weights are of type %s. They are taken to be logarithms, as the PGS "
            "Catalog asks; if they are ratios, give --columns odds_ratio=effect_weight.",
            header.path,
            header.metadata["weight_type"],
        )


def _account(path: Path, source: Source, threshold: float | None) -> str:
    parts = [f"{source.rows_read:,} rows"]
    if threshold is not None:
        parts.append(f"{len(source.index):,} with p <= {threshold:g}")
    parts.append(f"{source.used.sum():,} usable")
    tally = ", ".join(f"{count:,} {status}" for status, count in source.tally().items())
    return f"{path}: {', '.join(parts)}" + (f" ({tally})" if tally else "")


def _warn(path: Path, source: Source) -> None:
    build, tally = source.build, source.tally()
    if not source.used.any():
        logger.warning("%s adds nothing to the prior. %s", path, _likely_cause(source))
        return
    if build.by_id and not build.same:
        logger.warning(
            "%s: positions disagree with the cohort's, so it is on another genome build (%s). "
            "It was matched by ID alone.",
            path,
            build.describe(),
        )
    elif source.by_position.any():
        logger.info("%s: matched by position too, as %s", path, build.describe())
    found = int((source.index >= 0).sum())
    for status, share in _SUSPECT_SHARE.items():
        if (count := tally.get(status.name, 0)) > share * found:
            logger.warning(
                "%s: %s rows are left out as %s (%s).",
                path,
                f"{count:,}",
                status.name,
                MEANINGS[status],
            )


def _likely_cause(source: Source) -> str:
    if not len(source.index):
        return "No row is significant: raise --p-threshold, or give a list of hits as --snps."
    counts = Counter({Status[name]: count for name, count in source.tally().items()})
    # Most rows of a study are absent from any cohort, so what befell the others says more.
    status = max(counts, key=lambda status: (status != Status.NOT_IN_COHORT, counts[status]))
    evidence = f" ({source.build.describe()})" if status == Status.BUILD_UNCONFIRMED else ""
    return f"{status.name}: {MEANINGS[status]}{evidence}. {_FIXES.get(status, '')}".rstrip()


def _empty_prior(options: PriorOptions, sources: Sequence[Source]) -> InputError:
    lines = ["The prior would be empty."]
    for path, source in zip(options.files, sources, strict=True):
        cause = "" if source.used.any() else f" {_likely_cause(source)}"
        lines.append(f"{_account(path, source, options.p_threshold)}.{cause}")
    if any(source.used.any() for source in sources):
        lines.append("No SNP is significant in every file; --require any takes those in any one.")
    return InputError("\n".join(lines))


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    names = [" ".join(path.name.encode(errors="replace").decode().split()) for path in paths]
    return [
        f"{name} ({number})" if names.count(name) > 1 else name
        for number, name in enumerate(names, 1)
    ]
