"""What a fit starts from: the people analysed, and what the screen made of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from kiqr_core.arrays import Floats, Ints
from kiqr_core.genetics.association.design import Design
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.genotypes.products.centred import Centred
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.quantile.inference.unpenalised import DesignEffects


@dataclass(frozen=True, eq=False)
class ScreenedCohort:
    genotypes: Genotypes  # the variants that passed QC, in the people analysed
    design: Design
    candidates: Ints  # sorted positions in `genotypes`
    log10p: Floats  # -log10 P for each variant of `genotypes`; NaN if it could not be tested
    n_tested: int
    tau: float | None  # of the screen's test; None for the mean
    top: int  # the number of candidates that was asked for
    ld_window: int  # how far LD reaches, in bp
    mixed: MixedModel | None = field(default=None, kw_only=True)  # None for unrelated people
    # Each chromosome in everybody who passed QC. Many traits share it, and what it holds in memory;
    # a single trait's is made anew, and freed when its search is over.
    everybody: Callable[[], Sequence[Centred]] | None = field(default=None, kw_only=True)

    @property
    def design_effects(self) -> DesignEffects | None:
        return self.mixed.design_effects if self.mixed else None

    def threads_that_fit(self, threads: int) -> int:
        return self.mixed.threads_that_fit(threads) if self.mixed else threads
