"""`kiqr simulate`: a cohort with a known truth, and all that a run on it needs."""

import logging
import shutil
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.view import open_genotypes
from kiqr_core.resources import require_memory
from kiqr_core.simulation.genome import Genome
from kiqr_core.simulation.genotypes import simulate_genotypes
from kiqr_core.simulation.imputation import write_dosages
from kiqr_core.simulation.studies import (
    Literature,
    draw_literature,
    draw_related_literature,
    giant_table,
    neale_table,
)
from kiqr_core.simulation.trait import (
    CausalEffects,
    draw_effects,
    draw_polygenic_effects,
    draw_trait,
)
from kiqr_core.stages.simulate.options import SimulateOptions

log = logging.getLogger(__name__)

CONFIG = "kiqr.yaml"
FILES = [CONFIG, "cohort.bed", "cohort.bim", "cohort.fam"]
FILES += ["pheno.tsv", "giant.txt", "neale.tsv", "truth.tsv"]
DOSAGE_FILES = ["cohort.pgen", "cohort.pvar", "cohort.psam"]
POLYGENIC_FILES = ["hdl.txt", "held_out.txt"]
HELD_OUT_SHARE = 0.2
BYTES_PER_CALL, BYTES_PER_DOSAGE = 0.25, 1.25  # on disk
BYTES_PER_VARIANT, BYTES_PER_PERSON = 700, 1_200  # of memory, mostly for the tables' text
CONFIG_BODY = """\
qc:
  {fileset}: cohort
screen:
  pheno: pheno.tsv
  trait: BMI
  covar: pheno.tsv
  covar-names: [sex, age]
prior:
  sumstats: [giant.txt, neale.tsv]
fit:
  tau: [0.5, 0.8]
"""
POLYGENIC_BODY = """\
qc:
  {fileset}: cohort
  remove: held_out.txt
screen:
  pheno: pheno.tsv
  trait: BMI
  covar: pheno.tsv
  covar-names: [sex, age]
prior:
  sumstats: [giant.txt, neale.tsv, hdl.txt]
  require: any
fit:
  tau: [0.5, 0.8]
predict:
  {fileset}: cohort
  keep: held_out.txt
  covar: pheno.tsv
  pheno: pheno.tsv
  above: 30
"""


def run(options: SimulateOptions) -> None:
    folder = options.out
    require_memory(
        BYTES_PER_VARIANT * options.variants + BYTES_PER_PERSON * options.samples,
        f"simulating {options.samples:,} people and {options.variants:,} variants",
        "lower --variants or --samples",
    )
    try:
        replaced = _replaced_files(folder, options)
        folder.mkdir(parents=True, exist_ok=True)
        _check_room(folder, options)
        with tempfile.TemporaryDirectory(prefix=".simulating-", dir=folder) as draft:
            _write_files(Path(draft), options)
            for name in replaced:
                (folder / name).unlink(missing_ok=True)
            for name in _files(options.dosages, options.polygenic):
                Path(draft, name).replace(folder / name)
    except OSError as error:
        raise InputError(
            f"Cannot write the cohort in {folder}: {error.strerror}. "
            "Give --out a writable folder with room."
        ) from None
    log.info("Simulated %s people and %s variants", f"{options.samples:,}", f"{options.variants:,}")
    log.info("To analyse them: kiqr run --config %s", folder / CONFIG)


def _files(dosages: bool, polygenic: bool) -> list[str]:
    return FILES + DOSAGE_FILES * dosages + POLYGENIC_FILES * polygenic


def _config_body(dosages: bool, polygenic: bool) -> str:
    body = POLYGENIC_BODY if polygenic else CONFIG_BODY
    return body.format(fileset="pfile" if dosages else "bfile")


def _replaced_files(folder: Path, options: SimulateOptions) -> list[str]:
    """Only an earlier simulation may be replaced, and only while its config is unedited."""
    config = folder / CONFIG
    body = config.read_bytes().partition(b"\n")[2] if config.is_file() else None
    earlier = {
        _config_body(*kind).encode(): _files(*kind) for kind in product((False, True), repeat=2)
    }
    ours = earlier.get(body or b"", [])
    for name in _files(options.dosages, options.polygenic):
        if name not in ours and (folder / name).exists():
            raise InputError(
                f"{folder / name} exists, and is not as `kiqr simulate` left it. "
                "Move it away, or use another --out."
            )
    return ours


