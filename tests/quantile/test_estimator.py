"""KIQR as other libraries see it, and its arguments."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support.filesets import write_bed
from support.regression import ACTIVE, sparse_problem

from kiqr_core import KIQR, InputError

X, Y = sparse_problem(0, n=150, d=30)
NAMES = [f"rs{j}" for j in range(X.shape[1])]

BINARY_Y = "its y has two values, of which a quantile regression means nothing"
CANNOT_APPLY = {
    "check_estimators_dtypes": BINARY_Y,
    "check_estimators_pickle": BINARY_Y,
    "check_fit2d_1feature": BINARY_Y,
    "check_pipeline_consistency": BINARY_Y,
    "check_dtype_object": "it wants a TypeError, and all bad input raises InputError",
    "check_estimators_unfitted": "it wants scikit-learn's own exception, which is no dependency",
    "check_supervised_y_2d": "it wants scikit-learn's own warning; a column is taken as y",
}


@pytest.mark.filterwarnings("ignore:Estimator KIQR does not inherit", "ignore:Skipping check")
def test_scikit_learns_checks_pass_but_for_those_that_cannot_apply():
    results = check_estimator(KIQR(threads=1), on_fail=None)
    assert {r["check_name"] for r in results if r["status"] == "failed"} == set(CANNOT_APPLY)
    assert sum(r["status"] == "passed" for r in results) > 35


def test_clone_and_pickle():
    model = KIQR(tau=0.3, lam=0.1).fit(X, Y)
    copy = clone(model)
    assert copy.get_params() == model.get_params()
    assert not hasattr(copy, "coef_")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_pipeline_passes_the_prior_on():
    pipeline = Pipeline([("scale", StandardScaler()), ("kiqr", KIQR())])
    pipeline.fit(X, Y, kiqr__prior_set=[0, 1])
    alone = KIQR().fit(X, Y, prior_set=[0, 1])
    np.testing.assert_allclose(pipeline.predict(X), alone.predict(X), atol=1e-5)


def test_grid_search_prefers_the_penalty_that_selects():
    search = GridSearchCV(KIQR(zeta=0.2), {"lam": [5.0, 0.06]}, cv=3).fit(X, Y, prior_set=[0, 1])
    assert search.best_params_ == {"lam": 0.06}


def test_a_dataframe_takes_priors_by_name():
    frame, effects = pd.DataFrame(X, columns=NAMES), np.zeros(len(NAMES))
    effects[[3, 1]] = 2, 1
    by_name = KIQR().fit(frame, pd.Series(Y), prior_set=["rs1", "rs20"])
    np.testing.assert_allclose(by_name.coef_, KIQR().fit(X, Y, prior_set=[1, 20]).coef_)
    by_series = KIQR(zeta=1).fit(frame, Y, prior_coef=pd.Series({"rs3": 2.0, "rs1": 1.0}))
    np.testing.assert_allclose(by_series.coef_, KIQR(zeta=1).fit(X, Y, prior_coef=effects).coef_)
    with pytest.raises(InputError, match="another order"):
        by_name.predict(frame[NAMES[::-1]])
    with pytest.raises(InputError, match="prior_set holds 'rs99'"):
        KIQR().fit(frame, Y, prior_set=["rs99"])


def test_covariates_in_another_order_are_refused():
    covariates = pd.DataFrame(X[:, :2], columns=["age", "sex"])
    model = KIQR().fit(X[:, 2:], Y, covariates=covariates)
    with pytest.raises(InputError, match="covariates has other columns"):
        model.predict(X[:, 2:], covariates[["sex", "age"]])


def test_nullable_integers_are_missing_calls():
    with_gaps = np.where(np.eye(*X.shape), np.nan, X)
    frame = pd.DataFrame(with_gaps).astype("Int8")
    np.testing.assert_allclose(KIQR().fit(frame, Y).coef_, KIQR().fit(with_gaps, Y).coef_)


def test_pandas_plink_array_with_missing_calls(tmp_path):
    from pandas_plink import read_plink1_bin

    dosages = X.T.copy()
    dosages[::2, ::17] = np.nan
    write_bed(tmp_path / "x", dosages, id=NAMES)
    array = read_plink1_bin(str(tmp_path / "x.bed"), verbose=False, ref="a0")
    model = KIQR().fit(array, Y, prior_set=["rs0", "rs20"])
    filled = np.where(np.isnan(dosages), np.nanmean(dosages, axis=1, keepdims=True), dosages).T
    expected = KIQR().fit(filled, Y, prior_set=[0, 20])
    assert model.supported_[ACTIVE].all()
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(model.predict(array), expected.predict(filled), atol=1e-5)


@pytest.mark.parametrize("tau", [0.2, 0.5, 0.9])
def test_predicted_quantiles_cover_new_people(tau):
    covered = []
    for seed in range(6):
        everyone, trait = sparse_problem(seed, n=6000, d=30)
        model = KIQR(tau).fit(everyone[:1000], trait[:1000])
        covered.append(trait[1000:] <= model.predict(everyone[1000:]))
    assert np.mean(covered) == pytest.approx(tau, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "arguments", "named"),
    [
        ({}, {"y": np.where(np.arange(150) == 7, np.nan, Y)}, r"y has 1 missing .* \[7\]"),
        ({}, {"y": Y[:-1]}, "y must have one value per row"),
        ({}, {"y": Y > 25}, "y has fewer than three values"),
        ({}, {"X": np.where(X == 2, np.inf, X)}, "X has .* infinite"),
        ({}, {"X": X.astype(str).astype(object) + "x"}, "X must hold numbers"),
        ({}, {"covariates": X[:9]}, "covariates has 9 rows"),
        ({}, {"covariates": 2 * Y}, "covariates explain all"),
        ({}, {"prior_set": [30]}, "prior_set holds 30"),
        ({}, {"prior_set": [-1]}, "prior_set holds -1"),
        ({}, {"prior_set": [0.5]}, "prior_set holds 0.5"),
        ({}, {"prior_set": ["rs1"]}, "Names need an X with named columns"),
        ({}, {"prior_coef": [1.0]}, "prior_coef must have one value per column"),
        ({}, {"prior_prediction": [1.0]}, "prior_prediction must have one value per row"),
        ({}, {"prior_set": [0], "prior_prediction": Y}, "not prior_set and prior_prediction"),
        ({}, {"n_tested": 3}, "n_tested must be"),
        ({"tau": 0}, {}, "tau must be"),
        ({"tau": 1}, {}, "tau must be"),
        ({"tau": 0.999}, {}, "beyond the quantile tau"),
        ({"zeta": 0.5}, {}, "zeta is 0.5, but there is no prior"),
        ({"lam": 0}, {}, "lam must be"),
        ({"fdr": 10}, {}, "fdr must be"),
        ({"criterion": "aic"}, {}, "criterion must be one of"),
        ({"method": "prior-qr"}, {}, "needs a prior"),
    ],
)
def test_bad_arguments_are_named(settings, arguments, named):
    with pytest.raises(InputError, match=named):
        KIQR(**settings).fit(**({"X": X, "y": Y} | arguments))


def test_predict_needs_what_the_fit_had():
    with pytest.raises(InputError, match="not fitted"):
        KIQR().predict(X)
    model = KIQR().fit(X[:, 1:], Y, covariates=X[:, 0])
    with pytest.raises(InputError, match="X has 30 features"):
        model.predict(X)
    with pytest.raises(InputError, match="covariates has 0 columns"):
        model.predict(X[:, 1:])
