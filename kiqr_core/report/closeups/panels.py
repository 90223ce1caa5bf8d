"""A signal's three plots."""

from dataclasses import dataclass

from kiqr_core.report.closeups.region import RegionPlot, region_plot
from kiqr_core.report.closeups.trait import EffectPlot, GenotypePlot, effect_plot, genotype_plot
from kiqr_core.report.findings import Signal


@dataclass(frozen=True)
class CloseUp:
    signal: Signal
    region: RegionPlot
    effect: EffectPlot | None
    genotypes: GenotypePlot | None


def close_up(signal: Signal) -> CloseUp:
    by_genotype = genotype_plot(signal.groups, signal.lead)
    return CloseUp(signal, region_plot(signal), effect_plot(signal.profile), by_genotype)
