"""Which covariates of new people are taken to be coded otherwise than in the fit."""

import numpy as np
import pytest

from kiqr_core.formats.samples import Samples
from kiqr_core.genetics.association.design import Design
from kiqr_core.model.applying.training import Training

CODING = [{"column": name} for name in ("sex", "age", "income")]


def drawn(rng, n):
    return np.column_stack([rng.integers(1, 3, n), rng.uniform(20, 70, n), rng.lognormal(0, 1, n)])


def training(rng, n=600):
    ids, ones = [f"I{i}" for i in range(n)], np.ones(n, int)
    design = Design("y", rng.standard_normal(n), drawn(rng, n), CODING, [])
    return Training.from_json(Training.of(design, Samples(ids, ids, ones, ones, ids)).to_json())


@pytest.mark.parametrize(
    ("scale", "shift", "expected"),
    [
        (
            (-1, 1, 1),
            (2, 0, 0),
            {
                "sex": "is 0 for",
            },
        ),
        ((1, 12, 1), 0, {"age": "but the fit saw 20."}),
        ((1, 0.07, 1), (0, -3, 0), {"age": "for 200 of 200 people"}),
        ((1, 1, 0.001), 0, {"income": "spans only"}),
    ],
)
def test_another_coding_or_unit_is_named(scale, shift, expected):
    rng = np.random.default_rng(0)
    found = training(rng).unlike(CODING, drawn(rng, 200) * scale + shift)
    assert found.keys() == expected.keys()
    assert all(expected[name] in found[name] for name in found)


def test_people_like_the_cohort_and_strangers_with_its_ids_pass():
    rng, alarms = np.random.default_rng(1), 0
    for n in [1, 10, 200, 2000] * 25:
        seen = training(rng)
        alarms += bool(seen.unlike(CODING, drawn(rng, n)))
        assert seen.n_in_fit([f"I{i}" for i in range(n)], rng.standard_normal(n)) == 0
    assert alarms <= 2
