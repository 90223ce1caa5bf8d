from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

from kiqr_core import InputError
from kiqr_core.options import StageOptions, check_tau, option


@dataclass(frozen=True, kw_only=True)
class Options(StageOptions):
    bfile: tuple[Path, ...] = option((), "Filesets.")
    names: tuple[str, ...] = option((), "Columns.", comma=True)
    tau: tuple[float, ...] = option((0.8,), "Quantiles.", check=check_tau)
    top: int = option(4000, "Candidates.", low=1, high=10_000)
    lambda_: float | None = option(None, "Penalty.")
    test: Literal["mean", "quantile"] = option("mean", "Test.")
    no_prior: bool = option(False, "Switch.")


@pytest.mark.parametrize(
    ("name", "value", "parsed"),
    [
        ("bfile", "a,b", (Path("a,b"),)),
        ("bfile", ["a", Path("b")], (Path("a"), Path("b"))),
        ("names", ["sex, age", "007"], ("sex", "age", "007")),
        ("tau", np.array([0.5, 0.9]), (0.5, 0.9)),
        ("tau", "0.5", (0.5,)),
        ("top", "1e3", 1000),
        ("top", np.int32(7), 7),
        ("seed", str(2**63 + 1), 2**63 + 1),
        ("lambda_", "1e-3", 0.001),
        ("no_prior", "Yes", True),
        ("top", None, 4000),
    ],
)
def test_values_take_their_declared_type(name, value, parsed):
    assert repr(getattr(Options(**{name: value}), name)) == repr(parsed)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tau": 80}, "Did you mean 0.8"),
        ({"tau": [0.5, 1]}, "strictly between 0 and 1"),
        ({"top": 0}, "--top is 0, but must be at least 1"),
        ({"top": 10_001}, "at most 10000"),
        ({"top": 2.5}, "--top needs a whole number"),
        ({"top": True}, "--top needs a whole number"),
        ({"top": [1, 2]}, "--top takes one value"),
        ({"lambda_": "nan"}, "--lambda needs a number"),
        ({"bfile": ""}, "--bfile needs a path"),
        ({"test": "quantil"}, "Did you mean quantile"),
        ({"no_prior": "perhaps"}, "--no-prior needs true or false"),
        ({"bfiles": "a"}, "Did you mean bfile"),
    ],
)
def test_bad_values_are_refused_by_flag(keywords, message):
    with pytest.raises(InputError, match=message):
        Options(**keywords)


def test_given_tells_a_set_default_from_an_unset_one_and_survives_replace():
    options = Options(top=4000, test=None).replace(tau=0.5)
    assert [options.given(name) for name in ("top", "tau", "test", "threads")] == [1, 1, 0, 0]
    assert options.threads >= 1
