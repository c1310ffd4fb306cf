import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import fit
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_nglr import OPG, GoodnessOfFitWarning
from sklearn_nglr.gof._clusters import copied_rows

pytestmark = pytest.mark.filterwarnings("error")


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def keeping(*columns):
    return make_pipeline(
        make_column_transformer(("passthrough", list(columns))), LinearRegression()
    )


@pytest.mark.parametrize("method", ["adaptive", "nglr_bc"])
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        read_only,
        np.asfortranarray,
        sparse.csr_matrix,
        sparse.coo_array,
        pl.DataFrame,
        lambda X: X.astype(int),
        lambda X: X.astype(np.float32),
        lambda X: X.astype(object),
        lambda X: pd.DataFrame(X, index=np.arange(len(X))[::-1]),
        lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "int8", 3: "boolean"}),
    ],
)
def test_containers_and_types_agree(linear, convert, method):
    X, y = np.round(3 * linear[0]), linear[1]
    X[:, 3] = X[:, 3] > 0
    test, plain = fit(convert(X), pd.Series(y), method=method), fit(X, y, method=method)
    assert test.pvalue_ == pytest.approx(plain.pvalue_, rel=1e-6)
    assert test.predict_alternative(convert(X)) == pytest.approx(
        plain.predict_alternative(X), abs=1e-2
    )


@pytest.mark.parametrize("method", ["adaptive", "nglr_bc"])
def test_global_pandas_output(linear, method):
    X, y = pd.DataFrame(linear[0], columns=list("abcd")), linear[1]
    model = make_pipeline(StandardScaler(), LinearRegression())
    with config_context(transform_output="pandas"):
        test = fit(X, y, model, method=method)
        score = test.score(X, y)
    plain = fit(X, y, method=method)
    assert (test.pvalue_, score) == pytest.approx((plain.pvalue_, plain.score(X, y)))


DAYS = [dt.datetime(2020, 1, 1) + dt.timedelta(days=k) for k in range(150)]
LABELS = ["early" if k < 75 else "late" for k in range(150)]


@pytest.mark.parametrize(
    ("library", "column", "kind"),
    [
        (pd, DAYS, "trend"),
        (pd, [None, *DAYS[1:]], "trend"),
        (pd, [day.replace(tzinfo=dt.UTC) for day in DAYS], "trend"),
        (pd, [day.date() for day in DAYS], "trend"),
        (pd, [day - DAYS[0] for day in DAYS], "trend"),
        (pd, pd.array([None, *range(149)], dtype="Int64"), "trend"),
        (pd, pd.array([None, *LABELS[1:]], dtype="string"), "category"),
        (pd, pd.Categorical(np.arange(150) // 30), "category"),
        (pd, pd.Categorical(["alone", *LABELS[1:]]), "category"),
        (pl, DAYS, "trend"),
        (pl, [None, *LABELS[1:]], "category"),
        (pl, pl.Series(LABELS, dtype=pl.Categorical), "category"),
    ],
)
def test_every_type_of_column_is_searched(linear, library, column, kind):
    X, y = linear
    table = library.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "when": column})
    test = fit(table, y + np.arange(150) / 25, keeping("a", "b", "c"))
    assert test.findings_[0].features == ("when",)
    assert (test.findings_[0].kind == "category") == (kind == "category")
    assert test.score(table, y + np.arange(150) / 25) > 0.7


def test_mixed_list_keeps_its_numbers(curved):
    rows = [[*row, label] for row, label in zip(curved[0].tolist(), LABELS, strict=True)]
    assert fit(rows, curved[1], keeping(0, 1, 2)).findings_[0].description == "curvature in x2"


@pytest.mark.parametrize("method", ["adaptive", "nglr_bc"])
def test_degenerate_columns(linear, method):
    X, y = linear
    assert fit(np.column_stack([X, np.full(150, 0.1)]), y, method=method).pvalue_ == pytest.approx(
        fit(X, y, method=method).pvalue_
    )
    wide = np.column_stack([X, X[:, 0], X[:, 1] - X[:, 2], np.eye(3)[np.arange(150) % 3]])
    assert fit(wide, y, method=method).pvalue_ > 0.01
    assert fit(wide, y + (X @ [1, -0.5, 0.5, 0]) ** 2, method=method).pvalue_ <= 0.01


def test_hundreds_of_encoded_levels(rng):
    table = pd.DataFrame({"x": rng.standard_normal(1200), "shop": rng.integers(0, 300, 1200)})
    y = rng.standard_normal(300)[table["shop"]] + table["x"] + rng.standard_normal(1200)
    encoder = make_column_transformer((OneHotEncoder(), ["shop"]), remainder="passthrough")
    model, table = make_pipeline(encoder, LinearRegression()), table.astype({"shop": str})
    assert fit(table, y, model).pvalue_ > 0.01
    assert fit(table, y + 0.4 * table["x"] ** 2, model).findings_[0].features == ("x",)


