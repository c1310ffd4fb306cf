import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
import subspaces
from helpers import assert_share
from scipy import sparse
from scipy.linalg import subspace_angles
from sklearn import config_context
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning

from sklearn_nglr import MAVE, OPG, BICSelector, CVSelector, RRESelector
from sklearn_nglr.reduction._refits import SharedRefits
from sklearn_nglr.reduction._subspace import mave_step, window_bandwidth
from sklearn_nglr.smoothing._local_linear import local_moments

EVERY = [
    OPG(2),
    MAVE(2),
    RRESelector(),
    BICSelector(max_components=3),
    CVSelector(max_components=3, cv=3),
]


@pytest.fixture
def product(rng):
    X = rng.standard_normal((200, 4))
    return X, X[:, 0] * (X[:, 1] + 1) + 0.3 * rng.standard_normal(200)


def whitened(X):
    X = X - X.mean(axis=0)
    return X @ np.linalg.inv(np.linalg.cholesky(X.T @ X / len(X))).T


@pytest.mark.parametrize("shape", ["plain", "ties", "isolated"])
def test_rre_and_bic_match_the_paper(product, shape):
    X, y = product[0][:80].copy(), reference.standardised(product[1][:80])
    if shape == "ties":
        X[40:] = X[:40]
    if shape == "isolated":
        X[0] = 7
    U, h = whitened(X), window_bandwidth(80, 4, 12)
    slopes = []
    for j in range(80):
        weights = reference.gaussian_weights(U, j, h)
        slopes.append(reference.local_fit(U, y, j, weights, 0.05 * weights[j])[0][1:])
    eigenvalues = np.linalg.eigvalsh(np.transpose(slopes) @ slopes / 80)[::-1]
    rre = RRESelector().fit(X, y)
    assert rre.criterion_ == pytest.approx(reference.rre(eigenvalues, 80), rel=1e-8)
    assert rre.n_components_ == np.argmin(rre.criterion_) + 1
    fits = [MAVE(k).fit(X, y) for k in (1, 2)]
    plain = [reference.bic(whitened(fit.transform(X)), y, fit.bandwidth_) for fit in fits]
    assert BICSelector(max_components=2).fit(X, y).criterion_ == pytest.approx(plain, abs=1e-8)


def test_mave_step_is_the_least_squares_update(product, rng):
    U, y = whitened(product[0][:50]), product[1][:50]
    B, h = np.linalg.qr(rng.standard_normal((4, 2)))[0], 0.7
    rows, targets = [], []
    for j in range(50):
        w = reference.gaussian_weights(U @ B, j, h)
        d = reference.local_fit(U @ B, y, j, w, 0.01 * h**2 * w[j])[0][1:]
        rows.append(np.sqrt(w)[:, None] * np.kron(d, U - w @ U))
        targets.append(np.sqrt(w) * (y - w @ y))
    plain = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets), rcond=None)[0].reshape(2, 4).T
    with config_context(working_memory=0.02):
        fast = mave_step(local_moments(U, y[:, None], U @ B, U @ B, h), B, h)
    assert subspace_angles(fast, plain).max() < 1e-7


def test_mave_beats_opg_on_its_own_objective(product):
    X, y = product
    opg, mave = (
        reference.rss_k(kind(2, whiten=True).fit(X, y).transform(X), y, 0.43)
        for kind in (OPG, MAVE)
    )
    assert mave < opg


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "limit"), [(OPG, 0.115), (MAVE, 0.105)])
def test_subspace_error(kind, limit):
    errors = []
    for name in subspaces.NAMES:
        for seed in range(20):
            X, y, basis = subspaces.draw(name, 400, np.random.default_rng(seed))
            errors.append(subspaces.distance(kind(basis.shape[1]).fit(X, y).components_.T, basis))
    assert np.mean(errors) <= limit


@pytest.mark.slow
def test_cross_validation_finds_the_dimension():
    right = []
    for name, seed in itertools.product(subspaces.NAMES, range(2)):
        X, y, basis = subspaces.draw(name, 400, np.random.default_rng(seed))
        right.append(CVSelector(max_components=4).fit(X, y).n_components_ == basis.shape[1])
    assert_share(right, 0.98)


@pytest.mark.parametrize("reducer", EVERY, ids=repr)
def test_units_change_neither_dimension_nor_span(product, reducer):
    X, y = product
    moved = (X + np.array([0, 5, -300, 1e4])) * [1e-6, -1, 1e5, 3]
    before, after = reducer.fit_transform(X, y), reducer.fit_transform(moved, 1e6 - 40 * y)
    assert before.shape == after.shape
    assert subspace_angles(before, after).max() < 1e-6


@pytest.mark.parametrize("kind", [OPG, MAVE])
def test_components_and_whitening(product, kind):
    X, y = product[0] * [1, 10, 100, 0.1], product[1]
    fitted = kind(2).fit(X, y)
    rows = fitted.components_
    assert rows @ rows.T == pytest.approx(np.eye(2))
    assert np.all(rows.max(axis=1) > -rows.min(axis=1))
    assert fitted.transform(X) == pytest.approx((X - X.mean(axis=0)) @ rows.T)
    white = kind(2, whiten=True).fit_transform(X, y)
    assert np.cov(white.T, bias=True) == pytest.approx(np.eye(2))
    assert np.corrcoef(white[:, 0], fitted.transform(X)[:, 0])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("kind", [OPG, MAVE])
