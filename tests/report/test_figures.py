import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import report_results as made

from kiqr_core.genetics.loci.profiles import Estimate, Profile
from kiqr_core.report.figures import diagnostics, effects, genome, style
from kiqr_core.report.results import Components, Tuning


@pytest.fixture(autouse=True)
def _style_and_no_warnings(recwarn):
    with style.house_style():
        yield
    assert [str(warning.message) for warning in recwarn] == []


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].astype(int)


def marked(figure, label):
    (line,) = (line for line in figure.axes[0].lines if line.get_label() == label)
    return sorted(map(tuple, line.get_xydata()))


def test_thinning_leaves_the_picture_as_it_was(monkeypatch):
    results = made.results(screen=made.screen(n=300_000))
    thinned = genome.manhattan(results)
    monkeypatch.setattr(style, "visible_points", lambda axes, x, y: np.arange(len(x)))
    whole = genome.manhattan(results)
    sizes = [sum(len(line.get_xdata()) for line in f.axes[0].lines) for f in (thinned, whole)]
    assert sizes[0] < 0.3 * sizes[1]
    assert (np.abs(pixels(thinned) - pixels(whole)).max(axis=2) > 32).mean() < 1e-3
    peaks = [
        sorted(np.concatenate([c.get_ydata() for c in f.axes[0].lines[:2]]))[-20:]
        for f in (thinned, whole)
    ]
    assert peaks[0] == peaks[1]


def test_unsorted_variants_and_contigs_are_laid_out_in_natural_order():
    screen = made.screen(names=("scaffold_10", "X", "10", "2", "MT", "scaffold_9", "2A"))
    axis = genome.genome_axis(screen)
    assert axis.names == ["2", "2A", "10", "X", "MT", "scaffold_9", "scaffold_10"]
    place = np.array([axis.names.index(name) for name in screen.chrom_names])[screen.chrom_code]
    assert np.all(np.diff(axis.x[np.lexsort([screen.pos, place])]) >= 0)
    assert 0 < axis.x.min() < axis.x.max() < 1


def test_selected_and_prior_snps_are_marked_at_their_own_points():
    results = made.results()
    figure, x, y = (
        genome.manhattan(results),
        genome.genome_axis(results.screen).x,
        results.screen.log10p,
    )
    for label, rows in [
        ("Selected and supported", [0, 1, 2]),
        ("Selected only", [3]),
        ("Prior SNP", [0, 7, 9]),
    ]:
        assert marked(figure, label) == sorted(zip(x[rows], y[rows], strict=True))


def test_a_towering_peak_and_an_untested_snp_stay_in_the_frame():
    results = made.results(screen=made.screen(names=[f"contig{i}" for i in range(900)]))
    results.screen.log10p[:3] = np.inf, 700, np.nan
    for figure in (genome.manhattan(results), genome.qq(results.screen)):
        pixels(figure)
        assert 700 < figure.axes[0].get_ylim()[1] < 1000
        boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))


@pytest.mark.parametrize("places", [[0.5] * 24, [0, 0, 0.01], [0.2, 0.99, 1, 1], [0.1, 0.6]])
def test_labels_are_spread_within_the_axis(places):
    spread = genome.spread(np.array(places, float), 0.03)
    assert np.diff(spread).min() > 0.03 - 1e-12
    assert 0 <= spread.min() <= spread.max() <= 1
    assert np.abs(spread - places).max() <= 0.03 * len(places) + 1e-12


def test_a_locus_that_cannot_be_estimated_says_so():
    nothing = Estimate(np.nan, np.nan, np.nan)
    locus = replace(made.results().loci[3], profile=Profile({0.5: nothing, 0.8: nothing}, nothing))
    figure = effects.effects([locus], "BMI")
    pixels(figure)
    assert "not estimable" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(("n_pcs", "labels"), [(1, ["PC1"]), (3, ["PC1"]), (5, ["PC1", "PC3"])])
def test_any_number_of_pcs_is_drawn(n_pcs, labels):
    scores = np.random.default_rng(0).normal(size=(200, n_pcs))
    figure = diagnostics.principal_components(
        Components(range(1, n_pcs + 1), scores, np.arange(n_pcs, 0, -1.0))
    )
    assert [axes.get_xlabel() for axes in figure.axes[:-1]] == labels
    assert len(figure.axes[-1].patches) == n_pcs


@pytest.mark.parametrize(
    ("zeta", "lambda_", "star"),
    [
        ([0, 0, 0.5, 0.5, 1], [0.2, 0.1, 0.3, 0.15, np.nan], (0.1, 0)),
        ([0, 1, 0], [0.4, np.nan, 0.1], (0.2, 1)),
        ([0, 0, 0], [0.3, 0.2, 0.1], (0.2, 1)),
        ([0, 0.5, 1], [0.1, 0.1, np.nan], (0.5, 1)),
    ],
)
def test_the_star_is_on_the_chosen_model(zeta, lambda_, star):
    score = np.abs(np.arange(len(zeta)) - 1) + 1.0
    tried = Tuning(np.array(zeta, float), np.array(lambda_), score, score < 3, score == 1)
    figure = diagnostics.tuning([made.fit(0.8, tuning=tried)])
    pixels(figure)
    (line,) = (line for line in figure.axes[0].lines if line.get_marker() == "*")
    np.testing.assert_allclose(line.get_xydata(), [star])


def test_figures_need_no_home_or_display_and_ignore_the_users_settings(tmp_path):
    (tmp_path / "home").write_text("a file, so that nothing can be made under it")
    (tmp_path / "matplotlibrc").write_text(
        "text.usetex: True\nbackend: TkAgg\nsavefig.bbox: tight\n"
    )
    script = """
from pathlib import Path
from kiqr_core.report.figures import style
with style.house_style():
    figure, (axes,) = style.panels(1, 1, (2, 1), (0.5, 0.3, 0.1, 0.1))
    axes.set_title("$x_{ 漢 $")
    png = style.save(figure, Path("figure"))
print(int.from_bytes(png[16:20], "big"))
"""
    environment = {"HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"], "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == (f"{2 * style.DPI}\n", "")
