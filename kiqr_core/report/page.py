"""Writing a report: the figures, loci.tsv, and one HTML page that holds everything it shows."""

import base64
import math
import statistics
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from kiqr_core.genetics.loci.linkage import LOCUS_R2, PROXY_R2, WINDOW_BP
from kiqr_core.report import methods, sparkline, summary, words
from kiqr_core.report.figures import diagnostics, effects, genome, style
from kiqr_core.report.results import Results
from kiqr_core.report.table import write_loci
from kiqr_core.version import __version__

# These bound the page's size and the time to draw it, however much a fit selects.
MOST_PANELS = 5 * effects.LOCI_PER_SHEET
MOST_ROWS = 500
MOST_TRAITS = 30


def write_report(results: Results, folder: Path) -> None:
    write_loci(folder / "loci.tsv", results)
    with style.house_style():
        images = {name: style.save(figure, folder / name) for name, figure in _figures(results)}
    (folder / "report.html").write_text(_render(results, images), "utf-8", errors="replace")


def _figures(results: Results) -> Iterator[tuple[str, Figure]]:
    yield "manhattan", genome.manhattan(results)
    yield "qq", genome.qq(results.screen)
    drawn = results.loci[:MOST_PANELS]
    for sheet, first in enumerate(range(0, len(drawn), effects.LOCI_PER_SHEET), start=1):
        loci = drawn[first : first + effects.LOCI_PER_SHEET]
        yield f"effects{sheet}", effects.effects(loci, results.trait)
    if results.components:
        yield "pcs", diagnostics.principal_components(results.components)
    if tuned := [fit for fit in results.fits if fit.compared_models]:
        yield "tuning", diagnostics.tuning(tuned)


def _render(results: Results, images: dict[str, bytes]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kiqr_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    typical = _typical_effect(results)
    environment.filters |= {
        "effect": lambda value: words.effect(value, typical),
        "thousands": "{:,}".format,
        "g": "{:g}".format,
        "p_value": words.p_value,
    }
    environment.globals |= {
        "results": results,
        "images": {name: base64.b64encode(png).decode() for name, png in images.items()},
        "version": __version__,
        "limits": {"panels": MOST_PANELS, "rows": MOST_ROWS, "traits": MOST_TRAITS},
        "ld": {"window": WINDOW_BP, "locus": LOCUS_R2, "proxy": PROXY_R2},
        "methods": methods,
        "sparkline": sparkline,
        "summary": summary,
        "words": words,
    }
    return environment.get_template("page.html").render()


def _typical_effect(results: Results) -> float:
    sizes = [abs(s.refit.beta) for locus in results.loci for s in locus.selections]
    return statistics.median([size for size in sizes if 0 < size < math.inf] or [1.0])
