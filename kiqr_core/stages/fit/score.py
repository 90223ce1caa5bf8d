"""score.tsv: a model's genetic part, for `plink2 --score FILE 1 2 3 header`."""

import logging
from pathlib import Path

import numpy as np
import pyarrow as pa

from kiqr_core.formats.plink.bim import read_variants
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.model.fitted import Model

logger = logging.getLogger(__name__)


def write_score(path: Path, model: Model, genotypes: Genotypes) -> None:
    score = model.score
    variants = score.variants
    if (example := _unusable_id(variants.id, genotypes)) is not None:
        logger.warning(
            "score.tsv is matched by ID, and some of the model's SNPs have none, or share theirs "
            "with another variant (such as %s), which plink2 --score refuses. Use `kiqr predict`, "
            "or give the fileset IDs with `plink2 --set-all-var-ids '@:#:$r:$a'` and start again.",
            example,
        )
    # kiqr counts a haploid allele as two copies. PLINK 2 does so on X, but as one on Y and MT.
    beta = np.where(variants.on_chromosome("Y", "MT"), 2 * score.beta, score.beta)
    write_tsv(path, {"ID": variants.id, "A1": variants.a1, "BETA": beta})


def _unusable_id(ids: pa.StringArray, genotypes: Genotypes) -> str | None:
    """One of `ids` that is missing or stands twice, among them or in the whole fileset."""
    from pyarrow import compute

    # The files list a multiallelic site once, so they are read only if some ID may stand twice.
    missing = arrow.strings(["."])
    doubtful = _repeated(pa.concat_arrays([missing, genotypes.all_variants.id]))
    if not len(ids := ids.filter(compute.is_in(ids, value_set=doubtful))):
        return None
    listed = pa.concat_arrays([read_variants(path).id for path in genotypes.files[1::3]])
    listed = listed.filter(compute.is_in(listed, value_set=ids))
    found = pa.concat_arrays([_repeated(pa.concat_arrays([missing, ids])), _repeated(listed)])
    return found[0].as_py() if len(found) else None


def _repeated(names: pa.StringArray) -> pa.StringArray:
    values, counts = names.value_counts().flatten()
    return arrow.take(values, np.flatnonzero(arrow.to_numpy(counts) > 1))
