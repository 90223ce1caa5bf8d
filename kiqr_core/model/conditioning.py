"""SNPs as covariates: those of `screen --condition`, in the cohort and in new people."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kiqr_core.arrays import Bools, Floats
from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.association.covariates import Coding, Covariate, encode_covariates
from kiqr_core.genotypes.view import Genotypes

logger = logging.getLogger(__name__)

_FIELDS = ("chrom", "pos", "id", "a1", "a2")


@dataclass(frozen=True)
class _Snp(Covariate):
    """Copies of A1. Its coding says how to find the SNP in another fileset."""

    variant: dict[str, Any] = field(default_factory=dict)

    def learn_coding(self, people: Bools) -> dict[str, Any]:
        a1_freq = float(self.encode({})[people].mean() / 2)
        return {"column": self.column.name, "snp": self.variant | {"a1_freq": a1_freq}}


def snp_covariates(genotypes: Genotypes, ids: Sequence[str]) -> list[Covariate]:
    """As in PLINK 2, a person without a call lacks the covariate."""
    if not ids:
        return []
    from pyarrow import compute

    listed = compute.is_in(genotypes.variants.id, value_set=arrow.strings(ids))
    named = genotypes.select(arrow.to_numpy(listed))
    variants, path, people = named.variants, genotypes.files[1], genotypes.n_samples
    columns = (variants.chrom, variants.pos, variants.id, variants.a1, variants.a2)
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    found, copies = variants.id.to_pylist(), named.dosages().astype(np.float64)
    covariates: list[Covariate] = []
    for name in dict.fromkeys(ids):
        if found.count(name) != 1:
            fix = (
                "Give them their own IDs, as with plink2 --set-all-var-ids."
                if name in found
                else f"Give an ID as it stands there, such as {genotypes.variants.id[0]}."
            )
            raise InputError(
                f"--condition names {name!r}, the ID of {found.count(name) or 'no'} variants in "
                f"{path}. {fix}"
            )
        at = found.index(name)
        if np.isnan(copies[at]).all():
            raise InputError(f"--condition names {name!r}, for which nobody has a call. Drop it.")
        column = Column(path, name, [""] * people, np.ones(people, np.int64))
        variant = dict(zip(_FIELDS, rows[at], strict=True))
        covariates.append(_Snp(column, False, numbers=copies[at], variant=variant))
    return covariates


def covariates_of(genotypes: Genotypes, path: Path | None, coding: Coding) -> Floats:
    """A model's covariates for new people, from their table and from their genotypes."""
    others = [entry for entry in coding if "snp" not in entry]
    encoded = encode_covariates(path, genotypes.samples, others)
    if len(others) == len(coding):
        return encoded
    before_sex = encoded.shape[1] - sum("share_male" in entry for entry in coding)
    copies = _copies(genotypes, [entry["snp"] for entry in coding if "snp" in entry])
    return np.hstack([encoded[:, :before_sex], copies, encoded[:, before_sex:]])


def _copies(genotypes: Genotypes, snps: list[dict[str, Any]]) -> Floats:
    """Like the model's other SNPs, one that is absent or not called counts at the cohort's mean."""
    from kiqr_core.genetics.priors.alignment.transfer import orient

    chrom, pos, ids, a1, a2 = ([snp[name] for snp in snps] for name in _FIELDS)
    a1_freq = np.array([snp["a1_freq"] for snp in snps])
    index, sign = orient(Variants.from_lists(chrom, pos, ids, a1, a2, None), a1_freq, genotypes)
    copies = np.full((len(snps), genotypes.n_samples), np.nan)
    for at in np.flatnonzero(sign):
        copies[at] = 1 + sign[at] * (genotypes.select(index[at : at + 1]).dosages()[0] - 1.0)
    if absent := [name for name, usable in zip(ids, sign, strict=True) if not usable]:
        logger.warning(
            "SNPs that the model is conditioned on are absent or cannot be aligned, and count at "
            "the cohort's mean: %s.",
            ", ".join(absent),
        )
    return np.where(np.isnan(copies), 2 * a1_freq[:, None], copies).T
