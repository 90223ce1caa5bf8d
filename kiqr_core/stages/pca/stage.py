"""The `pca` stage: prune the variants for LD, then compute the leading components."""

import logging
from pathlib import Path

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.text import arrow
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genetics.structure import pruning
from kiqr_core.genetics.structure.kinship import NOT_DIPLOID
from kiqr_core.genetics.structure.long_range import long_range_regions
from kiqr_core.genetics.structure.pca import Loadings, PrincipalComponents, principal_components
from kiqr_core.genotypes.ld import places
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.options import StageOptions
from kiqr_core.rundir.archives import save_array
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.rundir.manifest import Finished
from kiqr_core.stages.pca.options import PcaOptions
from kiqr_core.stages.qc.stage import Cohort, load_cohort

log = logging.getLogger(__name__)

# What later stages read back, at full precision.
PCS, VARIANTS, A1_FREQ, WEIGHTS = "pcs.npy", "variants.npy", "a1_freq.npy", "weights.npy"
FEW_VARIANTS = 200
FEW_PEOPLE = 10
MOST_ROUNDS = 4  # of the PCA: a region may show only once a stronger one has gone


def run(options: PcaOptions) -> None:
    _write_stage(RunDirectory(options.out), options)


def ensure_pcs(run: RunDirectory, options: StageOptions, count: int) -> Finished:
    """A current `pca` with at least `count` components, run now if there is none.

    Jobs that start together wait for the first one and then use its result.
    """
    if not _has_pcs(run, count):
        run.require("qc")
        with run.locked("pca", wait=True):
            if not _has_pcs(run, count):
                threads, seed = options.threads, options.seed
                _write_stage(run, PcaOptions(out=run.path, pcs=count, threads=threads, seed=seed))
    return run.require("pca")


def load_pcs(pca: Finished) -> Floats:
    """One row for each sample that passed QC."""
    return np.load(pca.path / PCS)


def load_loadings(pca: Finished) -> Loadings:
    return Loadings(*(np.load(pca.path / name) for name in (VARIANTS, A1_FREQ, WEIGHTS)))


def _has_pcs(run: RunDirectory, count: int) -> bool:
    return run.is_current("pca") and run.require("pca").options["pcs"] >= count


def _write_stage(run: RunDirectory, options: PcaOptions) -> None:
    qc = run.require("qc")
    with run.writing("pca", options) as stage:
        stage.use(qc)
        cohort = load_cohort(qc)
        pruned, a1_freq, components, left_out = _genome_wide_components(cohort, options)
        _describe(components, pruned)
        _write_files(stage.path, components, pruned, a1_freq)
        ids = arrow.take(cohort.everything.variants.id, pruned.variant_index)
        write_tsv(stage.path / "pruned.snplist", {"ID": ids}, header=False)
        stage.counts.update(samples=pruned.n_samples, variants=pruned.n_variants, pcs=options.pcs)
        stage.details.update(
            pruning={"window": pruning.WINDOW, "step": pruning.STEP, "r2": pruning.MAX_R2},
            long_range_ld=left_out,
            passes=components.passes,
            converged=components.converged.tolist(),
        )


def _genome_wide_components(
    cohort: Cohort, options: PcaOptions
) -> tuple[Genotypes, Floats, PrincipalComponents, list[str]]:
    """The PCs with their variants and frequencies, and the regions that had to be left out."""
    pruned, a1_freq = _pruned(cohort, options.threads)
    left_out: list[str] = []
    for rounds in range(1, MOST_ROUNDS + 1):
        components = principal_components(
            pruned, a1_freq, cohort.reference, options.pcs, options.seed, options.threads
        )
        kept, regions = _without_long_range(cohort, pruned, components.r_squared(a1_freq))
        if not regions or options.keep_long_range_ld or rounds == MOST_ROUNDS:
            break
        for name, region in regions:
            log.info(f"Long-range LD at {region} made {name}, so the PCs leave that region out.")
        left_out += dict.fromkeys(region for _, region in regions)
        pruned, a1_freq = pruned.select(kept), a1_freq[kept]
    for name, region in regions:
        log.warning(
            f"{name} follows long-range LD at {region}, and as a covariate it will hide that "
            "region's effects. Test the region with fewer PCs too (`kiqr screen --pcs`)."
        )
    return pruned, a1_freq, components, left_out


