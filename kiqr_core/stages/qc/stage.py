"""The `qc` stage: decide which samples and variants the rest of the run uses."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import Coded, PValues, write_tsv
from kiqr_core.genetics.qc.filters import (
    INBRED_F,
    INBRED_VARIANTS,
    Filters,
    QcStatistics,
    Thresholds,
    filter_genotypes,
)
from kiqr_core.genetics.qc.imputation import WELL_IMPUTED_R2, well_imputed
from kiqr_core.genotypes.ld import measure_reach
from kiqr_core.genotypes.storage.locating import locate
from kiqr_core.genotypes.view import Genotypes, open_genotypes
from kiqr_core.rundir.archives import save_array
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.rundir.manifest import Finished
from kiqr_core.rundir.reuse import reused
from kiqr_core.stages.qc.lists import choose_samples, choose_variants
from kiqr_core.stages.qc.options import QcOptions

log = logging.getLogger(__name__)

# What later stages read back, at full precision and without parsing the tables.
PASSING_SAMPLES = "passing_samples.npy"
PASSING_VARIANTS = "passing_variants.npy"
A1_FREQ = "a1_freq.npy"
REFERENCE = "reference_samples.npy"
WELL_IMPUTED = "well_imputed.npy"  # only with dosages

# Bad calls and chance seldom fail this share of the variants, or this many times the test's level.
MANY_FAILING, BEYOND_LEVEL = 0.02, 5


@dataclass(frozen=True)
class Cohort:
    everything: Genotypes  # the whole input
    genotypes: Genotypes  # passing variants of passing samples
    a1_freq: Floats  # of the passing variants; as in PLINK 2, 0.5 for one without a call
    reference: Bools  # passing samples that count in frequencies: founders, or all if too few
    well_imputed: Bools  # passing variants that are fit for pruning, PCs and kinship
    given_window: float | None = None  # --ld-window, in kb

    @cached_property
    def ld_window(self) -> int:
        """How far LD reaches, in bp."""
        if self.given_window:
            return round(1000 * self.given_window)
        return measure_reach(self.genotypes)


def run(options: QcOptions) -> None:
    located = locate(options.bfile, options.pfile)
    with RunDirectory(options.out).writing("qc", options) as stage:
        for files in located:
            for role, path in zip(("genotypes", "variants", "samples"), files, strict=True):
                stage.add_input(role, path)
        for role in ("keep", "remove", "extract", "exclude"):
            if getattr(options, role):
                stage.add_input(role, getattr(options, role))

        genotypes = open_genotypes(
            options.bfile, options.pfile, options.chr_set, hard_calls=options.hard_calls
        )
        kind = ", with dosages" if genotypes.has_dosages else ""
        log.info(
            f"Read {genotypes.n_samples:,} samples and {genotypes.n_variants:,} variants{kind}."
        )
        variants = choose_variants(genotypes, options)
        samples = choose_samples(genotypes.samples, options)
        limits = Thresholds(options.mind, options.geno, options.hwe, options.maf, options.min_r2)
        statistics = filter_genotypes(genotypes, samples, variants, limits, options.threads)
        _warn_of_families(
            genotypes.select(variants.passing, statistics.reference), variants, options
        )
        reliable = variants.passing
        if genotypes.has_dosages:
            reliable[variants.passing] = well_imputed(statistics.r2[variants.passing])
            save_array(stage.path / WELL_IMPUTED, reliable[variants.passing])
        if options.king_cutoff is not None:
            if np.any(statistics.r2[reliable] < WELL_IMPUTED_R2):
                log.warning(
                    f"Most variants have an r² below {WELL_IMPUTED_R2}, which makes strangers look "
                    "related. Raise --min-r2, or find the relatives from array genotypes."
                )
            _remove_relatives(
                genotypes.select(reliable), samples, options.king_cutoff, options.threads
            )

        _write(stage.path, genotypes, samples, variants, statistics, options.threads)
        stage.details["dosages"] = genotypes.has_dosages
        for filters in (samples, variants):
            stage.counts[f"{filters.noun}_input"] = len(filters.codes)
            stage.counts[f"{filters.noun}_removed"] = filters.removed
            stage.counts[filters.noun] = np.count_nonzero(filters.passing)
        stage.counts["samples_for_frequencies"] = np.count_nonzero(statistics.reference)
        log.info("{samples:,} samples and {variants:,} variants pass QC.".format(**stage.counts))


@reused
def load_cohort(qc: Finished) -> Cohort:
    paths = qc.input_paths("genotypes")
    bfiles, pfiles = (
        [path.with_suffix("") for path in paths if path.suffix == suffix]
        for suffix in (".bed", ".pgen")
    )
    dosages = qc.details.get("dosages")
    everything = open_genotypes(
        bfiles,
        pfiles,
        qc.options["chr_set"],
        quiet=True,
        hard_calls=not dosages,
        as_released=dosages is None,
    )
    passing = everything.select(
        np.load(qc.path / PASSING_VARIANTS), np.load(qc.path / PASSING_SAMPLES)
    )
    reliable = np.load(qc.path / WELL_IMPUTED) if dosages else np.ones(passing.n_variants, bool)
    window = qc.options.get("ld_window", "auto")
    return Cohort(
        everything,
        passing,
        np.load(qc.path / A1_FREQ),
        np.load(qc.path / REFERENCE),
        reliable,
        None if window == "auto" else window,
    )


def _warn_of_families(reference: Genotypes, variants: Filters, options: QcOptions) -> None:
    """The Hardy-Weinberg test takes people to be independent, and so rejects too often in kin."""
    failing = variants.removed["hwe"]
    tested = failing + variants.removed["maf"] + reference.n_variants
    if failing <= max(MANY_FAILING * tested, BEYOND_LEVEL * options.hwe * tested, INBRED_VARIANTS):
        return
    from kiqr_core.genetics.mixed.detection import assess

    found = assess(reference, options.threads)
    if found.matters and found.inbreeding <= INBRED_F:
        log.warning(
            f"--hwe {options.hwe:g} removed {failing:,} of {tested:,} variants. Families are the "
            f"likely cause, and not bad calls: {found}, and the test takes people to be unrelated. "
            "Lower it (--hwe 1e-15), or turn it off with --hwe 0."
        )


def _remove_relatives(genotypes: Genotypes, samples: Filters, cutoff: float, threads: int) -> None:
    from kiqr_core.genetics.structure.kinship import unrelated

    passing = genotypes.select(samples=samples.passing)
    fails = np.zeros(genotypes.n_samples, bool)
    fails[passing.sample_index] = ~unrelated(passing, cutoff, threads)
    samples.apply("king-cutoff", fails, f"--king-cutoff {cutoff:g}", "Raise it.")


def _write(
    folder: Path,
    genotypes: Genotypes,
    samples: Filters,
    variants: Filters,
    statistics: QcStatistics,
    threads: int,
) -> None:
    variant_table = genotypes.variants.columns() | {
        "A1_FREQ": statistics.a1_freq,
        "MISS": statistics.variant_missing,
        "HWE_P": PValues(statistics.hwe),
        "FILTER": Coded(variants.codes, variants.names),
        "R2": statistics.r2,
    }
    sample_table = {
        "FID": genotypes.samples.fid,
        "IID": genotypes.samples.iid,
        "MISS": statistics.sample_missing,
        "FILTER": Coded(samples.codes, samples.names),
    }
    passing = np.flatnonzero(variants.passing)
    kept_ids = arrow.take(genotypes.variants.id, passing)
    write_tsv(folder / "variants.tsv", variant_table, threads)
    write_tsv(folder / "samples.tsv", sample_table, threads)
    write_tsv(folder / "keep.snplist", {"ID": kept_ids}, threads, header=False)
    save_array(folder / PASSING_SAMPLES, samples.passing)
    save_array(folder / PASSING_VARIANTS, variants.passing)
    save_array(folder / REFERENCE, statistics.reference[samples.passing])
    save_array(folder / A1_FREQ, np.nan_to_num(statistics.a1_freq[passing], nan=0.5))
