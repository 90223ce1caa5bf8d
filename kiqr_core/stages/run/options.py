"""Options of `kiqr run`."""

from dataclasses import dataclass
from typing import Literal

from kiqr_core.options import StageOptions, option


@dataclass(frozen=True, kw_only=True)
class RunOptions(StageOptions):
    until: Literal["qc", "pca", "screen", "prior", "signals", "fit", "report"] | None = option(
        None,
        "Stop after this stage: qc, pca, screen, prior, signals, fit or report.",
        metavar="STAGE",
    )
