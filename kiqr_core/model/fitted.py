"""model.json: a fitted quantile with all that is needed to apply it to new people."""

import base64
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kiqr_core.arrays import Floats, Ints
from kiqr_core.errors import InputError
from kiqr_core.formats.text import arrow
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.association.covariates import Coding, column_names
from kiqr_core.model.applying.training import Training
from kiqr_core.model.distribution import Distribution
from kiqr_core.model.transform import Transform

MODEL = "model.json"
FORMAT = 2  # a model with neither a background nor a transform is still of format 1
_DAMAGE = AttributeError, KeyError, OSError, RecursionError, TypeError, ValueError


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

    @property
    def mean(self) -> float:
        """Of the weighted sum of copies, in the cohort."""
        return float(2 * self.a1_freq @ self.beta)

    @property
    def variances(self) -> Floats:
        """What each SNP would add to the score's variance, were there no LD."""
        return 2 * self.a1_freq * (1 - self.a1_freq) * self.beta**2

    def to_arrow(self) -> dict[str, Any]:
        """For millions of SNPs: an Arrow stream, compressed and in base 64, in single precision.

        `index` and `pos` are held as steps from the row before, which compress far better.
        """
        variants = self.variants
        numbers: dict[str, np.ndarray] = {
            "index_step": np.diff(self.index, prepend=0).astype(np.int64),
            "chrom_code": variants.chrom_code.astype(np.int32),
            "pos_step": np.diff(variants.pos, prepend=0).astype(np.int64),
            "a1_freq": self.a1_freq.astype(np.float32),
            "beta": self.beta.astype(np.float32),
        }
        columns = {"id": variants.id, "a1": variants.a1, "a2": variants.a2}
        for name, values in numbers.items():
            kind = pa.from_numpy_dtype(values.dtype)
            columns[name] = pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
        batch = pa.RecordBatch.from_arrays(list(columns.values()), list(columns))
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
        with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
            writer.write_batch(batch)
        text = base64.b64encode(sink.getvalue()).decode()
        return {"snps": len(variants), "chrom_names": variants.chrom_names, "arrow": text}

    @classmethod
    def from_arrow(cls, record: dict[str, Any]) -> "Weights":
        options = pa.ipc.IpcReadOptions(use_threads=False)
        [batch] = pa.ipc.open_stream(base64.b64decode(record["arrow"]), options=options)
        batch.validate(full=True)
        index, codes, pos, a1_freq, beta = (
            arrow.to_numpy(batch[name])
            for name in ("index_step", "chrom_code", "pos_step", "a1_freq", "beta")
        )
        names = tuple(map(str, record["chrom_names"]))
        if not ((codes >= 0) & (codes < len(names)) & np.isfinite(a1_freq * beta)).all():
            raise ValueError("its background has a SNP without a chromosome or a weight")
        text = (batch[name].cast(pa.string()) for name in ("id", "a1", "a2"))
        variants = Variants(codes, names, pos.cumsum(), *text)
        return cls(index.cumsum(), variants, a1_freq.astype(float), beta.astype(float))


@dataclass(frozen=True)
class Model:
    """On the scale of `transform`, with g copies of A1 whose frequency was f:

    quantile = intercept + covariates · covariate_beta + Σ snps.beta·g
               + Σ background.beta·g + Σ ancestry.beta·(g − 2f)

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
    background: Weights | None = None
    transform: Transform = field(default_factory=Transform)
    distribution: Distribution | None = None  # this and `training` are None before kiqr 0.2.0
    training: Training | None = None

    @property
    def score(self) -> Weights:
        """The selected SNPs and the background together, each SNP once, in the fileset's order."""
        if self.background is None:
            return self.snps
        parts = self.snps, self.background
        rows = np.concatenate([part.index for part in parts])
        index, first, among = np.unique(rows, return_index=True, return_inverse=True)
        return Weights(
            index,
            Variants.concatenate([part.variants for part in parts]).take(first),
            np.concatenate([part.a1_freq for part in parts])[first],
            np.bincount(among, np.concatenate([part.beta for part in parts])).astype(np.float64),
        )


def write_model(path: Path, model: Model) -> None:
    document = {
        "format": FORMAT if model.background or model.transform.kind != "none" else 1,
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
        "transform": model.transform.to_json(),
        "distribution": model.distribution and model.distribution.to_json(),
        "training": model.training and model.training.to_json(),
        "snps": model.snps.to_json(),
        "ancestry": model.ancestry and model.ancestry.to_json(),
        "background": model.background and model.background.to_arrow(),
    }
    with path.open("w", encoding="utf-8") as file:
        for place, (key, value) in enumerate(document.items()):
            file.writelines([",\n" if place else "{\n", f'"{key}": ', _compact(value)])
        file.write("\n}\n")


def read_model(path: Path) -> Model:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    try:
        document = json.loads(text)
        if document["format"] <= FORMAT:
            return _from_json(document)
    except _DAMAGE as error:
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
    distribution, training = document.get("distribution"), document.get("training")
    background = document["background"] if document["format"] > 1 else None
    transform = document["transform"] if document["format"] > 1 else {"kind": "none"}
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
        background=background and Weights.from_arrow(background),
        transform=Transform.from_json(transform),
        distribution=distribution and Distribution.from_json(distribution, len(covariates["beta"])),
        training=training and Training.from_json(training),
    )


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
