"""What the overview is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from math import log10


@dataclass(frozen=True, eq=False)
class TraitSignal:
    trait: str
    cells: dict[str, str]  # its row of the trait's own signals.tsv
    log10p: float
    log10q_all: float
    locus: int  # over all traits, counted from 1 along the genome
    place: int  # its position, or a neighbour's if it has none
    gene: str | None = None

    @property
    def chrom(self) -> str:
        return self.cells["CHROM"]

    @property
    def pos(self) -> int:
        return int(self.cells["POS"])

    @property
    def name(self) -> str:
        return f"{self.chrom}:{self.pos}" if self.cells["ID"] == "." else self.cells["ID"]


@dataclass(frozen=True, eq=False)
class TraitSummary:
    name: str
    folder: str | None = None
    problem: str | None = None
    people: int | None = None
    inflation: float | None = None
    heritability: float | None = None  # only under the mixed model
    warnings: int = 0
    searched: bool = False
    has_page: bool = False
    signals: tuple[TraitSignal, ...] = ()  # the strongest first
    skill: dict[float, float] = field(default_factory=dict)  # of the fit at each quantile


@dataclass(frozen=True, eq=False)
class Overview:
    title: str
    traits: tuple[TraitSummary, ...]
    fdr: float
    n_variants: int
    chromosomes: dict[str, tuple[int, int]]  # the first and the last position, in their order
    gene_source: str | None = None

    def holds(self, signal: TraitSignal) -> bool:
        """Whether it is a signal with allowance for the number of traits."""
        return signal.log10q_all >= -log10(self.fdr)

    def holding(self, trait: TraitSummary) -> list[TraitSignal]:
        return list(filter(self.holds, trait.signals))

    @cached_property
    def signals(self) -> list[TraitSignal]:
        return [signal for trait in self.traits for signal in trait.signals]

    @cached_property
    def loci(self) -> list[list[TraitSignal]]:
        """Those that hold, the most widely shared first. Each has its traits' best signals."""
        loci: dict[int, dict[str, TraitSignal]] = {}
        for signal in sorted(filter(self.holds, self.signals), key=lambda each: -each.log10p):
            loci.setdefault(signal.locus, {}).setdefault(signal.trait, signal)
        return sorted((list(locus.values()) for locus in loci.values()), key=len, reverse=True)

    @cached_property
    def taus(self) -> list[float]:
        return sorted({tau for trait in self.traits for tau in trait.skill})
