"""Writing the GWAS Catalog's format, GWAS-SSF 1.1 (Hayhurst et al., 2022): a table and its YAML."""

import hashlib
import logging
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES, assembled_on
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import PValues, write_tsv
from kiqr_core.formats.variants import Variants

logger = logging.getLogger(__name__)

MISSING = "#NA"
_NUMBERS = {str(n): n for n in range(1, HUMAN_AUTOSOMES + 1)} | {"X": 23, "Y": 24, "MT": 25}
_LARGEST_LOG10P = 300  # beyond it, a reader would take P for 0
_FEWEST_ROWS = 100_000  # that the Catalog's validator accepts
_TO_FILL_IN = """\
# Before you submit this, replace each null, in place. For example:
#   genome_assembly           GRCh38
#   genotyping_technology     Genome-wide genotyping array
#   sample_ancestry_category  European
"""


def write_ssf(
    path: Path,
    variants: Variants,
    results: Mapping[str, Floats],
    n_people: int,
    study: Mapping[str, Any],
    threads: int = 1,
) -> None:
    """`results` holds BETA, SE, A1_FREQ, LOG10P and OBS_CT; `study` is added to the metadata."""
    from pyarrow import compute

    numbers = np.array([_NUMBERS.get(assembled_on(name), 0) for name in variants.chrom_names])
    chromosome = numbers[variants.chrom_code]
    tested = np.isfinite(results["LOG10P"] + results["BETA"] + results["SE"])
    alleles = _matches(variants.a1, "(?i)^[ACGT]+$") & _matches(variants.a2, "(?i)^[ACGT]+$")
    rows = np.flatnonzero(tested & alleles & (chromosome > 0) & (variants.pos > 0))
    _account_for(np.count_nonzero(tested), len(rows))
    rows = rows[np.lexsort((variants.pos[rows], chromosome[rows]))]

    log10p, kept = results["LOG10P"][rows], variants.take(rows)
    underflows = log10p.max() > _LARGEST_LOG10P
    columns = {
        "chromosome": chromosome[rows],
        "base_pair_location": kept.pos,
        "effect_allele": compute.ascii_upper(kept.a1),
        "other_allele": compute.ascii_upper(kept.a2),
        "beta": results["BETA"][rows],
        "standard_error": results["SE"][rows],
        "effect_allele_frequency": results["A1_FREQ"][rows],
        **({"neg_log_10_p_value": log10p} if underflows else {"p_value": PValues(log10p)}),
        "rsid": compute.if_else(
            compute.match_substring_regex(kept.id, "^rs[0-9]+$"), kept.id, MISSING
        ),
        "n": results["OBS_CT"][rows],
    }
    write_tsv(path, columns, threads)
    _warn_unless_genome_wide(chromosome[rows])
    _write_metadata(path, n_people, study)


def _matches(text: pa.StringArray, pattern: str) -> Bools:
    from pyarrow import compute

    return arrow.to_numpy(compute.match_substring_regex(text, pattern))


def _account_for(n_tested: int, n_kept: int) -> None:
    needs = "a chromosome among 1-22, X, Y and MT, a position, and alleles of A, C, G and T"
    if not n_kept:
        raise InputError(
            f"GWAS-SSF needs {needs}, and none of the {n_tested:,} variants tested has them all. "
            "Leave out --export-ssf, or recode the fileset and run again from `kiqr qc`."
        )
    if n_kept < n_tested:
        logger.warning(
            "%d of the %d variants tested are left out of the GWAS-SSF file, which needs %s.",
            *(n_tested - n_kept, n_tested, needs),
        )


def _warn_unless_genome_wide(chromosome: Ints) -> None:
    """The Catalog takes X alone, but otherwise wants every autosome."""
    faults = []
    if len(chromosome) < _FEWEST_ROWS:
        faults.append(f"{len(chromosome):,} rows, not {_FEWEST_ROWS:,} or more")
    absent = np.setdiff1d(np.arange(1, HUMAN_AUTOSOMES + 1), chromosome)
    if len(absent) and (chromosome != _NUMBERS["X"]).any():
        faults.append(f"nothing on chromosome {', '.join(map(str, absent))}")
    if faults:
        logger.warning(
            "The GWAS Catalog will refuse the GWAS-SSF file, which has %s. Other programs can "
            "still read it.",
            "; and ".join(faults),
        )


def _write_metadata(table: Path, n_people: int, study: Mapping[str, Any]) -> None:
    import yaml

    checksum = hashlib.md5(usedforsecurity=False)
    with table.open("rb") as file:
        while chunk := file.read(1 << 20):
            checksum.update(chunk)
    metadata = {
        **study,
        "date_metadata_last_modified": date.today(),
        "genome_assembly": None,
        "coordinate_system": "1-based",
        "genotyping_technology": [None],
        "samples": [{"sample_size": n_people, "sample_ancestry_category": [None]}],
        "data_file_name": table.name,
        "file_type": "GWAS-SSF v1.1",
        "data_file_md5sum": checksum.hexdigest(),
        "is_harmonised": False,
        "is_sorted": True,
    }
    text = yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True)
    path = table.with_name(f"{table.name}-meta.yaml")
    path.write_text(_TO_FILL_IN + text, "utf-8")
    logger.info("To submit %s, fill in the three nulls in a copy of %s.", table.name, path.name)