def _check_room(folder: Path, options: SimulateOptions) -> None:
    each = BYTES_PER_CALL + options.dosages * BYTES_PER_DOSAGE
    needed, free = each * options.samples * options.variants, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"The genotypes would take {needed / 1e9:,.1f} GB, but {folder} has {free / 1e9:,.1f} "
            "GB free. Lower --samples or --variants, or use another --out."
        )


def _write_files(folder: Path, options: SimulateOptions) -> None:
    prefix, threads = folder / "cohort", options.threads
    genome, people = simulate_genotypes(
        prefix, options.samples, options.variants, options.seed, threads, options.family_size
    )
    genotypes = open_genotypes(bfiles=(prefix,))
    if options.dosages:
        write_dosages(prefix, genotypes, genome, people, options.seed, threads)
    rng = np.random.default_rng([options.seed, 3])
    effects = (draw_polygenic_effects if options.polygenic else draw_effects)(rng, genome)
    trait, age = draw_trait(rng, genotypes, people, effects)
    literature = draw_literature(rng, genotypes, genome, effects)

    ids = {"FID": people.fid, "IID": people.iid}
    write_tsv(folder / "pheno.tsv", ids | {"BMI": trait.round(2), "sex": people.sex, "age": age})
    write_tsv(folder / "giant.txt", giant_table(rng, genome, literature), threads)
    write_tsv(folder / "neale.tsv", neale_table(rng, genome, literature), threads)
    related = None
    if options.polygenic:
        related = draw_related_literature(rng, genotypes, genome, effects)
        write_tsv(folder / "hdl.txt", giant_table(rng, genome, related), threads)
        first = options.samples - round(HELD_OUT_SHARE * options.samples)
        first -= people.place[first]  # a family stays on one side
        held = first + np.flatnonzero(~people.poorly_called[first:])  # QC removes the others
        listed = {name: [column[at] for at in held] for name, column in ids.items()}
        write_tsv(folder / "held_out.txt", listed)
    write_tsv(folder / "truth.tsv", _truth_table(genome, effects, literature, related))
    flags = f"--samples {options.samples} --variants {options.variants} --seed {options.seed}"
    flags += f" --family-size {options.family_size}" * (options.family_size > 1)
    flags += " --dosages" * options.dosages + " --polygenic" * options.polygenic
    config = f"# Made by: kiqr simulate {flags}\n{_config_body(options.dosages, options.polygenic)}"
    (folder / CONFIG).write_text(config)


def _truth_table(
    genome: Genome, effects: CausalEffects, literature: Literature, related: Literature | None
) -> dict[str, Any]:
    rows = np.union1d(effects.variant, literature.wrong)
    causal = np.isin(rows, effects.variant)
    mean, log_spread = np.zeros((2, len(rows)))
    mean[causal], log_spread[causal] = effects.mean, effects.log_spread
    block, upper = genome.block[rows], np.isin(rows, effects.variant[effects.upper])
    kind = np.select([mean != 0, upper, causal], ["mean", "upper", "spread"], "none")
    return {
        "CHROM": genome.chrom[rows],
        "POS": genome.pos[rows],
        "ID": [genome.id[row] for row in rows],
        "A1": [genome.a1[row] for row in rows],
        "A2": [genome.a2[row] for row in rows],
        "EFFECT": kind.tolist(),
        "BETA": mean,
        "LOG_SPREAD": log_spread,
        "IN_SUMSTATS": ~causal | np.isin(rows, literature.known),
        "BLOCK_START": genome.pos[np.searchsorted(genome.block, block)],
        "BLOCK_END": genome.pos[np.searchsorted(genome.block, block, side="right") - 1],
        "IN_RELATED": np.isin(rows, related.known if related else []),
    }
