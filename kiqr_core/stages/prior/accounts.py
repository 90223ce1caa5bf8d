"""Telling what became of each file's rows, and explaining what falls short."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.genetics.priors.alignment.status import MEANINGS, Status
from kiqr_core.genetics.priors.sources import Aligned
from kiqr_core.genetics.priors.study import Study
from kiqr_core.stages.prior.options import PriorFile, PriorOptions

logger = logging.getLogger(__name__)

# A source that loses more than this share of its matches for such a reason is suspect.
_SUSPECT_SHARE = {
    Status.ALLELE_MISMATCH: 0.1,
    Status.AMBIGUOUS: 0.1,
    Status.STRAND_UNKNOWN: 0.0,
    Status.NOT_ADDITIVE: 0.0,
}
_FIXES = {
    Status.NOT_IN_COHORT: "Check that the file names its variants as the cohort does, by rsID "
    "for instance, or gives their positions. If the cohort does lack them, --ld-ref finds proxies.",
    Status.BUILD_UNCONFIRMED: "The genome builds probably differ: use a file with rsIDs, lift "
    "it over to the cohort's build, or name positions on that build with --columns pos=NAME.",
    Status.ALLELE_MISMATCH: "Check the allele columns, which --columns can name.",
    Status.AMBIGUOUS: "Give positions and alleles, or make the cohort's IDs unique.",
    Status.FAILED_QC: "Run `kiqr qc` with looser filters, such as a lower --maf.",
    Status.NO_EFFECT: "Name the columns with --columns beta=NAME,effect_allele=NAME.",
    Status.STRAND_UNKNOWN: "Name the effect allele's frequency with --columns freq=NAME.",
}


def account(path: Path, source: Aligned, threshold: float | None) -> str:
    parts = [f"{source.rows_read:,} rows"]
    if threshold is not None:
        parts.append(f"{len(source.index):,} with p <= {threshold:g}")
    parts.append(f"{source.used.sum():,} usable")
    tally = ", ".join(f"{count:,} {status}" for status, count in source.tally().items())
    return f"{path}: {', '.join(parts)}" + (f" ({tally})" if tally else "")


def yield_of(study: Study) -> str:
    kinds = {"whole": "a whole GWAS", "hits": "a list of hits", "set": "a set of SNPs"}
    kind, leads = kinds.get(study.kind, "a score"), len(study.leads.members)
    return f"{study.name} is {kind}, with {leads:,} independent lead{'s' * (leads != 1)}."


def lacks_only_hits(source: Aligned) -> bool:
    """A sound file, of a study that found nothing significant."""
    return source.matches_cohort and not len(source.index)


def warn(path: Path, source: Aligned) -> None:
    build, tally = source.build, source.tally()
    if not source.used.any() and not lacks_only_hits(source):
        logger.warning("%s adds nothing to the prior set. %s", path, _likely_cause(source))
        return
    if build.by_id and not build.same:
        logger.warning(
            "%s: positions disagree with the cohort's, so it is on another genome build (%s). "
            "It was matched by ID alone.",
            path,
            build.describe(),
        )
    elif build.doubtful and source.by_position.any():
        logger.warning(
            f"{path}: only {build.overlap:.1%} of its positions are the cohort's, and no ID "
            "confirms the genome build. Some stretches have the same positions on two builds: "
            "check that the builds agree, or use a file with rsIDs."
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


def advise_on_proxies(path: Path, source: Aligned, options: PriorOptions) -> None:
    tally, rows = source.tally(), len(source.index)
    if source.suggestive and (weak := np.sum(source.suggestive.proxy_r2 < options.proxy_r2 - 1e-5)):
        logger.info(
            f"{path}: {weak:,} more SNPs are explained only by several of the cohort's together. "
            "The best of those may be a lead, but is not in the prior set."
        )
    lacking = sum(tally.get(status.name, 0) for status in (Status.NOT_IN_COHORT, Status.FAILED_QC))
    if 2 * lacking <= rows or options.includes_cohort:
        return
    finding = f"{path}: the cohort lacks {lacking:,} of these {rows:,} SNPs, or QC removed them"
    if not options.ld_ref:
        is_full_study = source.not_significant > rows  # which has the cohort's own SNPs too
        logger.log(
            logging.INFO if is_full_study else logging.WARNING,
            f"{finding}. With a reference panel, --ld-ref PREFIX passes them to proxies.",
        )
    elif Status.PROXY.name not in tally:
        logger.warning(
            f"{finding}, and none has a proxy. Check that the panel has these SNPs, by ID or on "
            "the file's genome build, or lower --proxy-r2."
        )


def _likely_cause(source: Aligned) -> str:
    if not len(source.index):
        return f"No row is significant, or matches the cohort. {_FIXES[Status.NOT_IN_COHORT]}"
    counts = Counter({Status[name]: count for name, count in source.tally().items()})
    # Most rows of a study are absent from any cohort, so what befell the others says more.
    status = max(counts, key=lambda status: (status != Status.NOT_IN_COHORT, counts[status]))
    evidence = f" ({source.build.describe()})" if status == Status.BUILD_UNCONFIRMED else ""
    return f"{status.name}: {MEANINGS[status]}{evidence}. {_FIXES.get(status, '')}".rstrip()


def empty_prior(files: Sequence[PriorFile], sources: Sequence[Aligned]) -> InputError:
    lines = [
        f"{account(file.path, source, file.threshold)}. {_likely_cause(source)}"
        for file, source in zip(files, sources, strict=True)
    ]
    return InputError("\n".join(["The prior would be empty.", *lines]))
