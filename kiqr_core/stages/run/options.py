"""Options of `kiqr run`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, check_tau, option
from kiqr_core.stages.screen.options import shard_of_traits

Stage = Literal["qc", "pca", "screen", "prior", "signals", "fit", "report", "predict"]


@dataclass(frozen=True, kw_only=True)
class RunOptions(StageOptions):
    """With these, each job on a cluster does its part of the one plan that the config gives."""

    until: Stage | None = option(None, "Stop after this stage.", metavar="STAGE")
    only: tuple[Stage, ...] = option(
        (), "Do only these stages, if the config has them.", metavar="STAGE", comma=True
    )
    tau: tuple[float, ...] = option(
        (), "Use this quantile in place of the config's.", check=check_tau, comma=True
    )
    shard: str | None = shard_of_traits()
    from_: Path | None = option(None, "Use the qc and pca of this run directory.", metavar="DIR")
    dry_run: bool = option(False, "Print the plan as commands, and run none.")

    def validate(self) -> None:
        if self.shard and not (self.only and set(self.only) <= {"signals", "fit"}):
            raise InputError(
                "`kiqr run --shard` divides the traits of signals and fit. Add --only signals, "
                "--only fit or both. For the screen, use `kiqr screen --shard`."
            )