def _without_long_range(
    cohort: Cohort, pruned: Genotypes, r_squared: Floats
) -> tuple[Bools, list[tuple[str, str]]]:
    """The variants outside the regions that make a PC; and each such PC's name, with the region."""
    variants, index = cohort.everything.variants, pruned.variant_index
    chrom, pos = variants.chrom_code[index], places(variants)[index]
    order, kept, named = _genome_order(chrom, pos), np.ones(len(index), bool), []
    for rows, component in long_range_regions(r_squared[order], chrom[order]):
        first, last = order[rows][[0, -1]]
        region = f"{variants.chrom_names[chrom[first]]}:{pos[first]}-{pos[last]}"
        named.append((f"PC{component + 1}", region))
        kept[order[rows]] = False
    return kept, named


def _genome_order(chrom: Ints, pos: Ints) -> Ints:
    return np.argsort(chrom.astype(np.int64) << 40 | pos, kind="stable")


def _pruned(cohort: Cohort, threads: int) -> tuple[Genotypes, Floats]:
    """The variants left by pruning, in the input's order, and their founders' frequencies.

    Those of `qc` will not do: they date from before relatives were removed.
    """
    passing = cohort.genotypes
    variants, index = cohort.everything.variants, passing.variant_index
    usable = ~variants.on_chromosome(*NOT_DIPLOID)[index]
    for preferred in (~variants.on_chromosome("0")[index], cohort.well_imputed):
        if np.any(usable & preferred):
            usable &= preferred
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise InputError(
            "No autosomal variant passed QC, and the PCs are computed from those. Bring some in "
            "with `kiqr qc --chr`, or use no PCs: `kiqr screen --pcs 0`."
        )
    chrom, pos = variants.chrom_code[index[rows]], variants.pos[index[rows]]
    order = _genome_order(chrom, pos)
    rows = rows[order]
    kept, a1_freq = pruning.prune(passing.select(rows, cohort.reference), chrom[order], threads)
    log.info(f"LD pruning keeps {kept.sum():,} of {len(rows):,} variants.")
    as_read = np.argsort(rows[kept], kind="stable")
    return passing.select(rows[kept][as_read]), a1_freq[kept][as_read]


def _describe(components: PrincipalComponents, pruned: Genotypes) -> None:
    log.info("Eigenvalues: %s.", ", ".join(f"{value:.4g}" for value in components.eigenvalues))
    if pruned.n_variants < FEW_VARIANTS:
        log.warning(
            f"The PCs come from only {pruned.n_variants} variants, so they will reflect those "
            "variants more than ancestry and can absorb real effects. Use genome-wide data, or "
            "`kiqr screen --pcs 0` with PCs from such data as covariates."
        )
    if not components.converged.all():
        log.info(
            f"{_names(~components.converged)}: still approximate after {components.passes} passes, "
            "as happens among nearly equal eigenvalues, which sampling noise gives. See RESIDUAL "
            "in eigenvalues.tsv."
        )
    carriers = 1 / np.sum(components.scores**4, axis=0)  # k, if k people share a PC equally
    narrow = carriers < min(FEW_PEOPLE, pruned.n_samples / 10)
    if narrow.any():
        log.warning(
            f"{_names(narrow)}: set by a few people, who may be duplicates, relatives or outliers, "
            "more than by ancestry. Consider `kiqr qc --king-cutoff 0.0884`, or --remove."
        )


def _names(chosen: Bools) -> str:
    return ", ".join(f"PC{number}" for number in np.flatnonzero(chosen) + 1)


def _write_files(
    folder: Path, components: PrincipalComponents, pruned: Genotypes, a1_freq: Floats
) -> None:
    numbers = np.arange(1, len(components.eigenvalues) + 1)
    scores = {f"PC{number}": components.scores[:, number - 1] for number in numbers}
    write_tsv(folder / "pcs.tsv", {"FID": pruned.samples.fid, "IID": pruned.samples.iid} | scores)
    write_tsv(
        folder / "eigenvalues.tsv",
        {"PC": numbers, "EIGENVALUE": components.eigenvalues, "RESIDUAL": components.residuals},
    )
    save_array(folder / PCS, components.scores)
    save_array(folder / VARIANTS, pruned.variant_index)
    save_array(folder / A1_FREQ, a1_freq)
    save_array(folder / WEIGHTS, components.weights)
