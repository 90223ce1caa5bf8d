"""Options of `kiqr signals`."""

from dataclasses import dataclass

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, option
from kiqr_core.stages.screen.options import shard_of_traits


def _check_fdr(fdr: float) -> None:
    if not 0 < fdr < 1:
        raise InputError(f"--fdr is {fdr:g}, but must lie between 0 and 1, such as 0.1 for 10%.")


@dataclass(frozen=True, kw_only=True)
class SignalsOptions(StageOptions):
    """Find the independent signals of the whole genome, and a credible set for each."""

    fdr: float = option(0.1, "False discovery rate of the signals.", check=_check_fdr)
    no_prior: bool = option(False, "Leave out the prior stage.")
    shard: str | None = shard_of_traits()
