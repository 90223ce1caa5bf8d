"""Prediction of 24 real traits, beside GBLUP, with a random quarter held out of everything.

Skill here is the share of the covariates' check loss that a prediction removes. In the second table
half of the mice are a published study, and GBLUP gets that study's score as a covariate.
"""

import logging
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import kiqr_core
from benchmarks.cases.models import default_models
from benchmarks.cases.real import QC, Panel, gblup, quantile_line, unpack_panels
from benchmarks.harness import note, print_table, workspace
from benchmarks.replicates import replicate_parser
from kiqr_core.genotypes.scores import centred
from kiqr_core.model.applying.prediction import Predictor
from kiqr_core.model.transform import Transform
from kiqr_core.quantile.loss import check_losses
from kiqr_core.rundir.directory import RunDirectory
from kiqr_core.stages.qc.stage import load_cohort

TAUS = (0.1, 0.5, 0.8, 0.9)
SECTIONS = {"alone": ("none", "rank"), "published": ("none",)}
Task = tuple[str, Panel, int, list[float], Path]


class Split:
    """One panel's people as `old` and `new`, and as a `study` if one is published."""

    def __init__(self, panel: Panel, seed: int, work: Path, published: bool) -> None:
        order = np.random.default_rng(seed).permutation(len(panel.table))
        self.study, rest = np.split(order, [len(order) // 2 * published])
        self.new, self.old = np.split(rest, [len(rest) // 4])
        self.panel, self.work, self.pheno = panel, work, work / "pheno.tsv"
        work.mkdir(exist_ok=True)
        if not self.pheno.exists():
            panel.table.to_csv(self.pheno, sep="\t", index=False, na_rep="NA")
        for name, rows in (("old", self.old), ("study", self.study))[: 1 + published]:
            if not (work / name).exists():
                keep = work / f"{name}.keep"
                panel.table.iloc[rows, :2].to_csv(keep, sep=" ", index=False, header=False)
                kiqr_core.run_qc(bfile=panel.bfile, keep=keep, out=work / name, threads=1, **QC)
        cohort = load_cohort(RunDirectory(work / "old").require("qc"))
        everybody = cohort.everything.select(cohort.genotypes.variant_index)
        self.predictor = Predictor(cohort.everything, threads=1)
        self.variants, self.values = everybody.variants, centred(everybody)
        self.values -= self.values[:, self.old].mean(axis=1, keepdims=True)
        self.kinship = (self.values.T @ self.values).astype(float)
        self.kinship /= self.kinship.diagonal().mean()

    def screen(self, trait: str, name: str) -> Path:
        covariates = {"covar": self.pheno, "covar_names": self.panel.covariates}
        options = covariates if self.panel.covariates else {}
        out, options = self.work / f"{name}-{trait}", options | {"from_": self.work / name}
        if not out.exists():
            kiqr_core.run_screen(pheno=self.pheno, trait=trait, out=out, threads=1, **options)
        return out

    def publish(self, trait: str, out: Path) -> np.ndarray:
        """Give `out` the study's whole file as its prior; returns everybody's score."""
        sumstats = self.screen(trait, "study") / "screen/assoc.tsv"
        if not (out / "prior").exists():
            kiqr_core.run_prior(sumstats=sumstats, out=out, threads=1)
        weights = pd.read_csv(out / "prior/scores.tsv", sep="\t", index_col="ID").iloc[:, 1:]
        score = self.values.T @ weights.reindex(self.variants.id.to_pylist()).fillna(0).to_numpy()
        return score[:, score.any(axis=0)]


def evaluate(task: Task) -> list[dict]:
    section, panel, seed, taus, work = task
    logging.disable(logging.WARNING)
    split = Split(panel, seed, work / f"{section}-{panel.name}-{seed}", section == "published")
    rows = [row for trait in panel.traits for row in _trait(split, trait, section, taus)]
    note(f"{section}: {panel.name}, seed {seed}")
    return [row | {"section": section, "seed": seed} for row in rows]


def _trait(split: Split, trait: str, section: str, taus: list[float]) -> Iterator[dict]:
    panel, out = split.panel, split.screen(trait, "old")
    y, covariates = panel.table[trait].to_numpy(), panel.table[panel.covariates].to_numpy(float)
    old, new = (rows[~np.isnan(y[rows])] for rows in (split.old, split.new))
    fixed = np.c_[covariates, split.publish(trait, out)] if section == "published" else covariates
    for scale in SECTIONS[section]:
        transform = Transform.learn(scale, y[old], str)
        z = np.where(np.isin(np.arange(len(y)), old), transform.forward(y), 0)
        X = np.c_[covariates, gblup(split.kinship, fixed, z, old)]
        for model, stated in default_models(out, taus, scale):
            tau = model.tau
            ours = transform.inverse(split.predictor.predict(model, covariates).quantile)
            peer = transform.inverse(quantile_line(X, z, old, tau))
            plain = quantile_line(covariates, y, old, tau)
            left = [check_losses((y - q)[new], tau).mean() for q in (ours, peer, plain)]
            constant = check_losses(y[new] - np.quantile(y[old], tau), tau).mean()
            yield {
                "trait": f"{panel.name} {trait}",
                "scale": scale,
                "tau": tau,
                "kiqr": 1 - left[0] / left[2],
                "gblup": 1 - left[1] / left[2],
                "below": np.mean(y[new] <= ours[new]),
                "stated": stated.model,
                "real": 1 - left[0] / constant,
            }


def summary(results: pd.DataFrame) -> Iterator[list[str]]:
    """Standard errors are over traits, each of which is first averaged over the splits."""
    means = results.groupby(["scale", "tau", "trait"]).mean(numeric_only=True)
    for (scale, tau), rows in means.groupby(["scale", "tau"]):
        ours, peer = rows.kiqr.to_numpy(), means.loc["none", tau].gblup.to_numpy()
        ratio = ours.mean() / peer.mean()
        error = np.std(ours - ratio * peer, ddof=1) / np.sqrt(len(ours)) / peer.mean()
        yield [
            *(scale, f"{tau:g}", f"{ours.mean():.3f}", f"{peer.mean():.3f}"),
            *(f"{ratio:.2f} ({error:.2f})", f"{np.sum(ours > peer)} of {len(ours)}"),
            f"{rows.gblup.mean():.3f}" if scale != "none" else "",
            f"{rows.below.mean():.3f} ({rows.below.sem():.3f})",
            f"{rows.stated.mean():.3f} / {rows.real.mean():.3f}",
        ]


def main() -> None:
    parser = replicate_parser(__doc__, 3)
    parser.add_argument("data", type=Path, help="the folder of traits and plants' genotypes")
    parser.add_argument("--only", choices=SECTIONS)
    parser.add_argument("--taus", type=float, nargs="+", default=TAUS)
    parser.add_argument("--save", type=Path, metavar="TSV", help="a row for each trait and split")
    parser.add_argument("--work", type=Path, help="keep the screens here, to use them again")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.replicates)
    with (
        workspace(args.work) as work,
        ProcessPoolExecutor(args.processes, None, threadpool_limits, (1,)) as pool,
    ):
        panels = unpack_panels(args.data, work)
        tasks = [
            (section, panel, seed, list(args.taus), work)
            for section in ([args.only] if args.only else SECTIONS)
            for panel in (panels if section == "alone" else panels[:1])
            for seed in seeds
        ]
        results = pd.DataFrame([row for rows in pool.map(evaluate, tasks) for row in rows])
    if args.save:
        results.to_csv(args.save, sep="\t", index=False)
    header = ["`--transform`", "τ", "kiqr", "GBLUP", "Ratio (SE)", "Ahead on"]
    header += ["GBLUP on that scale", "Below the prediction", "Stated / real skill"]
    for section, rows in results.groupby("section"):
        print_table(f"Real traits, {section}: {len(seeds)} splits", header, summary(rows))


if __name__ == "__main__":
    main()
