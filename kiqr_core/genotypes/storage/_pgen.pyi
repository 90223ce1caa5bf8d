import numpy as np
from numpy.typing import NDArray

from kiqr_core.arrays import Bytes, Ints
from kiqr_core.genotypes.storage.dosages import Dosages
from kiqr_core.genotypes.storage.packed import SampleChoice
from kiqr_core.genotypes.storage.pgen_index import Index

DOSAGE_BITS: int
OTHER_ALTS_BIT: int

class Rows:
    def __init__(self, file: int, index: Index, records: Ints, alts: Bytes, alt: Bytes) -> None: ...
    def calls(self, out: NDArray[np.uint64]) -> int: ...
    def dosages(self, samples: SampleChoice, out: Dosages) -> int: ...
