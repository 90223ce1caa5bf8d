"""Options of `kiqr predict`."""

from dataclasses import dataclass
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, check_tau, option


@dataclass(frozen=True, kw_only=True)
class PredictOptions(StageOptions):
    """Predict the fitted quantiles of the trait for new people."""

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

    def validate(self) -> None:
        if self.bfile and self.pfile:
            raise InputError("--bfile and --pfile cannot be mixed. Give one kind of fileset.")
        if self.model and self.tau:
            raise InputError("--tau does not apply with --model, which has its own. Leave it out.")
