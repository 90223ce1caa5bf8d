"""QC's filters in words, for the table of counts and the methods paragraph alike."""

from collections.abc import Mapping
from typing import Any

from kiqr_core.report.results import Attrition
from kiqr_core.report.words import threshold

# Each reads on from "removed individuals" or "removed variants".
_REASONS = {
    "keep": "not on the list to keep",
    "remove": "on the list to remove",
    "mind": "with a missing-call rate above {mind}",
    "king-cutoff": "related to another (KING kinship above {king_cutoff})",
    "position": "with a negative position",
    "chr": "outside {chr}",
    "extract": "not on the list to extract",
    "exclude": "on the list to exclude",
    "multiallelic": "with more than two alleles",
    "geno": "with a missing-call rate above {geno}",
    "min-r2": "with an imputation r² below {min_r2}",
    "hwe": "with an exact Hardy–Weinberg P below {hwe}",
    "maf": "with a minor allele frequency below {maf}",
}
_LETS_ALL_PASS = {"mind": 1, "geno": 1, "hwe": 0, "maf": 0}


def attrition(n_read: int, removed: Mapping[str, int], options: Mapping[str, Any]) -> Attrition:
    """`removed` is by FILTER name, and `options` are those of `kiqr qc`."""
    settings = {name: threshold(v) for name, v in options.items() if isinstance(v, float)}
    chosen = ", ".join(options["chr"])
    settings["chr"] = f"the chosen chromosomes ({chosen})" if chosen else "the autosomes"
    reasons = {
        _REASONS[name].format_map(settings): n
        for name, n in removed.items()
        if n or name not in _LETS_ALL_PASS or options[name] != _LETS_ALL_PASS[name]
    }
    return Attrition(n_read, reasons)
