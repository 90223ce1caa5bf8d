"""`screen --traits` and `signals`, beside a shell loop over the traits and `plink2 --glm`.

The peers take seconds for each trait, so they are timed on a few. QC and the PCs are in no one's
time. A trait's results take about 40 MB of disk at the default size.
"""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.cases.coalescent import standardised
from benchmarks.harness import (
    NOTHING,
    Checks,
    Usage,
    cache,
    kiqr,
    machine,
    measure,
    plink2,
    print_table,
    simulated,
    workspace,
)
from benchmarks.replicates import FIRST_REPORTED_SEED
from kiqr_core.formats.text.tsv import read_tsv, write_tsv
from kiqr_core.genotypes.view import open_genotypes

MOST_MISSING, WITH_LOCI, LOCI = 0.15, 4, 3  # every fourth trait has three loci


def write_traits(path: Path, prefix: Path, count: int) -> None:
    """Each trait is the same whatever the count. The loci explain 1% to 5% each."""
    genotypes, rng = open_genotypes([prefix]), np.random.default_rng(FIRST_REPORTED_SEED)
    people, samples = genotypes.n_samples, genotypes.samples
    age, sex = rng.uniform(30, 70, people), rng.integers(1, 3, people)
    columns = {"FID": samples.fid, "IID": samples.iid, "AGE": age, "SEX": sex}
    for number in range(count):
        y = rng.normal(size=people) + 0.01 * age + 0.2 * sex
        if number % WITH_LOCI == 0:
            causal = rng.choice(genotypes.n_variants, LOCI, replace=False)
            y += np.sqrt(rng.uniform(0.01, 0.05, LOCI)) @ standardised(genotypes, causal)
        y[rng.random(people) < rng.uniform(0, MOST_MISSING)] = np.nan
        columns[f"T{number}"] = np.exp(0.3 * y)
    write_tsv(path, columns)


def flags(table: Path, source: Path, out: Path, threads: int) -> list[object]:
    files = ["--pheno", table, "--covar", table, "--covar-names", "AGE,SEX"]
    return [*files, "--from", source, "--out", out, "--threads", threads]


def together(table: Path, source: Path, out: Path, threads: int) -> Usage:
    screen = kiqr("screen", "--traits", "all", *flags(table, source, out, threads))
    return screen + kiqr("signals", "--out", out, "--threads", threads)


def loop(command: list[str], prefix: Path, table: Path, count: int, threads: int) -> Usage:
    source, total = table.parent / "loop", NOTHING
    measure([*command, "qc", "--bfile", prefix, "--out", source])
    measure([*command, "pca", "--out", source])
    for number in range(count):
        out = source / f"T{number}"
        total += measure(
            [*command, "screen", f"--trait=T{number}", *flags(table, source, out, threads)]
        )
        total += measure([*command, "fit", "--out", out, "--threads", threads])
    return total


def plink(prefix: Path, table: Path, source: Path, threads: int) -> Usage:
    """On the first trait, with the same people, SNPs and covariates."""
    own = read_tsv(table, {"IID": str, "AGE": float, "SEX": float})
    kinds = {"FID": str, "IID": str} | {f"PC{number}": float for number in range(1, 6)}
    pcs = read_tsv(source / "pca/pcs.tsv", kinds)
    rows = np.flatnonzero(np.isin(own["IID"], pcs["IID"]))
    write_tsv(source / "covar.tsv", pcs | {name: own[name][rows] for name in ("AGE", "SEX")})
    return plink2(
        *("--bfile", prefix, "--extract", source / "qc/keep.snplist", "--out", source / "plink"),
        *("--pheno", table, "--pheno-name", "T0", "--covar", source / "covar.tsv"),
        *("--glm", "hide-covar", "omit-ref", "--covar-variance-standardize"),
        threads=threads,
    )


def compare(checks: Checks, table: Path, source: Path, out: Path, threads: int) -> None:
    among, alone = out / "traits/T0", out.with_name("alone")
    kiqr("screen", "--trait", "T0", *flags(table, source, alone, threads))
    kiqr("signals", "--out", alone, "--threads", threads)
    for name in ("screen/assoc.tsv", "signals/signals.tsv"):
        same = (among / name).read_bytes() == (alone / name).read_bytes()
        checks.add(f"{name} is that of a run of its own", "the same" if same else "differs", same)
    ours = read_tsv(among / "screen/assoc.tsv", {"BETA": float, "SE": float})
    theirs = read_tsv(source / "plink.T0.glm.linear", {"T_STAT": float})["T_STAT"]
    gap = np.nanmax(np.abs(ours["BETA"] / ours["SE"] - theirs))
    checks.add("t is within 0.001 of PLINK 2's", f"{gap:.1e}", gap < 1e-3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1964)
    parser.add_argument("--variants", type=int, default=500_568)
    parser.add_argument("--traits", type=int, nargs="+", default=[40], help="such as 40 400")
    parser.add_argument("--looped", type=int, default=WITH_LOCI, help="traits in the loop")
    parser.add_argument("--threads", type=int, default=2)
    this = shlex.join([sys.executable, "-m", "kiqr_cli"])
    parser.add_argument("--loop-with", default=this, help="the kiqr command of an earlier release")
    arguments = parser.parse_args()
    prefix = simulated(cache(), arguments.samples, arguments.variants) / "cohort"
    threads, checks = arguments.threads, Checks()
    with workspace() as work:
        source, table, out = work / "cohort", work / "traits.tsv", work / "many"
        kiqr("qc", "--bfile", prefix, "--out", source)
        kiqr("pca", "--out", source)
        write_traits(table, prefix, arguments.looped)
        looped = loop(shlex.split(arguments.loop_with), prefix, table, arguments.looped, threads)
        timed = [
            ("A loop of `screen` and `fit`", arguments.looped, looped),
            ("`plink2 --glm`", 1, plink(prefix, table, source, threads)),
        ]
        for count in arguments.traits:
            shutil.rmtree(out, ignore_errors=True)
            write_traits(table, prefix, count)
            usage = together(table, source, out, threads)
            timed.append(("`screen --traits` and `signals`", count, usage))
        compare(checks, table, source, out, threads)
    each = looped.wall / arguments.looped
    rows = [
        [name, count, *use.cells(), f"{use.wall / count:.2f}", f"{each * count / use.wall:.1f}"]
        for name, count, use in timed
    ]
    header = ["Work", "Traits", "Wall (s)", "CPU (s)", "Peak (MB)", "Seconds a trait", "× the loop"]
    print_table(f"{arguments.samples:,} × {arguments.variants:,}; {machine(threads)}", header, rows)
    checks.finish()


if __name__ == "__main__":
    main()