def test_copied_rows_are_told_from_chance_repeats(linear, rng):
    X, y = linear
    coarse = rng.integers(0, 3, (4, 2000)).astype(float)
    for target in (
        rng.poisson(2, 2000),
        rng.random(2000) < 0.02,
        rng.standard_normal(2000).round(2),
    ):
        assert copied_rows(coarse, 1.0 * target) is None
    for x, target in ((X.T, y), (X.T, 1.0 * (y > 0)), (coarse[:, :150], y)):
        assert copied_rows(np.tile(x, 2), np.tile(target, 2)).max() == 149
    assert copied_rows(np.vstack([np.tile(X.T, 2), np.arange(300)]), np.tile(y, 2)).max() == 149
    assert copied_rows(np.vstack([X, X[:1]]).T, np.r_[y, y[0]]) is None
    with pytest.warns(GoodnessOfFitWarning, match="150 rows are copies"):
        fit(np.tile(X, (2, 1)), np.tile(y, 2), method="gwz")


def test_missing_values(linear):
    X, y = pd.DataFrame(linear[0], columns=list("abcd")), pd.Series(linear[1], name="price")
    gaps = X.assign(d=X["d"].where(np.arange(150) % 3 > 0))
    model = make_pipeline(SimpleImputer(), LinearRegression())
    assert fit(gaps, y + 3 * gaps["d"].isna(), model).findings_[0].features == ("d",)
    for table, target, message in [
        (gaps, y, "missing values.*column 'd'"),
        (gaps.astype("Float64"), y, "missing values.*column 'd'"),
        (X.assign(b=np.inf), y, "infinite.*column 'b'"),
        (X.assign(c="text"), y, "not numbers in column 'c'"),
        (X.assign(c=DAYS), y, "not numbers in column 'c'"),
        (X, y.where(y < 2), "column 'price'.*missing"),
        (X, y.where(y < 2).astype("Float64"), "column 'price'.*missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(table, target)


@pytest.mark.parametrize("method", ["adaptive", "nglr_bc", "nglr", "gwz", "fzz"])
def test_models_that_cannot_be_wrong_are_not_rejected(linear, method):
    X, y = linear
    binary = 1.0 * (X[:, :1] > 0)
    assert fit(binary, y + 1e3 * binary[:, 0], method=method).pvalue_ > 0.1
    for features in (X, X.round(), X.astype(np.float32)):
        exact = features @ np.array([0.1, 3, -2, 0.7], dtype=features.dtype)
        assert fit(features, exact, method=method).pvalue_ == 1
        assert fit(features, exact + 1e6, method=method).pvalue_ == 1


def test_tiny_noise_is_still_tested(curved):
    X, y = curved
    assert fit(X, y + 1e6 * X[:, 0]).pvalue_ == 0.01


def test_adding_a_million_changes_nothing(linear):
    X, y = linear
    before, after = fit(X, y), fit(X, y + 1e6)
    assert after.pvalue_ == before.pvalue_
    assert after.effect_size_interval_ == pytest.approx(before.effect_size_interval_, abs=1e-6)


def test_constant_model(linear):
    assert fit(*linear, DummyRegressor()).findings_[0].description == "a left-out effect of x0"


def test_bad_data(linear, rng):
    X, y = linear
    for table, target, message in [
        (X[:5], y[:5], "Too few rows"),
        (rng.random((10, 9)), y[:10], "0 residual degrees of freedom"),
        (X, np.full(150, 0.1), "y is constant"),
        (X, np.column_stack([y, y]), "one column at a time"),
        (X, y[1:], "inconsistent numbers"),
        (X[:, 0], y, "Reshape your data"),
        (X, LABELS, "y must hold numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(table, target)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "reset"}, "method must be one of"),
        ({"kernel": "box"}, "kernel must be one of"),
        ({"bandwidth": 0}, "bandwidth must be"),
        ({"bandwidth": []}, "bandwidth must be"),
        ({"bandwidth": [0.5, np.nan]}, "bandwidth must be"),
        ({"bandwidth": 1e-6}, "windows are empty"),
        ({"bandwidth": 1e-6, "method": "nglr_bc"}, "windows are empty"),
        ({"n_resamples": 0}, "n_resamples must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"random_state": "seed"}, "random_state must be"),
        ({"reducer": "opg"}, "reducer must be"),
        ({"calibration": "asymptotic"}, "no asymptotic calibration"),
        ({"alternative": "two-sided"}, "upper tail"),
        ({"method": "fzz", "reducer": OPG()}, "uses all features"),
    ],
)
def test_bad_parameters(linear, params, message):
    with pytest.raises(ValueError, match=message):
        fit(*linear, **params)


def test_jobs_that_cannot_fit_are_refused(rng):
    X, y = rng.standard_normal((200_000, 2)), rng.standard_normal(200_000)
    with pytest.raises(ValueError, match=r"limited to 10,000 rows.*adaptive"):
        fit(X, y, method="fzz")
    with pytest.raises(ValueError, match="Lower n_resamples"):
        fit(X, y, LinearRegression(positive=True), n_resamples=999)
