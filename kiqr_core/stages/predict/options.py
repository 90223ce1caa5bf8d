"""Options of `kiqr predict`."""

from dataclasses import dataclass
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, check_tau, option


def _check_interval(share: float) -> None:
    if not 0 < share < 1:
        fix = f"Did you mean {share / 100:g}?" if 1 < share < 100 else "0.9 is usual."
        raise InputError(f"--interval is {share:g}, but must lie strictly between 0 and 1. {fix}")


@dataclass(frozen=True, kw_only=True)
class PredictOptions(StageOptions):
    """Predict the trait's quantiles and risks for new people, and judge the model on them."""

    bfile: tuple[Path, ...] = option(
        (), "Their .bed/.bim/.fam fileset; repeat it for one per chromosome.", metavar="PREFIX"
    )
    pfile: tuple[Path, ...] = option((), "Their .pgen/.pvar/.psam fileset.", metavar="PREFIX")
    covar: Path | None = option(
        None, "Their covariates, under the names that the fit used.", metavar="FILE"
    )
    tau: tuple[float, ...] = option(
        (), "Use only the fit at this quantile; by default, every fit.", check=check_tau, comma=True
    )
    model: tuple[Path, ...] = option(
        (), "Use this model.json instead of the run directory's fits.", metavar="FILE"
    )
    keep: Path | None = option(None, "Predict only the people listed here.", metavar="FILE")
    above: float | None = option(
        None, "Add each person's chance of a trait above this value.", metavar="X"
    )
    below: float | None = option(
        None, "Add each person's chance of a trait below this value.", metavar="X"
    )
    interval: float | None = option(
        None,
        "Add a central interval that holds each person's trait with this chance, such as 0.9.",
        metavar="P",
        check=_check_interval,
    )
    pheno: Path | None = option(None, "Their trait, to judge the model by.", metavar="FILE")
    trait: str | None = option(
        None, "Its column in --pheno; by default, the model's trait.", metavar="NAME"
    )
    keep_minus_nine: bool = option(False, "Read -9 in --pheno as a value, not as missing.")

    @property
    def forecasts(self) -> list[str]:
        """The flags given that need each person's whole distribution."""
        names = ("above", "below", "interval")
        return [f"--{name}" for name in names if getattr(self, name) is not None]

    def validate(self) -> None:
        if self.trait and not self.pheno:
            raise InputError("--trait names a column of --pheno. Give that file too.")
        if self.model and self.tau:
            raise InputError("--tau does not apply with --model, which has its own. Leave it out.")
