"""The annotated tables of signals and of loci, safe to open in a spreadsheet."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.report.findings import Locus, SelectedSnp, Signal, Site
from kiqr_core.report.results import Results

_ANNOTATION = ("GENE", "GENE_DISTANCE", "KNOWN_TRAITS", "KNOWN_PUBMED")
COLUMNS = (
    *("LOCUS", "CHROM", "POS", "ID", "A1", "A2", "A1_FREQ", "TAU"),
    *("BETA", "BETA_REFIT", "SE", "CI_LOW", "CI_HIGH", "P_COND", "P_SUPPORT", "SUPPORTED"),
    *("IN_PRIOR", "PRIOR_SNPS", "SNPS", "LEAD", "BETA_MEAN", "MEAN_CI_LOW", "MEAN_CI_HIGH"),
    *_ANNOTATION,
)
SIGNAL_COLUMNS = (
    *("SIGNAL", "CHROM", "POS", "ID", "A1", "A2", "A1_FREQ", "P", "Q", "P_HET", "EFFECT"),
    *("IN_PRIOR", "LEAD", "WITHOUT_PRIOR", "GENOME_WIDE", "SET_SIZE"),
    *("BETA_MEAN", "MEAN_CI_LOW", "MEAN_CI_HIGH", *_ANNOTATION),
    *("LOCUS", "STUDIES", "OWED_TO"),
)

# A spreadsheet strips quotes from a cell before it looks for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", '"')

_Cell = str | float | Iterable[str] | None


def write_loci(path: Path, results: Results) -> None:
    _write(path, COLUMNS, list(_rows(results)))


def write_signals(path: Path, results: Results) -> None:
    numbered = sorted(enumerate(results.signals, start=1), key=lambda pair: pair[1].lead.row)
    rows = [_signal_row(number, signal, results.has_prior_snps) for number, signal in numbered]
    _write(path, SIGNAL_COLUMNS, rows)


def _write(path: Path, names: tuple[str, ...], rows: list[list[_Cell]]) -> None:
    write_tsv(path, {name: [_safe(row[i]) for row in rows] for i, name in enumerate(names)})


def as_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    text = " ".join(text.split())
    return f"'{text}" if text.startswith(_FORMULA_STARTS) and text != "-" else text


def _rows(results: Results) -> Iterator[list[_Cell]]:
    for locus in sorted(results.loci, key=lambda locus: locus.number):
        for fit in results.fits:
            if selections := locus.at(fit.tau):
                yield _row(locus, selections, results.has_prior_snps)


def _row(locus: Locus, selections: list[SelectedSnp], has_prior_snps: bool) -> list[_Cell]:
    best = selections[0]
    snp, refit = best.snp, best.refit
    return [
        *(locus.number, snp.chrom, snp.pos, snp.id, snp.a1, snp.a2, snp.a1_freq, best.tau),
        *(best.penalised_beta, refit.beta, best.se, refit.low, refit.high, best.p_cond),
        *(best.p_support, best.supported),
        *(bool(locus.prior_snps) if has_prior_snps else None, locus.prior_snps),
        [selection.snp.name for selection in selections],
        *(locus.lead.name, *_mean_and_annotation(locus)),
    ]


def _signal_row(number: int, signal: Signal, has_prior_snps: bool) -> list[_Cell]:
    snp, published = signal.lead, signal.published
    return [
        *(number, snp.chrom, snp.pos, snp.id, snp.a1, snp.a2, snp.a1_freq),
        *(signal.p, signal.q, signal.p_het, signal.effect),
        *(bool(published) if has_prior_snps else None, published.name if published else None),
        *(signal.without_prior, signal.by_plain_gwas, len(signal.credible)),
        *_mean_and_annotation(signal),
        *(signal.locus, signal.studies, signal.owed_to),
    ]


def _mean_and_annotation(site: Site) -> list[_Cell]:
    mean, gene = site.profile.mean, site.gene
    return [
        *(mean.beta, mean.low, mean.high),
        *((gene.names, gene.distance) if gene else (None, None)),
        [known.trait for known in site.known],
        [known.pubmed_id or "NA" for known in site.known],
    ]


def _safe(cell: _Cell) -> str | float | None:
    if isinstance(cell, str):
        return as_text(cell)
    if isinstance(cell, Iterable):
        return "|".join(map(as_text, cell)) or None
    return cell
