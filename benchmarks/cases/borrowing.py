"""One replicate of a published scenario as a user has it, and how to judge what kiqr makes of it.

trial = draw_trial("BMI", seed, out)    # pheno.tsv, the studies' files, and `screen`
kiqr_core.run_prior(sumstats=trial.files, out=out)
...
trial.true_and_false(ids), trial.skill(predicted)
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import kiqr_core
from benchmarks.cases.coalescent import rows_of
from benchmarks.cases.populations import array, every_snp
from benchmarks.cases.published import (
    Scenario,
    draw_scenario,
    generator,
    published_z,
    write_publication,
)
from benchmarks.cases.traits import true_and_false
from benchmarks.harness import cache
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genotypes.scores import weighted_sum
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.rundir.directory import RunDirectory

TAU = 0.8
DRAWS = 20  # of the new people's noise, which makes their skill less noisy


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    y: np.ndarray  # the cohort's trait
    z: np.ndarray  # studies by the array's SNPs
    new_y: np.ndarray  # DRAWS by new people
    out: Path

    @property
    def files(self) -> list[Path]:
        return [self.out / f"{study.name}.txt" for study in self.scenario.publications]

    @property
    def new_bfile(self) -> Path:
        return array(self.scenario.new)

    def skill(self, predicted: np.ndarray) -> float:
        """The share of a constant's check loss that the new people's predicted quantile removes."""
        errors = self.new_y - predicted, self.new_y - np.quantile(self.y, TAU)
        ours, plain = (np.maximum(TAU * u, (TAU - 1) * u).mean() for u in errors)
        return 1 - ours / plain

    def skill_of_score(self, in_cohort: np.ndarray, in_new: np.ndarray) -> float:
        """The skill of a score, once a quantile regression in the cohort has calibrated it."""
        line = kiqr_core.solve(in_cohort[:, None], self.y, TAU)
        return self.skill(line.intercept + line.coef[0] * in_new)

    def skill_of_weights(self, ids: list[str], weights: np.ndarray) -> float:
        groups = (every_snp(group) for group in (self.scenario.cohort, self.scenario.new))
        rows = rows_of(ids)
        return self.skill_of_score(*(weighted_sum(g.select(rows), weights, 1) for g in groups))

    def true_and_false(self, ids: list[str]) -> tuple[int, int]:
        genotypes = every_snp(self.scenario.cohort)
        return true_and_false(genotypes, rows_of(ids), self.scenario.causal.variants)


def draw_trial(name: str, seed: int, out: Path, screen: bool = True) -> Trial:
    """Write the trait and the published files to `out`, and screen the trait there."""
    rng = generator(name, seed)
    scenario = draw_scenario(name, rng)
    cohort, new = every_snp(scenario.cohort), every_snp(scenario.new)
    y = scenario.trait(scenario.genetic(cohort), rng)
    new_y = scenario.trait(np.tile(scenario.genetic(new), (DRAWS, 1)), rng)
    trial = Trial(scenario, y, published_z(scenario.publications, rng), new_y, out)
    write_trait(out, cohort, y)
    for path, z, study in zip(trial.files, trial.z, scenario.publications, strict=True):
        write_publication(path, z, study.people)
    if screen:
        base = prepared(array(scenario.cohort))
        kiqr_core.run_screen(pheno=out / "pheno.tsv", trait="y", from_=base, out=out, threads=1)
    return trial


def write_trait(out: Path, people: Genotypes, y: np.ndarray) -> None:
    out.mkdir(parents=True, exist_ok=True)
    write_tsv(out / "pheno.tsv", {"FID": people.samples.fid, "IID": people.samples.iid, "y": y})


def prepared(bfile: Path) -> Path:
    """A run directory with this cohort's qc and pca, made once for each copy of kiqr's source."""
    source = Path(kiqr_core.__file__).parents[1].name
    base = cache() / "runs" / source / bfile.name
    if not RunDirectory(base).is_current("pca"):
        kiqr_core.run_qc(bfile=bfile, maf=0.01, hwe=1e-6, out=base)
        kiqr_core.run_pca(out=base)
    return base
