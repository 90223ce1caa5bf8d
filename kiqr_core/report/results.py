"""What a report is made from: a run's results as plain data, with no files behind them."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.formats.annotation.catalog import Reported
from kiqr_core.formats.annotation.genes import Nearest
from kiqr_core.genetics.loci.profiles import Estimate, Profile


@dataclass(frozen=True)
class Snp:
    """`row` is the SNP's place among the variants that passed QC."""

    row: int
    chrom: str
    pos: int
    id: str
    a1: str
    a2: str
    a1_freq: float

    @property
    def name(self) -> str:
        return f"{self.chrom}:{self.pos}" if self.id == "." else self.id


@dataclass(frozen=True)
class Selection:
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


@dataclass(frozen=True)
class Locus:
    """`selections` run from the strongest evidence to the weakest; the first is the lead."""

    number: int
    selections: tuple[Selection, ...]
    profile: Profile
    gene: Nearest | None = None
    known: tuple[Reported, ...] = ()

    @property
    def lead(self) -> Snp:
        return self.selections[0].snp

    @property
    def supported(self) -> bool:
        return any(selection.supported for selection in self.selections)

    @property
    def prior_snps(self) -> list[str]:
        return list(dict.fromkeys(s.prior_snp for s in self.selections if s.prior_snp))

    @property
    def label(self) -> str:
        return self.gene.names[0] if self.gene else self.lead.name

    @property
    def snps(self) -> list[Snp]:
        return list({s.snp.row: s.snp for s in self.selections}.values())

    def at(self, tau: float) -> list[Selection]:
        return [selection for selection in self.selections if selection.tau == tau]


@dataclass(frozen=True)
class Tuning:
    """One entry for each model tried."""

    zeta: Floats
    lambda_: Floats
    score: Floats
    converged: Bools
    chosen: Bools


@dataclass(frozen=True)
class Fit:
    """`fixed` names those of ζ and λ that the user set."""

    tau: float
    method: str
    criterion: str
    prior_kind: str | None
    zeta: float | None
    lambda_: float | None
    fdr: float
    folds: int | None
    n_candidates: int
    n_prior_candidates: int
    n_selected: int
    n_supported: int
    tuning: Tuning
    calibrated: bool = True
    fixed: tuple[str, ...] = ()

    @property
    def method_name(self) -> str:
        """As the paper writes it."""
        names = {"kiqr": "KIQR", "trad-qr": "Trad-QR", "prior-qr": "Prior-QR", "gwas-qr": "GWAS-QR"}
        return names[self.method]

    @property
    def parameters(self) -> dict[str, float]:
        """Those of ζ and λ that have a part in this fit."""
        weighs_prior = self.method == "kiqr" and self.prior_kind
        values = {"ζ": self.zeta if weighs_prior else None, "λ": self.lambda_}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def tuned(self) -> list[str]:
        return [name for name in self.parameters if name not in self.fixed]

    @property
    def compared_models(self) -> bool:
        return np.count_nonzero(np.isfinite(self.tuning.score)) > 1


@dataclass(frozen=True)
class Screen:
    """One entry for each variant that passed QC; `log10p` is −log10 P, NaN where untested."""

    chrom_code: Ints
    chrom_names: tuple[str, ...]
    pos: Ints
    log10p: Floats
    tau: float | None  # None for the test of the mean
    n_tested: int
    n_kept: int
    inflation: float


@dataclass(frozen=True)
class Attrition:
    """How many people or variants were read, and how many each filter removed, in order."""

    n_read: int
    removed: dict[str, int]

    @property
    def n_left(self) -> int:
        return self.n_read - sum(self.removed.values())


@dataclass(frozen=True)
class Qc:
    people: Attrition
    variants: Attrition


@dataclass(frozen=True)
class Components:
    """`scores` has a column for each of the PCs in `numbers`; `eigenvalues` start at PC1."""

    numbers: tuple[int, ...]
    scores: Floats
    eigenvalues: Floats


@dataclass(frozen=True)
class PriorSummary:
    """`rows` are places among the variants that passed QC; `alignment` is by source and outcome."""

    kind: str
    sources: tuple[str, ...]
    rows: Ints
    alignment: dict[str, dict[str, int]]
    p_threshold: float | None = None
    require_all: bool = True


@dataclass(frozen=True)
class Results:
    """`loci` run from the strongest evidence to the weakest; `warnings` are (stage, text)."""

    trait: str
    n_people: int
    covariates: tuple[str, ...]
    n_pcs: int
    qc: Qc
    components: Components | None
    screen: Screen
    prior: PriorSummary | None
    fits: tuple[Fit, ...]
    loci: tuple[Locus, ...]
    warnings: tuple[tuple[str, str], ...] = ()
    gene_source: str | None = None
    known_source: str | None = None

    @property
    def has_prior_snps(self) -> bool:
        """Whether a locus can be said to match the prior: ready predictions name no SNPs."""
        return self.prior is not None and self.prior.rows.size > 0