def test_strongest_direction_is_first(rng, kind):
    X = rng.standard_normal((400, 4))
    assert kind(2).fit(X, 4 * X[:, 3] + 0.5 * X[:, 1] ** 2).components_[0, 3] > 0.98


@pytest.mark.parametrize(
    "reducer", [OPG(2, max_iter=1, tol=1e-9), BICSelector(MAVE(max_iter=1, tol=1e-9))]
)
def test_warns_without_convergence(product, reducer):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        reducer.fit(*product)
    assert len(caught) == 1


@pytest.mark.parametrize("reducer", EVERY, ids=repr)
def test_degenerate_columns_and_pandas_output(product, reducer):
    X, y = product
    table = pd.DataFrame(np.column_stack([X, np.full(200, 0.1), X[:, 0], X[:, 1] - X[:, 2]]))
    table = table.rename(columns="c{}".format).set_index(np.arange(200)[::-1])
    plain = reducer.fit_transform(X, y)
    with config_context(transform_output="pandas"):
        output = reducer.fit_transform(table, y)
    assert list(output.columns) == list(reducer.get_feature_names_out())
    assert output.index.equals(table.index)
    assert subspace_angles(plain, output.to_numpy()).max() < 1e-6
    assert not reducer.components_[:, 4].any()


@pytest.mark.parametrize(
    "convert",
    [
        sparse.csc_matrix,
        np.ndarray.tolist,
        pl.DataFrame,
        lambda X: pd.DataFrame(X).convert_dtypes(),
    ],
)
def test_numeric_tables(product, convert):
    X, y = product
    assert RRESelector().fit_transform(convert(X), y) == pytest.approx(
        RRESelector().fit_transform(X, y)
    )


def test_one_feature(product):
    X, y = product[0][:, :1], product[1]
    assert [kind().fit(X, y).n_components_ for kind in (RRESelector, BICSelector, CVSelector)] == [
        1
    ] * 3


def test_cv_selector_takes_any_reducer(product):
    X = product[0] * [5, 3, 1, 1]
    assert CVSelector(PCA()).fit(X, product[1]).n_components_ == 2


@pytest.mark.parametrize(
    ("reducer", "message"),
    [
        (OPG(5), "exceeds the 4 independent"),
        (OPG(0), "n_components must be"),
        (MAVE(bandwidth=-1), "bandwidth"),
        (MAVE(bandwidth=1e-5), "windows are empty"),
        (OPG(subspace="variance"), "subspace must be one of"),
        (CVSelector(OPG(subspace="variance")), "subspace must be one of"),
        (OPG(2, screen=1), "screen, unless"),
        (OPG(screen="all"), "screen, unless"),
        (RRESelector(cross_fit=1), "cross_fit, unless"),
        (RRESelector(MAVE()), "eigenvalues_"),
        (BICSelector("opg"), "needs a transformer"),
    ],
)
def test_bad_parameters(product, reducer, message):
    with pytest.raises(ValueError, match=message):
        reducer.fit(*product)


def test_bad_data(product):
    X, y = pd.DataFrame(product[0], columns=list("abcd")), product[1]
    with pytest.raises(ValueError, match="y is constant"):
        OPG().fit(X, np.ones(200))
    with pytest.raises(ValueError, match="column 'c'"):
        OPG().fit(X.assign(c=np.nan), y)
    with pytest.raises(ValueError, match="column 'c'"):
        OPG().fit(X.assign(c="text"), y)


@pytest.mark.parametrize(
    "reducer",
    [OPG(2), OPG(whiten=True, bandwidth=0.5), MAVE(2), OPG(2, subspace="central"), RRESelector()],
    ids=repr,
)
@pytest.mark.parametrize("discrete", [False, True])
def test_shared_refits_match_separate_fits(reducer, discrete):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 5)) * [1, 1, 30, 0, 1]
    X = np.sign(X) if discrete else X
    shared = SharedRefits.of(reducer, X)
    for _ in range(2):
        y = X[:, 0] + 2 * X[:, 0] * X[:, 1] + 0.3 * rng.standard_normal(300)
        separate = clone(reducer).fit(X, y).transform(X)
        assert np.abs(shared(y)) == pytest.approx(np.abs(separate), abs=2e-3)


@pytest.mark.parametrize("reducer", [OPG(), RRESelector()], ids=repr)
@pytest.mark.parametrize("zeros", [0, 0.98])
def test_refits_on_too_many_rows_to_share_a_pass_match_separate_fits(rng, reducer, zeros):
    X = rng.standard_normal((25_000, 3))
    X[:, 0] = np.exp(X[:, 0]) * (rng.random(len(X)) >= zeros)
    y = np.tanh(X[:, 0] + X[:, 1]) + rng.standard_normal(len(X))
    shared = SharedRefits.of(reducer, X)
    assert shared.first is None
    separate = clone(reducer).fit(X, y).transform(X)
    np.testing.assert_allclose(np.abs(shared(y)), np.abs(separate), atol=2e-3)
