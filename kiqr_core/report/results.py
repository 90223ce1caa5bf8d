"""What a report is made from: a run's results as plain data, with no files behind them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.genetics.priors.replication import NOMINAL_P, Replication
from kiqr_core.model.applying.gradient import Gradient
from kiqr_core.report.findings import Discovery, Locus, Signal


@dataclass(frozen=True)
class Tuning:
    """One entry for each model tried."""

    zeta: Floats
    lambda_: Floats
    score: Floats
    converged: Bools
    chosen: Bools


class StudyWeight(NamedTuple):
    """A row of a fit's studies.tsv."""

    weight: float
    se: float
    p: float
    skill: float
    model_weight: float = math.nan  # beside the other studies


@dataclass(frozen=True)
class Fit:
    """`fixed` names those of ζ and λ that the user set.

    `skill` is the share of a constant's check loss that each predictor removes in held-out people.
    `calibration` has, for each fifth of their predictions, how many lie under theirs, of how many.
    """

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
    penalty: str = "SCAD"
    gamma: float | None = None
    prior_as: str | None = None  # the form that step 1 took the prior in
    procedure: str = "paper"  # or predictive; or anchored, the default of kiqr 0.1.0
    genome_wide: bool = False
    skill: dict[str, float] = field(default_factory=dict)
    transform: str = "none"
    n_background: int = 0  # SNPs
    n_scores: int = 0  # published ones, in the background
    own_background: bool = False  # it has the cohort's own polygenic term
    studies: dict[str, StudyWeight] = field(default_factory=dict)
    calibration: tuple[tuple[int, int], ...] = ()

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
class Mixed:
    """The mixed model, and the clause that says why it was used."""

    reason: str
    heritability: float
    se: float
    whole_matrix: bool  # or else one of close relatives only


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
    expected_inflation: float = 1.0
    mixed: Mixed | None = None
    n_duplicates: int = 0  # repeated records that were left out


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
    dosages: bool = False


@dataclass(frozen=True)
class Components:
    """`scores` has a column for each of the PCs in `numbers`; `eigenvalues` start at PC1."""

    numbers: tuple[int, ...]
    scores: Floats
    eigenvalues: Floats
    left_out: tuple[str, ...] = ()  # regions of long-range LD


@dataclass(frozen=True)
class StudySummary:
    name: str
    kind: str
    n_leads: int
    replication: Replication | None = None

    @property
    def departure(self) -> float:
        """From chance, in SDs: of the leads' signs, or without signs of their P values."""
        if self.replication is None:
            return 0.0
        if signs := self.replication.same_sign:
            return abs(2 * signs.share - 1) * signs.total**0.5
        nominal = self.replication.nominal
        return (nominal.share - NOMINAL_P) * (nominal.total / NOMINAL_P / (1 - NOMINAL_P)) ** 0.5


@dataclass(frozen=True)
class PriorSummary:
    """`rows` are places among the variants that passed QC; `alignment` is by source and outcome."""

    studies: tuple[StudySummary, ...]
    rows: Ints
    alignment: dict[str, dict[str, int]]
    p_threshold: float | None = None
    require_all: bool = True
    includes_cohort: bool = False
    proxy_r2: float | None = None  # None without a reference panel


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
    ld_window: int  # within which the models' SNPs form loci, in bp
    warnings: tuple[tuple[str, str], ...] = ()
    gene_source: str | None = None
    known_source: str | None = None
    discovery: Discovery | None = None  # None if the fits are from before there were signals
    releases: tuple[str, ...] = ()  # of kiqr, that made the stages shown
    gradient: Gradient | None = None  # of the score of the fit at `gradient_tau`
    gradient_tau: float | None = None

    @property
    def clearest(self) -> StudySummary | None:
        """The study whose leads fare least like chance in this cohort, in either direction."""
        studies = self.prior.studies if self.prior else ()
        tested = [study for study in studies if study.replication]
        return max(tested, key=lambda study: study.departure, default=None)

    @property
    def replication(self) -> Replication | None:
        return self.clearest.replication if self.clearest else None

    @property
    def signals(self) -> tuple[Signal, ...]:
        return self.discovery.signals if self.discovery else ()

    @property
    def curves(self) -> tuple[Signal | Locus, ...]:
        """Those that have their effects across quantiles: the signals, or else the best loci."""
        return self.signals or tuple(locus for locus in self.loci if locus.profile.quantiles)

    @property
    def has_prior_snps(self) -> bool:
        """Whether a locus can be said to match the prior: ready predictions name no SNPs."""
        prior = self.prior
        return bool(prior and (prior.rows.size or any(each.n_leads for each in prior.studies)))
