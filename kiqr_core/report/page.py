"""Writing a report: the figures, the tables, and one HTML page that holds everything it shows."""

import base64
import math
import statistics
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from kiqr_core.genetics.loci.credible import COVERAGE
from kiqr_core.genetics.loci.distributions import FEWEST_PEOPLE
from kiqr_core.genetics.loci.linkage import PROXY_R2
from kiqr_core.genotypes.ld import LOCUS_R2
from kiqr_core.report import borrowing, methods, selection, summary, words
from kiqr_core.report.closeups import axes, region, sparkline, trait
from kiqr_core.report.closeups.panels import close_up
from kiqr_core.report.figures import diagnostics, effects, genome, model, prior, style
from kiqr_core.report.results import Results
from kiqr_core.report.table import write_loci, write_signals
from kiqr_core.version import __version__

# These bound the page's size and the time to draw it, however much is found.
MOST_PANELS = 5 * effects.LOCI_PER_SHEET
_MOST_SIGNAL_PANELS = 2 * effects.LOCI_PER_SHEET  # each also has a drawing of its own
_LIMITS = {
    "panels": MOST_PANELS,
    "rows": 500,
    "close_ups": 300,
    "traits": 30,
    "members": 10,
    "listed": 12,
}


def write_report(results: Results, folder: Path) -> None:
    write_loci(folder / "loci.tsv", results)
    if results.discovery:
        write_signals(folder / "signals.tsv", results)
    with style.house_style():
        images = {name: style.save(figure, folder / name) for name, figure in _figures(results)}
    templates = _templates(results, images)
    close_ups = [close_up(signal) for signal in results.signals[: _LIMITS["close_ups"]]]
    _write(folder / "report.html", templates.get_template("page.html").render(close_ups=close_ups))
    for number, plots in enumerate(close_ups, start=1):
        drawing = templates.get_template("signal.svg").render(plots=plots)
        _write(folder / "signals" / f"{number}.svg", drawing)


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, "utf-8", errors="replace")


def _figures(results: Results) -> Iterator[tuple[str, Figure]]:
    yield "manhattan", genome.manhattan(results)
    yield "qq", genome.qq(results.screen)
    drawn = results.curves[: _MOST_SIGNAL_PANELS if results.signals else MOST_PANELS]
    for sheet, first in enumerate(range(0, len(drawn), effects.LOCI_PER_SHEET), start=1):
        loci = drawn[first : first + effects.LOCI_PER_SHEET]
        yield f"effects{sheet}", effects.effects(loci, results.trait)
    if results.replication and results.replication.same_sign:
        yield "prior", prior.published_effects(results, results.replication)
    if results.gradient:
        yield "score", model.score_across_quantiles(results.gradient, results.trait)
    if calibrated := [fit for fit in results.fits if fit.calibration]:
        yield "calibration", model.calibration(calibrated)
    if results.components:
        yield "pcs", diagnostics.principal_components(results.components)
    if tuned := [fit for fit in results.fits if fit.compared_models]:
        yield "tuning", diagnostics.tuning(tuned)


def _templates(results: Results, images: dict[str, bytes]) -> jinja2.Environment:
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
        "share": words.share,
        "shorten": style.shorten,
    }
    environment.globals |= {
        "results": results,
        "images": {name: base64.b64encode(png).decode() for name, png in images.items()},
        "version": __version__,
        "limits": _LIMITS | {"group": FEWEST_PEOPLE},
        "ld": {"locus": LOCUS_R2, "proxy": PROXY_R2},
        "borrowing": borrowing,
        "methods": methods,
        "coverage": words.percent(COVERAGE),
        "axes": axes,
        "region": region,
        "trait": trait,
        "selection": selection,
        "sparkline": sparkline,
        "summary": summary,
        "words": words,
    }
    return environment


def _typical_effect(results: Results) -> float:
    estimates = [at for signal in results.signals for at in signal.at_tau.values()]
    estimates = estimates or [signal.profile.mean for signal in results.signals]
    estimates = estimates or [s.refit for locus in results.loci for s in locus.selections]
    sizes = [abs(estimate.beta) for estimate in estimates]
    return statistics.median([size for size in sizes if 0 < size < math.inf] or [1.0])
