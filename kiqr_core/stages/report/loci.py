"""From the fits' selected SNPs to the report's loci, with their effects, genes and traits."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.annotation.catalog import RSID, read_catalog, rsids, strongest_per_trait
from kiqr_core.formats.annotation.genes import read_genes
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import MISSING, read_tsv
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.loci.linkage import PROXY_R2, group_by_ld, nearby, r_squared
from kiqr_core.genetics.loci.profiles import Estimate, effect_profiles
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.report.results import Locus, PriorSummary, Selection, Snp
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.screen.analysis import Analysis

logger = logging.getLogger(__name__)

_SNP_COLUMNS = {"CHROM": str, "POS": int, "ID": str, "A1": str, "A2": str, "A1_FREQ": float}
_FIT_COLUMNS = {"SUPPORTED": int, "PROXY_FOR": str} | dict.fromkeys(
    ("BETA", "BETA_REFIT", "SE", "CI_LOW", "CI_HIGH", "P_COND", "P_SUPPORT"), float
)


def find_loci(
    analysis: Analysis, fits: list[Finished], prior: PriorSummary | None, threads: int
) -> list[Locus]:
    """The loci of all the fits together, strongest first, and numbered in the fileset's order."""
    genotypes, design = analysis.genotypes, analysis.design
    prior_rows = set(prior.rows.tolist()) if prior else set()
    by_row = defaultdict(list)
    found = (selection for fit in fits for selection in _selections(fit, genotypes, prior_rows))
    for selection in sorted(found, key=_weakness):
        by_row[selection.snp.row].append(selection)
    groups = group_by_ld(genotypes, np.array(list(by_row), int))
    leads = np.array([group[0] for group in groups], int)
    taus = [fit.details["tau"] for fit in fits]
    profiles = effect_profiles(genotypes, leads, design.y, design.covariates, taus, threads)
    numbers = (1 + leads.argsort().argsort()).tolist()
    members = [sorted((s for row in group for s in by_row[row]), key=_weakness) for group in groups]
    return list(map(Locus, numbers, map(tuple, members), profiles))


def with_genes(loci: list[Locus], path: Path, genotypes: Genotypes) -> list[Locus]:
    genes, chromosomes = read_genes(path, genotypes.autosomes), genotypes.variants.chrom_names
    if not any(map(genes.on, chromosomes)):
        raise InputError(
            f"{path} has genes on none of the cohort's chromosomes: it names "
            f"{', '.join(list(genes.by_chromosome)[:3])} where the cohort names "
            f"{', '.join(chromosomes[:3])}. Give an annotation of the cohort's own assembly."
        )
    if bare := sum(not genes.on(locus.lead.chrom) for locus in loci):
        logger.warning("%s has no genes on the chromosome of %d of the loci.", path, bare)
    return [replace(locus, gene=genes.nearest(locus.lead.chrom, locus.lead.pos)) for locus in loci]


def with_known_traits(loci: list[Locus], path: Path, genotypes: Genotypes) -> list[Locus]:
    """Traits reported for a selected SNP, or for a close proxy among the cohort's variants."""
    variants = genotypes.variants
    _require_rsids(variants, path)
    snps = [snp.row for locus in loci for snp in locus.snps]
    windows = {row: nearby(variants, row) for row in snps}
    around = np.unique(np.concatenate([np.empty(0, int), *windows.values()]))
    ids = arrow.take(variants.id, around).to_pylist()
    names = dict(zip(around.tolist(), map(rsids, ids), strict=True))
    catalog = read_catalog(path, {name for own in names.values() for name in own})
    # Only variants that the Catalog lists are worth decoding.
    listed = [row for row, own in names.items() if not catalog.keys().isdisjoint(own)]

    def proxies(locus: Locus) -> Iterator[int]:
        for snp in locus.snps:
            near = np.intersect1d(windows[snp.row], np.array(listed, int))
            yield from near[r_squared(genotypes, snp.row, near) >= PROXY_R2].tolist()

    def traits(locus: Locus) -> Locus:
        found = [catalog.get(name, []) for row in proxies(locus) for name in names[row]]
        return replace(locus, known=strongest_per_trait(one for some in found for one in some))

    return list(map(traits, loci))


def _require_rsids(variants: Variants, path: Path) -> None:
    from pyarrow import compute

    if not compute.match_substring_regex(variants.id, RSID.pattern, ignore_case=True).true_count:
        raise InputError(
            f"{path} is matched by rsID, since its positions may be on another build, but the "
            f"cohort's IDs are like {variants.id[0]}. Leave out --known, or give the fileset rsIDs "
            "(plink2 --update-name) and run again from `kiqr qc`."
        )


def _selections(fit: Finished, genotypes: Genotypes, prior_rows: set[int]) -> Iterator[Selection]:
    table = read_tsv(fit.path / "snps.tsv", _SNP_COLUMNS | _FIT_COLUMNS)
    columns = (c if isinstance(c, list) else c.tolist() for c in table.values())
    # IDs need not be unique, so SNPs are placed by the model's index of them.
    index = json.loads((fit.path / "model.json").read_bytes())["snps"]["index"]
    rows = np.searchsorted(genotypes.variant_index, index).tolist()
    for row, *values in zip(rows, *columns, strict=True):
        cells = dict(zip(table, values, strict=True))
        snp = Snp(row, *(cells[name] for name in _SNP_COLUMNS))
        proxy_for = None if cells["PROXY_FOR"] == MISSING else cells["PROXY_FOR"]
        yield Selection(
            snp,
            fit.details["tau"],
            penalised_beta=cells["BETA"],
            refit=Estimate(cells["BETA_REFIT"], cells["CI_LOW"], cells["CI_HIGH"]),
            se=cells["SE"],
            p_cond=cells["P_COND"],
            p_support=cells["P_SUPPORT"],
            supported=bool(cells["SUPPORTED"]),
            prior_snp=snp.name if row in prior_rows else proxy_for,
        )


def _weakness(selection: Selection) -> tuple[bool, float, int]:
    p = math.inf if math.isnan(selection.p_support) else selection.p_support
    return not selection.supported, p, selection.snp.row
