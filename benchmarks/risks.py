"""Whether `predict`'s risks and intervals come true, in each fifth of new people and each sex.

The peer takes the same predicted median, with normal errors whose mean and SD it may learn from the
new people themselves.
"""

import logging
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import norm

import kiqr_core
from benchmarks.cases.coalescent import standardised
from benchmarks.cases.populations import array, every_snp
from benchmarks.harness import print_table, workspace
from benchmarks.replicates import mean_and_error, replicate, replicate_parser
from kiqr_core.formats.text.tsv import read_tsv, write_tsv

CHROMOSOMES, CAUSAL, HERITABILITY = ("1", "2", "3"), 200, 0.4
MALE_SHIFT, MALE_SPREAD = 0.5, 1.5
INTERVAL, AT_RISK = 0.9, 0.25
DRAWS = 50  # of the new people's noise
# The trait as a function of a normal liability, and the --transform that it is fitted with.
CASES = {
    "Normal": (lambda z: z, "none"),
    "Skewed": (lambda z: np.exp(0.5 * z), "none"),
    "Skewed, `--transform log`": (lambda z: np.exp(0.5 * z), "log"),
    "Skewed, `--transform rank`": (lambda z: np.exp(0.5 * z), "rank"),
    "Two fifths at zero": (lambda z: np.maximum(z, 0), "none"),
    "Five-point scale": (lambda z: np.rint(z).clip(-2, 2) + 3, "none"),
}


def liabilities(rng: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """Sex and DRAWS liabilities, for the cohort and for the new people."""
    groups = every_snp("cohort"), every_snp("new")
    eligible = np.flatnonzero(groups[0].variants.on_chromosome(*CHROMOSOMES))
    causal = np.sort(rng.choice(eligible, CAUSAL, replace=False))
    effects, drawn = rng.normal(0, np.sqrt(HERITABILITY / CAUSAL), CAUSAL), []
    for people in groups:
        male = rng.integers(0, 2, people.n_samples)
        spread = np.sqrt(1 - HERITABILITY) * np.where(male, MALE_SPREAD, 1)
        centre = effects @ standardised(people, causal) + MALE_SHIFT * male
        drawn.append((male, centre + spread * rng.standard_normal((DRAWS, len(male)))))
    return drawn


def write_people(path: Path, group: str, **columns: np.ndarray) -> Path:
    samples = every_snp(group).samples
    write_tsv(path, {"FID": samples.fid, "IID": samples.iid, **columns})
    return path


def tail_beyond(excess: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Each group's share beyond an end. A tie at the end counts as in a quantile's definition."""
    strictly, loosely = (excess > 0).mean(axis=0), (excess >= 0).mean(axis=0)
    shares = np.array([(strictly[group].mean(), loosely[group].mean()) for group in groups])
    return np.clip((1 - INTERVAL) / 2, *shares.T)


def errors(work: Path, case: str, seed: int) -> np.ndarray:
    """Stated less true chances: kiqr's and the peer's, of the risk and the interval, by group."""
    (shape, transform), out = CASES[case], work / f"run{seed}"
    (male, old), (new_male, new) = liabilities(np.random.default_rng(seed))
    y, new_y = shape(old[0]), shape(new)
    threshold = float(np.quantile(y, 1 - AT_RISK, method="lower"))
    pheno = write_people(work / f"old{seed}.tsv", "cohort", y=y, male=male)
    common = {"out": out, "threads": 1}
    kiqr_core.run_screen(from_=work, pheno=pheno, trait="y", covar=pheno, pcs=0, **common)
    kiqr_core.run_fit(tau=(0.5, 0.8), transform=transform, **common)
    covar = write_people(work / f"new{seed}.tsv", "new", male=new_male)
    asked = {"above": threshold, "interval": INTERVAL}
    kiqr_core.run_predict(bfile=array("new"), covar=covar, **asked, **common)
    names = dict.fromkeys(("Q0.5", "P_ABOVE", "LOW", "HIGH"), float)
    median, *ours = read_tsv(out / "predict/predictions.tsv", names).values()

    centre, sd = median + np.mean(new_y - median), np.std(new_y - median)
    peer = norm.sf(threshold, centre, sd), *norm.interval(INTERVAL, centre, sd)
    groups = [*np.array_split(np.argsort(median), 5), new_male == 0, new_male == 1]
    found = []
    for risk, low, high in (ours, peer):
        true_risk = (new_y > threshold).mean(axis=0)
        found.append([np.mean((risk - true_risk)[g]) for g in groups])
        tails = (tail_beyond(new_y - high, groups), tail_beyond(low - new_y, groups))
        found.append(sum(tails) - (1 - INTERVAL))
    return np.array(found)


def main() -> None:
    parser = replicate_parser(__doc__, 8)
    parser.add_argument("--case", action="append", choices=CASES)
    arguments, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)  # so few SNPs inflate every screen
    with workspace() as work:
        kiqr_core.run_qc(bfile=array("cohort"), chr=CHROMOSOMES, maf=0.01, out=work)
        for case in arguments.case or CASES:
            found = np.array(replicate(partial(errors, work, case), arguments))
            bias, worst = np.abs(found.mean(axis=0)).max(axis=1), np.abs(found).max(axis=2)
            cells = [(f"{b:.3f}", mean_and_error(w, 3)) for b, w in zip(bias, worst.T, strict=True)]
            rows.append([case, *cells[0], *cells[1], cells[2][0], cells[3][0]])
    print_table(
        f"The largest error in seven groups of new people, {arguments.replicates} replicates",
        [
            *("Trait", "Risk: on average", "in one cohort", "Interval: on average"),
            *("in one cohort", "Peer's risk", "Peer's interval"),
        ],
        rows,
    )


if __name__ == "__main__":
    main()
