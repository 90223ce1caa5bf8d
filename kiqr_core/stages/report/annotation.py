"""Genes and reported traits, for signals and loci alike."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.annotation.catalog import RSID, read_catalog, rsids, strongest_per_trait
from kiqr_core.formats.annotation.genes import read_genes
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.loci.linkage import PROXY_R2
from kiqr_core.genotypes.ld import nearby, r_squared
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.report.findings import Signal, Site

logger = logging.getLogger(__name__)


def with_genes(sites: list[Site], path: Path, genotypes: Genotypes) -> list[Site]:
    genes, chromosomes = read_genes(path, genotypes.autosomes), genotypes.variants.chrom_names
    if not any(map(genes.on, chromosomes)):
        raise InputError(
            f"{path} has genes on none of the cohort's chromosomes: it names "
            f"{', '.join(list(genes.by_chromosome)[:3])} where the cohort names "
            f"{', '.join(chromosomes[:3])}. Give an annotation of the cohort's own assembly."
        )
    if bare := {site.lead.row for site in sites if not genes.on(site.lead.chrom)}:
        logger.warning("%s has no genes on the chromosome of %d of the loci.", path, len(bare))

    def annotated(site: Site) -> Site:
        chrom, pos = site.lead.chrom, site.lead.pos
        if isinstance(site, Signal):
            reach = site.around.window
            near = [g for g in genes.on(chrom) if g.start - reach <= pos <= g.end + reach]
            site = replace(site, around=replace(site.around, genes=tuple(near)))
        return replace(site, gene=genes.nearest(chrom, pos))

    return list(map(annotated, sites))


def with_known_traits(
    sites: list[Site], path: Path, genotypes: Genotypes, window: int
) -> list[Site]:
    """Traits reported for a site's own SNPs, or for a close proxy among the cohort's variants."""
    variants = genotypes.variants
    _require_rsids(variants, path)
    windows = {snp.row: nearby(variants, snp.row, window) for site in sites for snp in site.snps}
    around = np.unique(np.concatenate([np.empty(0, int), *windows.values()]))
    ids = arrow.take(variants.id, around).to_pylist()
    names = dict(zip(around.tolist(), map(rsids, ids), strict=True))
    catalog = read_catalog(path, {name for own in names.values() for name in own})
    # Only variants that the Catalog lists are worth decoding.
    listed = np.array(
        [row for row, own in names.items() if not catalog.keys().isdisjoint(own)], int
    )

    def proxies(site: Site) -> Iterator[int]:
        for snp in site.snps:
            near = np.intersect1d(windows[snp.row], listed)
            yield from near[r_squared(genotypes, snp.row, near) >= PROXY_R2].tolist()

    def annotated(site: Site) -> Site:
        found = [catalog.get(name, []) for row in proxies(site) for name in names[row]]
        return replace(site, known=strongest_per_trait(one for some in found for one in some))

    return list(map(annotated, sites))


def _require_rsids(variants: Variants, path: Path) -> None:
    from pyarrow import compute

    if not compute.match_substring_regex(variants.id, RSID.pattern, ignore_case=True).true_count:
        raise InputError(
            f"{path} is matched by rsID, since its positions may be on another build, but the "
            f"cohort's IDs are like {variants.id[0]}. Leave out --known, or give the fileset rsIDs "
            "(plink2 --update-name) and run again from `kiqr qc`."
        )
