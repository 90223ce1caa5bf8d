"""The filters on missingness, quality, Hardy-Weinberg equilibrium and frequency, as in PLINK 2."""

import logging
from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.samples import UNKNOWN_SEX
from kiqr_core.genetics.qc.counts import Missingness, Tally
from kiqr_core.genotypes.view import Genotypes

log = logging.getLogger(__name__)

PASS = "PASS"
FEWEST_FOUNDERS = 50  # below this PLINK 2 does not trust frequencies for LD or PCA
# A value exactly at a threshold is kept, however it was rounded.
RATE_MARGIN = 2.0**-44
P_MARGIN = 1e-9
# Above this F, and this share and number of failing variants, heterozygotes lack throughout.
INBRED_F, INBRED_SHARE, INBRED_VARIANTS = 0.1, 0.1, 20


class Filters:
    """Which filter, if any, was the first to remove each sample or each variant."""

    def __init__(self, noun: str, count: int) -> None:
        self.noun = noun
        self.names = [PASS]
        self.codes = np.zeros(count, np.int32)  # positions in `names`
        self.removed: dict[str, int] = {}

    @property
    def passing(self) -> Bools:
        return self.codes == 0

    def apply(self, name: str, fails: Bools, rule: str, fix: str) -> None:
        """Remove those that fail and were still there; refuse to remove them all."""
        passing = self.passing
        fails = fails & passing
        removed, before = np.count_nonzero(fails), np.count_nonzero(passing)
        if removed == before:
            earlier = ", ".join(f"{key} {count:,}" for key, count in self.removed.items() if count)
            raise InputError(
                f"No {self.noun} pass QC: {rule} removed the last {removed:,}"
                + (f" (removed before it: {earlier})" if earlier else "")
                + f". {fix}"
            )
        self.codes += fails * np.int32(len(self.names))
        self.names.append(name)
        self.removed[name] = removed
        log.info(f"{rule} removed {removed:,} {self.noun}; {before - removed:,} are left.")


@dataclass(frozen=True)
class Thresholds:
    mind: float
    geno: float
    hwe: float
    maf: float
    min_r2: float


@dataclass(frozen=True)
class QcStatistics:
    """For the whole input; NaN for what was removed before the genotypes were read."""

    sample_missing: Floats
    variant_missing: Floats
    a1_freq: Floats
    hwe: Floats  # -log10 P
    r2: Floats
    reference: Bools  # the samples behind the frequencies and HWE


def filter_genotypes(
    genotypes: Genotypes, samples: Filters, variants: Filters, limits: Thresholds, threads: int
) -> QcStatistics:
    """Apply --mind, --geno, --min-r2, --hwe and --maf in turn to what still passes."""
    read, listed = variants.passing, samples.passing
    x, y = (genotypes.variants.on_chromosome(name)[read] for name in ("X", "Y"))
    founder = genotypes.samples.founder

    def tally(people: Bools, reference: Bools) -> Tally:
        return Tally(genotypes.select(read, people), x, y, reference[people], threads)

    first_reference = _reference(founder, listed)
    counted = tally(listed, first_reference)
    sample_missing = _spread(counted.samples.rate, listed, np.nan)
    fails = _spread(_exceeds(counted.samples, limits.mind), listed, False)
    samples.apply("mind", fails, f"--mind {limits.mind:g}", "Raise it; 1 turns it off.")
    reference = _reference(founder, samples.passing)
    if not np.array_equal(reference, first_reference & ~fails):  # too few founders are left
        counted = tally(samples.passing, reference)
    elif fails.any():
        counted.subtract(tally(fails, first_reference))
    _warn_of_reference(founder[samples.passing], reference[samples.passing])
    _warn_of_sexes(genotypes.samples.sex[samples.passing], bool(np.any(x | y)))

    fails = _spread(_exceeds(counted.variants, limits.geno), read, False)
    variants.apply("geno", fails, f"--geno {limits.geno:g}", "Raise it; 1 turns it off.")

    r2 = np.full(len(read), np.nan)
    if genotypes.has_dosages:
        r2[read] = counted.r2()
        r2[~genotypes.imputed | genotypes.variants.on_chromosome("X", "MT")] = np.nan
        fails = r2 < limits.min_r2 * (1 - RATE_MARGIN)
        variants.apply("min-r2", fails, f"--min-r2 {limits.min_r2:g}", "Lower it; 0 turns it off.")

    hwe = _spread(counted.hwe(), read, np.nan)
    hwe[genotypes.variants.on_chromosome("Y", "MT")] = np.nan
    fails = hwe > (-np.log10(limits.hwe) + P_MARGIN if limits.hwe else np.inf)
    tested = variants.passing & ~np.isnan(hwe)
    fix = _warn_of_inbreeding(counted, tested[read], fails[read]) or "Lower it; 0 turns it off."
    variants.apply("hwe", fails, f"--hwe {limits.hwe:g}", fix)

    a1_freq = _spread(counted.a1_freq(), read, np.nan)
    fails = np.minimum(a1_freq, 1 - a1_freq) < limits.maf * (1 - RATE_MARGIN)
    variants.apply("maf", fails, f"--maf {limits.maf:g}", fix)

    variant_missing = _spread(counted.variants.rate, read, np.nan)
    return QcStatistics(sample_missing, variant_missing, a1_freq, hwe, r2, reference)


def _reference(founder: Bools, people: Bools) -> Bools:
    return people & founder if np.count_nonzero(people & founder) >= FEWEST_FOUNDERS else people


def _warn_of_reference(founder: Bools, reference: Bools) -> None:
    if founder.all():
        return
    share = f"{founder.sum():,} of the {len(founder):,} samples are founders"
    if reference.all():
        log.warning(
            f"{share}, too few for frequencies and HWE, which use everyone. Relatives make both "
            "less exact."
        )
    else:
        log.info(f"{share}; frequencies and HWE use them alone.")


def _warn_of_inbreeding(counted: Tally, tested: Bools, fails: Bools) -> str | None:
    """If it is the cohort and not the variants that fails the test, say so and return the fix."""
    failing, total = np.count_nonzero(fails & tested), np.count_nonzero(tested)
    if failing <= max(INBRED_SHARE * total, INBRED_VARIANTS):
        return None
    if (inbreeding := counted.inbreeding(tested)) <= INBRED_F:
        return None
    log.warning(
        f"Heterozygotes are lacking throughout (F = {inbreeding:.2f}), so {failing:,} of {total:,} "
        "variants fail the Hardy-Weinberg test. That is normal in inbred lines, selfing species "
        "and a mix of distinct populations: for those, turn the test off with --hwe 0."
    )
    return "The cohort lacks heterozygotes throughout, as inbred lines do: give --hwe 0."


def _warn_of_sexes(sex: Ints, sex_matters: bool) -> None:
    if sex_matters and (unknown := np.count_nonzero(sex == UNKNOWN_SEX)):
        log.warning(
            f"{unknown:,} of the {len(sex):,} samples have no sex in the fileset. They count as "
            "females in frequencies on X, and not at all in HWE on X or in QC of Y."
        )


def _exceeds(missingness: Missingness, limit: float) -> Bools:
    return missingness.missing > missingness.out_of * (limit * (1 + RATE_MARGIN))


def _spread(values: np.ndarray, where: Bools, fill: float) -> np.ndarray:
    """Lay out over the whole input the values that were computed for a part of it."""
    if len(values) == len(where):
        return values
    whole = np.full(len(where), fill, values.dtype)
    whole[where] = values
    return whole
