"""Options of `kiqr screen`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kiqr_core.errors import InputError
from kiqr_core.options import StageOptions, check_tau, key_of, option
from kiqr_core.stages.pca.options import MAX_PCS

MAX_SHARDS = 10_000
_COLUMNS_OF = {"trait": "pheno", "traits": "pheno", "covar_names": "covar", "categorical": "covar"}


def parse_shard(text: str) -> tuple[int, int]:
    """The shard's number, counted from 1, and how many there are."""
    parts = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if not parts or not 1 <= int(parts[1]) <= int(parts[2]) <= MAX_SHARDS:
        raise InputError(
            f"--shard is {text!r}, but needs the form I/N, with I from 1 to N and N at most "
            f"{MAX_SHARDS:,}. The second of four shards is 2/4."
        )
    return int(parts[1]), int(parts[2])


def shard_of_traits() -> str | None:
    """The option of the stages that follow a screen of many traits."""
    help = "With many traits, do only the I-th of N shares of them."
    return option(None, help, metavar="I/N", check=parse_shard)


@dataclass(frozen=True, kw_only=True)
class ScreenOptions(StageOptions):
    """Test every SNP against the trait, and keep the strongest as candidates for the fit."""

    pheno: Path | None = option(
        None, "Table with the trait; without it, the fileset's own phenotype.", metavar="FILE"
    )
    trait: str | None = option(None, "Column of --pheno, if it has several.", metavar="NAME")
    traits: tuple[str, ...] = option(
        (),
        "Several columns of --pheno; all is every numeric one that is not an ID or a covariate.",
        metavar="A,B|all",
        comma=True,
    )
    covar: Path | None = option(None, "Table of covariates.", metavar="FILE")
    covar_names: tuple[str, ...] = option(
        (), "Columns of --covar to use; without it, all.", metavar="A,B", comma=True
    )
    categorical: tuple[str, ...] = option(
        (), "Covariates whose numbers are codes for groups.", metavar="A,B", comma=True
    )
    keep: Path | None = option(None, "Analyse only the people listed here.", metavar="FILE")
    condition: tuple[str, ...] = option(
        (), "Adjust for this SNP, in every later stage too.", metavar="ID", comma=True
    )
    keep_minus_nine: bool = option(False, "Read -9 as a value, not as missing.")
    pcs: int = option(
        5, "Principal components to adjust for; 0 for none.", metavar="N", low=0, high=MAX_PCS
    )
    top: int = option(4000, "Number of candidates for the fit.", metavar="N", low=1)
    test: Literal["mean", "quantile"] = option(
        "mean", "Test each SNP's effect on the mean, or on the quantile at --tau."
    )
    tau: float | None = option(None, "The quantile of --test quantile.", check=check_tau)
    shard: str | None = option(
        None,
        "Test only the I-th of N parts of the SNPs, or of --traits.",
        metavar="I/N",
        check=parse_shard,
    )
    gather: bool = option(False, "Join the finished shards.")
    from_: Path | None = option(None, "Use the qc and pca of this run directory.", metavar="DIR")
    relatedness: Literal["auto", "mixed", "ignore"] = option(
        "auto", "Use the mixed model: if there are relatives or inbred lines, always, or never."
    )

    def validate(self) -> None:
        if self.gather and self.shard:
            raise InputError("--gather cannot go with --shard. Run every shard, then --gather.")
        if self.gather:
            return  # whatever else is given is checked against the shards' own options
        if self.test == "quantile" and self.tau is None:
            raise InputError("--test quantile needs a quantile. Add one, such as --tau 0.8.")
        if self.test == "mean" and self.tau is not None:
            raise InputError(
                "--tau has no bearing on the screen's test of the mean. Add --test quantile, or "
                "give --tau to `kiqr fit` alone."
            )
        if self.trait and self.traits:
            raise InputError("--trait cannot go with --traits. Put every trait in --traits.")
        for name, file in _COLUMNS_OF.items():
            if getattr(self, name) and getattr(self, file) is None:
                raise InputError(
                    f"--{key_of(name)} names columns of --{file}, which is not given. "
                    f"Add --{file} FILE."
                )
