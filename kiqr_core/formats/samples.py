"""The people of a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Ints

UNKNOWN_SEX, MALE, FEMALE = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Samples:
    """Columns with one entry a person, who is known by the pair (FID, IID)."""

    fid: list[str]
    iid: list[str]
    sex: Ints
    founder: Bools
    phenotype: list[str]  # as written in the file

    def __len__(self) -> int:
        return len(self.iid)

    def label(self, person: int) -> str:
        """How a message names someone: by IID, with the FID if others have that IID too."""
        iid = self.iid[person]
        return iid if self.iid.count(iid) == 1 else f"FID {self.fid[person]}, IID {iid}"

    def take(self, index: Ints | Bools | Sequence[int]) -> "Samples":
        rows = np.arange(len(self))[index if len(index) else slice(0)]
        listed = rows.tolist()
        return Samples(
            [self.fid[row] for row in listed],
            [self.iid[row] for row in listed],
            self.sex[rows],
            self.founder[rows],
            [self.phenotype[row] for row in listed],
        )
