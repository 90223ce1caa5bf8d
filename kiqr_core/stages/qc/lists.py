"""The filters of `kiqr qc` that need no genotypes: chromosomes, and lists of IDs."""

import logging
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools
from kiqr_core.formats import chromosomes
from kiqr_core.formats.samples import Samples
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.opening import read_id_list
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.qc.filters import Filters
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.stages.qc.options import QcOptions

log = logging.getLogger(__name__)

MOST_NAMED = 12  # chromosomes in one message


def choose_samples(samples: Samples, options: QcOptions) -> Filters:
    filters = Filters("samples", len(samples))
    for name, path in (("keep", options.keep), ("remove", options.remove)):
        if path:
            from kiqr_core.formats.people.table import listed_samples

            listed = listed_samples(path, samples)
            fails = ~listed if name == "keep" else listed
            filters.apply(name, fails, f"--{name} {path}", "Check the list.")
    return filters


def choose_variants(genotypes: Genotypes, options: QcOptions) -> Filters:
    variants = genotypes.variants
    filters = Filters("variants", len(variants))
    if (negative := variants.pos < 0).any():
        fix = "PLINK takes it as a mark to leave a variant out; write 0 for an unknown position."
        filters.apply("position", negative, "A negative position", fix)
    _filter_chromosomes(filters, variants, genotypes.autosomes, options)
    for name, path in (("extract", options.extract), ("exclude", options.exclude)):
        if path:
            listed = _listed_variants(path, variants)
            fails = ~listed if name == "extract" else listed
            fix = f"Check the list against the fileset's IDs, such as {variants.id[0]}."
            filters.apply(name, fails, f"--{name} {path}", fix)
    if (multiallelic := (variants.allele_counts > 2) & filters.passing).any():
        fix = "Split them first, as with bcftools norm -m-."
        filters.apply("multiallelic", multiallelic, "The rule of two alleles", fix)
        log.warning(f"{multiallelic.sum():,} multiallelic variants were left out. {fix}")
    return filters


def _filter_chromosomes(
    filters: Filters, variants: Variants, autosomes: int | None, options: QcOptions
) -> None:
    default = f"1-{autosomes or chromosomes.HUMAN_AUTOSOMES}"
    wanted: set[str] = set()
    for item in options.chr or [default]:
        everything = item.lower() == "all"
        names = variants.chrom_names if everything else chromosomes.expand(item, autosomes)
        if options.chr and set(names).isdisjoint(variants.chrom_names):
            log.warning(f"--chr {item} names no chromosome of the fileset.")
        wanted.update(names)

    sizes = np.bincount(variants.chrom_code, minlength=len(variants.chrom_names))
    others = [
        f"{name} ({size:,})"
        for name, size in zip(variants.chrom_names, sizes, strict=True)
        if name not in wanted
    ]
    left_out = ", ".join(others[:MOST_NAMED])
    if len(others) > MOST_NAMED:
        left_out += f" and {len(others) - MOST_NAMED:,} more"
    rule = f"--chr {','.join(options.chr)}" if options.chr else f"The autosome default ({default})"
    fix = f"The fileset has chromosomes {left_out}: name some with --chr, or give --chr all."
    filters.apply("chr", ~variants.on_chromosome(*wanted), rule, fix)
    if others:
        log.info(f"Chromosomes left out (variants): {left_out}. --chr all brings them in.")
    if autosomes is None:
        log.warning(
            "The chromosome numbers are too high for a human, so none is taken for X, Y or MT"
            + ("" if options.chr else f", and only {default} were kept")
            + ". Give the species' number of autosomes with --chr-set."
        )


def _listed_variants(path: Path, variants: Variants) -> Bools:
    """Every row whose ID is in the list, as in PLINK."""
    from pyarrow import compute

    ids = read_id_list(path)
    listed = arrow.to_numpy(compute.is_in(variants.id, value_set=arrow.strings(ids)))
    log.info(f"{path} lists {len(ids):,} IDs, which name {listed.sum():,} variants.")
    if ids and not listed.any():
        log.warning(
            f"No ID in {path} (such as {ids[0][:60]}) is in the fileset (such as {variants.id[0]})."
        )
    return listed
