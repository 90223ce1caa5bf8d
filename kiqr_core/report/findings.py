"""What a run found, as plain data: the signals, and the loci of the models."""

from dataclasses import dataclass

from kiqr_core.arrays import Floats, Ints
from kiqr_core.formats.annotation.catalog import Reported
from kiqr_core.formats.annotation.genes import Gene, Nearest
from kiqr_core.genetics.loci.distributions import Group
from kiqr_core.genetics.loci.profiles import Estimate, Profile


@dataclass(frozen=True)
class Marker:
    """`row` is the variant's place among those that passed QC."""

    row: int
    chrom: str
    pos: int
    id: str

    @property
    def name(self) -> str:
        return f"{self.chrom}:{self.pos}" if self.id == "." else self.id


@dataclass(frozen=True)
class Snp(Marker):
    a1: str
    a2: str
    a1_freq: float


@dataclass(frozen=True)
class SelectedSnp:
    """A SNP as one fit selected it. `prior_snp` is the prior SNP that it is, or stands for."""

    snp: Snp
    tau: float
    penalised_beta: float
    refit: Estimate
    se: float
    p_cond: float
    p_support: float
    supported: bool
    prior_snp: str | None


@dataclass(frozen=True, kw_only=True)
class Site:
    """What signals and loci share. `snps` start with the lead."""

    snps: tuple[Snp, ...]
    profile: Profile
    gene: Nearest | None = None
    known: tuple[Reported, ...] = ()

    @property
    def lead(self) -> Snp:
        return self.snps[0]

    @property
    def label(self) -> str:
        return self.gene.names[0] if self.gene else self.lead.name


@dataclass(frozen=True, kw_only=True)
class Locus(Site):
    """`selections` run from the strongest evidence to the weakest."""

    number: int
    selections: tuple[SelectedSnp, ...]

    @property
    def supported(self) -> bool:
        return any(selection.supported for selection in self.selections)

    @property
    def prior_snps(self) -> list[str]:
        return list(dict.fromkeys(s.prior_snp for s in self.selections if s.prior_snp))

    def at(self, tau: float) -> list[SelectedSnp]:
        return [selection for selection in self.selections if selection.tau == tau]


@dataclass(frozen=True)
class Member:
    """A SNP of a credible set."""

    snp: Marker
    pip: float
    r2: float


@dataclass(frozen=True)
class Surroundings:
    """The variants near a signal, with an entry in each array; `pip` is 0 outside its set."""

    pos: Ints
    log10p: Floats
    r2: Floats
    pip: Floats
    published_log10p: Floats  # NaN unless the prior holds the variant; 0 if it gives no P
    centre: int  # the signal's place in `pos`, where a SNP without a position takes a neighbour's
    published_pos: int | None  # likewise, that of its published lead
    window: int  # how far LD reaches, in bp
    genes: tuple[Gene, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Signal(Site):
    locus: int
    p: float
    q: float
    test: str  # the one that gave P: published, location or joint
    p_het: float
    effect: str  # shift, upper, lower or spread
    at_tau: dict[float, Estimate]
    published: Marker | None  # the published lead that it tags
    credible: tuple[Member, ...]  # likeliest first
    around: Surroundings
    groups: tuple[Group, ...]
    by_plain_gwas: bool  # a SNP of its locus is genome-wide significant in the screen
    without_prior: bool  # the same search finds it with no prior
    studies: tuple[str, ...] = ()  # in whose loci it lies
    owed_to: str | None = None  # the study whose lead made it a signal

    @property
    def is_new(self) -> bool:
        return not (self.published or self.studies)

    @property
    def on_tail(self) -> bool:
        return self.effect != "shift"


@dataclass(frozen=True)
class Discovery:
    """`signals` run from the strongest to the weakest, and the fits at `taus` all found them."""

    signals: tuple[Signal, ...]
    fdr: float
    taus: tuple[float, ...]
    n_leads: int  # published
    n_without_prior: int
    window: int  # how far LD reaches, in bp
    first_search: bool = False  # that of kiqr 0.1.0

    @property
    def n_loci(self) -> int:
        return len({signal.locus for signal in self.signals})
