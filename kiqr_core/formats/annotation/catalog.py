"""The GWAS Catalog's associations file.

Rows are matched by rsID alone. The Catalog's positions are on its current build, which need not be
the cohort's, and a match by position across builds would name another place's traits.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from kiqr_core.errors import InputError
from kiqr_core.formats.text.opening import read_lines

RSID = re.compile(r"\brs[0-9]+", re.IGNORECASE)
_SNPS, _TRAIT = "SNPS", "DISEASE/TRAIT"


class Reported(NamedTuple):
    trait: str
    pubmed_id: str
    log10p: float


def rsids(text: str) -> list[str]:
    """The rsIDs in a variant ID such as `rs1:A:G`, or in a Catalog cell such as `rs1 x rs2`."""
    return RSID.findall(text.lower())


def read_catalog(path: Path, wanted: Collection[str]) -> dict[str, list[Reported]]:
    """The associations of each wanted rsID that has any, under its published or current number."""
    lines = (
        (number, line) for number, line in enumerate(read_lines(path), start=1) if line.strip()
    )
    header = [_unquoted(name).upper() for name in next(lines, (0, ""))[1].split("\t")]
    if missing := [name for name in (_SNPS, _TRAIT) if name not in header]:
        raise InputError(
            f"{path}: the header has no column {' or '.join(missing)}. Give the GWAS Catalog's "
            "tab-separated associations file, not its studies file or summary statistics."
        )
    snps = header.index(_SNPS)
    current = header.index("SNP_ID_CURRENT") if "SNP_ID_CURRENT" in header else None
    least_width = max(snps, header.index(_TRAIT)) + 1
    found = defaultdict(list)
    for number, line in lines:
        cells = line.split("\t")
        if len(cells) < least_width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} columns where the header has "
                f"{len(header)}. The file may be cut short: download it again."
            )
        names = set(rsids(cells[snps]))
        if current is not None and current < len(cells):
            names.update(rsids("rs" + _unquoted(cells[current])))
        for name in names:
            if name in wanted:
                found[name].append(_reported(dict(zip(header, cells, strict=False))))
    return dict(found)


def strongest_per_trait(associations: Iterable[Reported]) -> tuple[Reported, ...]:
    """Each trait once, with its most significant report; the most significant trait first."""
    best: dict[str, Reported] = {}
    for association in sorted(associations, key=lambda found: (-found.log10p, found)):
        best.setdefault(association.trait.casefold(), association)
    return tuple(association for association in best.values() if association.trait)


def _reported(row: dict[str, str]) -> Reported:
    try:
        log10p = float(_unquoted(row.get("PVALUE_MLOG", "")))
    except ValueError:
        log10p = 0.0
    pubmed_id = _unquoted(row.get("PUBMEDID", ""))
    return Reported(_unquoted(row[_TRAIT]), pubmed_id, 0.0 if math.isnan(log10p) else log10p)


def _unquoted(cell: str) -> str:
    """The Catalog quotes nothing, but a copy saved from R or a spreadsheet does."""
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"')
    return cell
