"""The overview page. It draws no figure with matplotlib, so a thousand traits take a moment."""

from pathlib import Path
from urllib.parse import quote

import jinja2

from kiqr_core.genotypes.ld import LOCUS_R2
from kiqr_core.report import words
from kiqr_core.report.overview.records import Overview, TraitSignal, TraitSummary
from kiqr_core.report.overview.tables import write_signals, write_traits
from kiqr_core.version import __version__

# These bound the page's size, however much is found. The tables hold everything.
_LIMITS = {"dots": 5000, "loci": 500, "named": 6, "listed": 200, "lines": 40, "labelled": 60}
_LEAST_SHARE = 0.012  # of the map's width, for a chromosome to be named


class _Axis:
    """The chromosomes end to end, in percent of the map's width."""

    def __init__(self, chromosomes: dict[str, tuple[int, int]]) -> None:
        self._first = {name: first for name, (first, _) in chromosomes.items()}
        self._total = sum(last - first + 1 for first, last in chromosomes.values())
        self.bands: dict[str, tuple[float, float]] = {}  # where each starts, and its width
        start = 0.0
        for name, (first, last) in chromosomes.items():
            width = 100 * (last - first + 1) / self._total
            self.bands[name] = start, width
            start += width

    @property
    def named(self) -> dict[str, tuple[float, float]]:
        return {name: band for name, band in self.bands.items() if band[1] >= 100 * _LEAST_SHARE}

    def x(self, signal: TraitSignal) -> float:
        along = (signal.place - self._first[signal.chrom]) / self._total
        return round(self.bands[signal.chrom][0] + 100 * along, 2)


def write_overview(overview: Overview, folder: Path) -> None:
    write_traits(folder / "traits.tsv", overview)
    write_signals(folder / "signals.tsv", overview)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kiqr_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "thousands": "{:,}".format,
        "p_value": lambda log10p: words.p_value(10**-log10p).removeprefix("= "),
    }
    axis = _Axis(overview.chromosomes)
    mapped = [trait for trait in overview.traits if overview.holding(trait)]
    mapped.sort(key=lambda trait: axis.x(trait.signals[0]))  # those that share a locus lie together
    page = environment.get_template("overview/page.html").render(
        overview=overview,
        ranked=sorted(overview.traits, key=_evidence, reverse=True),
        links={t.name: _link(t) for t in overview.traits if t.has_page},
        axis=axis,
        shared_numbers={locus[0].locus for locus in overview.loci if len(locus) > 1},
        map_rows=mapped,
        dots_each=max(_LIMITS["dots"] // max(len(mapped), 1), 1),
        limits=_LIMITS,
        locus_r2=LOCUS_R2,
        version=__version__,
        words=words,
    )
    (folder / "report.html").write_text(page, "utf-8", errors="replace")


def _evidence(trait: TraitSummary) -> tuple[bool, float]:
    return trait.searched, trait.signals[0].log10p if trait.signals else 0.0


def _link(trait: TraitSummary) -> str:
    return f"../traits/{quote(trait.folder or '', safe='')}/report/report.html"
