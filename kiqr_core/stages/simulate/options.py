"""Options of `kiqr simulate`."""

from dataclasses import dataclass
from pathlib import Path

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, option


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(StageOptions):
    """Simulate a cohort with a known truth, with summary files and a config to analyse it."""

    out: Path = option(Path("simulated"), "The folder to write the cohort in.", metavar="DIR")
    samples: int = option(2000, "Number of people.", metavar="N", low=20, high=10_000_000)
    variants: int = option(6000, "Number of variants.", metavar="N", low=500, high=100_000_000)
    family_size: int = option(
        1, "People in each family: two parents and their children. 1 is none.", low=1, high=20
    )
    dosages: bool = option(False, "Also write imputed dosages as a .pgen, for the config to use.")
    polygenic: bool = option(
        False,
        "Give the trait 80 small published effects and a few others, in place of 15 large. Adds "
        "a study of a related trait, and people to hold out.",
    )

    def validate(self) -> None:
        if self.family_size == 2:
            raise InputError(
                "--family-size is 2, which is two parents and no child. Use 3 or more, or 1 for "
                "unrelated people."
            )
