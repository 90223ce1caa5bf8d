"""Options of `kiqr fit`."""

from dataclasses import dataclass
from typing import Literal

from kiqr_core.errors import InputError
from kiqr_core.options import check_tau, declared, option
from kiqr_core.stages.screen.options import shard_of_traits
from kiqr_core.stages.signals.options import SignalsOptions


def _check_lambda(lam: float) -> None:
    if lam <= 0:
        raise InputError(f"--lambda is {lam:g}, but must be above 0. See LAMBDA in tuning.tsv.")


@dataclass(frozen=True, kw_only=True)
class FitOptions(SignalsOptions):
    """Select SNPs jointly at a quantile of the trait, and mark those that the evidence supports."""

    tau: tuple[float, ...] = option(
        (0.8,), "The quantile; repeat it for several.", check=check_tau, comma=True
    )
    criterion: Literal["qbic", "hbic", "cv", "cv-1se"] = option(
        "cv", "How zeta and lambda are tuned; cv is cross-validation."
    )
    folds: int = option(5, "Folds of cross-validation.", low=2, high=100)
    zeta: float | None = option(None, "Fix the weight of the prior.", low=0, high=1)
    lambda_: float | None = option(
        None, "Fix the penalty, on the scale of tuning.tsv.", check=_check_lambda
    )
    no_calibration: bool = option(
        False, "Take prior effects or predictions as already in the trait's units."
    )
    method: Literal["kiqr", "trad-qr", "prior-qr", "gwas-qr"] = option(
        "kiqr", "KIQR, or one of the paper's baselines."
    )
    gamma: Literal["auto"] | float = option(
        "auto",
        "Width of the loss's smoothing, on the scale of tuning.tsv; the paper's is 0.01.",
        metavar="auto|X",
        low=1e-6,
        high=50,
    )
    prior_as: Literal["auto", "set", "effects", "polygenic"] = option(
        "auto",
        "A study enters as the paper's set of SNPs, its leads' effects, or its whole file's score; "
        "auto lets the cohort mix the last two.",
    )
    background: Literal["auto", "none"] = option(
        "auto", "Hold the published scores and a polygenic term; none leaves selected SNPs only."
    )
    transform: Literal["none", "log", "rank"] = option(
        "none", "Fit the trait on this scale, and predict in its own units."
    )
    penalty: Literal["auto", "scad"] = option(
        "auto", "With cv, auto tunes for prediction; scad is the paper's procedure."
    )
    genome_wide: bool = option(False, "Every SNP that passed QC is a candidate.")
    shard: str | None = shard_of_traits()

    @property
    def uses_prior(self) -> bool:
        return not self.no_prior and self.method in ("kiqr", "prior-qr")

    @property
    def cross_validates(self) -> bool:
        return self.criterion.startswith("cv") and self.method != "gwas-qr"

    @property
    def of_signals(self) -> SignalsOptions:
        given = {name: getattr(self, name) for name in declared(SignalsOptions) if self.given(name)}
        return SignalsOptions(**given).replace(no_prior=None if self.uses_prior else True)

    def validate(self) -> None:
        if not self.tau:
            raise InputError("--tau needs at least one quantile, such as 0.8.")
        if self.method == "gwas-qr" and (name := self._of_a_penalty()):
            raise InputError(f"--method gwas-qr has no penalty: leave out {name}.")
        if self.genome_wide and (self.zeta == 1 or self.method == "prior-qr"):
            raise InputError(
                "--genome-wide applies to step 2, which ζ = 1 leaves out. Drop either."
            )
        if self.given("folds") and not self.cross_validates:
            raise InputError("--folds applies only to --criterion cv or cv-1se. Leave it out.")
        if self.zeta is not None and self.method != "kiqr":
            raise InputError(f"--zeta does not apply to --method {self.method}. Leave it out.")
        if not self.uses_prior and (need := self.needs_prior()):
            raise InputError(f"{need} needs a prior, which these options leave out. Drop either.")

    def needs_prior(self) -> str | None:
        """The first option that makes no sense without a prior."""
        wanted = {
            "--zeta above 0": self.zeta,
            "--method prior-qr": self.method == "prior-qr",
            "--no-calibration": self.no_calibration,
            f"--prior-as {self.prior_as}": self.prior_as in ("effects", "polygenic"),
        }
        return next((name for name, is_set in wanted.items() if is_set), None)

    def _of_a_penalty(self) -> str | None:
        """The first option that makes no sense without a penalty."""
        wanted = {
            "--lambda": self.lambda_,
            "--criterion": self.given("criterion") and self.criterion != "qbic",
            "--genome-wide": self.genome_wide,
        }
        return next((name for name, is_set in wanted.items() if is_set), None)
