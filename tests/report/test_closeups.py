import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support import report_results as made

from kiqr_core.formats.annotation.genes import Gene
from kiqr_core.genetics.loci.distributions import by_genotype
from kiqr_core.genetics.loci.profiles import Estimate, Profile
from kiqr_core.report.closeups.axes import AxisScale, dots
from kiqr_core.report.closeups.region import region_plot
from kiqr_core.report.closeups.trait import effect_plot, genotype_plot


def places(path):
    return np.array(re.findall(r"-?\d+", path.replace("h0", "")), int).reshape(-1, 2).cumsum(axis=0)


@pytest.fixture
def signal():
    return made.signal(made.locus(0, "rs1", "1", 10**6, {0.8: 1}, gene="FTO"), published=True)


def test_crowded_dots_are_thinned_and_lone_ones_stay_in_place():
    x, y = np.r_[np.full(500, 8.2), 300], np.r_[np.linspace(96, 99, 500), 20]
    assert places(dots(x, y, cell=4)).tolist() == [[8, 96], [300, 20]]


def test_ticks_share_their_decimals():
    labels = [label for _, label in AxisScale(2.67e6, 2.77e6, 0, 100).ticks(5, 1e6)]
    assert labels == ["2.68", "2.70", "2.72", "2.74", "2.76"]


def test_the_signal_its_set_the_published_lead_and_the_genes_share_an_axis(signal):
    plot = region_plot(signal)
    assert plot.lead == (plot.x(10**6), plot.y(9))
    assert plot.published_lead == (plot.lead[0], plot.published_y(40))
    np.testing.assert_allclose(places(plot.credible)[:, 0], plot.x([10**6, 1_005_000]), atol=0.6)
    assert len(places(plot.by_ld[-1])) == 3  # r² of 0.85, 1 and 0.85
    assert [(gene.start, gene.stop) for gene in plot.genes] == [tuple(plot.x([991_000, 1_030_000]))]


def test_crowded_genes_never_overlap_and_the_rest_are_counted(signal):
    genes = [Gene("1", 900_000 + 2000 * n, 901_500 + 2000 * n, f"GENE{n}") for n in range(100)]
    plot = region_plot(replace(signal, around=replace(signal.around, genes=(*genes, *genes))))
    assert plot.genes[0].name == "GENE50"
    assert len(plot.genes) + plot.n_hidden_genes == 100
    for one, other in combinations(plot.genes, 2):
        assert one.y != other.y or abs(one.middle - other.middle) > 40


def test_what_cannot_be_estimated_is_not_drawn(signal):
    nothing = Estimate(np.nan, np.nan, np.nan)
    assert effect_plot(Profile({0.5: nothing}, nothing)) is None
    assert effect_plot(replace(signal.profile, mean=nothing)).mean is None
    assert genotype_plot(by_genotype(np.arange(9.0) % 3, np.arange(9.0)), signal.lead) is None
