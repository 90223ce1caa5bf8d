"""model.json: a fitted quantile with all that is needed to apply it to new people."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.association.covariates import Coding, column_names

MODEL = "model.json"
FORMAT = 1


@dataclass(frozen=True)
class Weights:
    """A weight per copy of A1. `index` is each variant's row in the training run's variants.tsv."""

    index: Ints
    variants: Variants
    a1_freq: Floats
    beta: Floats

    def to_json(self) -> dict[str, list[Any]]:
        variants = self.variants
        return {
            "index": self.index.tolist(),
            "chrom": [variants.chrom_names[code] for code in variants.chrom_code.tolist()],
            "pos": variants.pos.tolist(),
            "id": variants.id.to_pylist(),
            "a1": variants.a1.to_pylist(),
            "a2": variants.a2.to_pylist(),
            "a1_freq": self.a1_freq.tolist(),
            "beta": self.beta.tolist(),
        }

    @classmethod
    def from_json(cls, table: dict[str, list[Any]]) -> "Weights":
        if len({len(column) for column in table.values()}) != 1:
            raise ValueError("its lists of SNPs differ in length")
        chrom, pos, ids, a1, a2 = (table[name] for name in ("chrom", "pos", "id", "a1", "a2"))
        variants = Variants.from_lists(chrom, pos, ids, a1, a2, autosomes=None)  # X is named X
        numbers = (np.array(table[name], np.float64) for name in ("a1_freq", "beta"))
        return cls(np.array(table["index"], np.int64), variants, *numbers)


@dataclass(frozen=True)
class Model:
    """quantile = intercept + covariates · covariate_beta + Σ snps.beta·g + Σ ancestry.beta·(g − 2f)

    `ancestry` is the PCs' term: their loadings times their coefficients, summed for each SNP.
    """

    trait: str
    tau: float
    zeta: float | None
    lam: float | None
    autosomes: int | None
    intercept: float
    coding: Coding
    covariate_beta: Floats
    snps: Weights
    ancestry: Weights | None


def write_model(path: Path, model: Model) -> None:
    document = {
        "format": FORMAT,
        "trait": model.trait,
        "tau": model.tau,
        "zeta": model.zeta,
        "lambda": model.lam,
        "autosomes": model.autosomes,
        "intercept": model.intercept,
        "covariates": {
            "names": column_names(model.coding),
            "beta": model.covariate_beta.tolist(),
            "coding": model.coding,
        },
        "snps": model.snps.to_json(),
        "ancestry": model.ancestry and model.ancestry.to_json(),
    }
    lines = (f"{json.dumps(key)}: {_compact(value)}" for key, value in document.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_model(path: Path) -> Model:
    try:
        document = json.loads(path.read_bytes())
        if document["format"] <= FORMAT:
            return _from_json(document)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a model that `kiqr fit` wrote, or it is damaged: {cause}. "
            "Run `kiqr fit` again."
        ) from None
    raise InputError(f"{path} has format {document['format']}, from a newer kiqr. Upgrade kiqr.")


def _from_json(document: dict[str, Any]) -> Model:
    covariates = document["covariates"]
    if len(column_names(covariates["coding"])) != len(covariates["beta"]):
        raise ValueError("its covariates and their effects differ in number")
    return Model(
        trait=document["trait"],
        tau=float(document["tau"]),
        zeta=document["zeta"],
        lam=document["lambda"],
        autosomes=document["autosomes"],
        intercept=float(document["intercept"]),
        coding=covariates["coding"],
        covariate_beta=np.array(covariates["beta"], np.float64),
        snps=Weights.from_json(document["snps"]),
        ancestry=document["ancestry"] and Weights.from_json(document["ancestry"]),
    )


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
