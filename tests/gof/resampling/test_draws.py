"""The bootstrap's fast paths against plain ones."""

import numpy as np
import pytest
from helpers import assert_same, fit, null_of
from sklearn import config_context
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor

from sklearn_nglr.gof import _posing
from sklearn_nglr.gof.models import _null_fit
from sklearn_nglr.gof.resampling import _block_draws, _draws
from sklearn_nglr.gof.resampling._dependence import Clusters, Dependence
from sklearn_nglr.gof.resampling._folded_draws import FoldedDraws
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import weigh
from sklearn_nglr.gof.resampling._serial import Series
from sklearn_nglr.gof.shapes import _scoring
from sklearn_nglr.smoothing._least_squares import project_off


def draws_of(null, kind=_draws.row_draws, clusters=None):
    dependence = Dependence(np.arange(len(null.y))) if clusters is None else Clusters(clusters)
    return kind(null, weigh(null), dependence, Resampler(20, np.random.default_rng(0)))


def test_projection_equals_refitting_least_squares(curved, rng):
    X, y = curved
    weights = rng.uniform(0.5, 2, len(y))
    draws = draws_of(null_of(LinearRegression(), X, y, weights))
    responses = draws.responses()
    plain = responses - LinearRegression().fit(X, responses, sample_weight=weights).predict(X)
    assert draws.unweighted(slice(None)) == pytest.approx(plain, abs=1e-10)


@pytest.mark.parametrize("clusters", [None, np.arange(150) // 5])
def test_scores_and_covariance_match_the_projected_features(curved, rng, clusters):
    X, y = curved
    draws, features = (
        draws_of(null_of(LinearRegression(), X, y), clusters=clusters),
        rng.random((3, 150)),
    )
    free = features - LinearRegression().fit(X, features.T).predict(X).T
    together = np.eye(150) if clusters is None else np.equal.outer(clusters, clusters)
    own = 0.25 if clusters is None else 0.8
    noise = (1 - own) * np.eye(150) + own * together * np.outer(draws.errors, draws.errors)
    scores, covariance = draws.scores(lambda rows: features[None, :, rows].copy())
    assert scores[0] == pytest.approx(free @ draws.residuals, abs=1e-4)
    assert covariance[0] == pytest.approx(free @ noise @ free.T)


@pytest.mark.parametrize("grouped", [False, True])
def test_block_sums_equal_the_same_draws_row_by_row(rng, grouped):
    X = rng.standard_normal((3000, 3))
    null = null_of(PoissonRegressor(), X, rng.poisson(np.exp(X[:, 0])))
    blocks = draws_of(null, _block_draws.BlockDraws, np.arange(3000) // 2 if grouped else None)
    features = np.stack([X.T**2, np.sin(X.T)])
    fast, plain = (
        draws.scores(lambda rows: features[:, :, rows].copy())
        for draws in (blocks, blocks.written())
    )
    assert fast[0] == pytest.approx(plain[0], abs=1e-3)
    assert np.einsum("tkk->tk", fast[1]) == pytest.approx(np.einsum("tkk->tk", plain[1]), rel=0.25)


def test_factored_sums_and_a_regressed_projection_equal_the_plain_search(rng, monkeypatch):
    X = rng.standard_normal((8000, 4))
    y = X.sum(axis=1) + 0.1 * X[:, 0] * X[:, 1] * X[:, 2] + rng.standard_normal(8000)
    plain = fit(X, y)
    monkeypatch.setattr(_block_draws, "_MANY_ROWS", 0)
    fast = fit(X, y)
    assert fast.statistic_ == pytest.approx(plain.statistic_, rel=0.02)
    assert np.abs(fast.null_distribution_ - plain.null_distribution_).mean() < 0.15
    monkeypatch.setattr(_block_draws, "Products", type("Never", (), {}))
    assert_same(fast, fit(X, y))


def test_packed_rows_give_the_same_result(curved, monkeypatch):
    plain = fit(*curved)
    monkeypatch.setattr(_posing, "_PACKED_ROWS", 0)
    monkeypatch.setattr(_null_fit, "_SHARED_ROWS", 0)
    assert_same(fit(*curved), plain)
    assert fit(*curved).effect_size_ == pytest.approx(plain.effect_size_)


def test_folded_scores_equal_the_same_draws_row_by_row(rng):
    X = rng.standard_normal((701, 3))
    folded = draws_of(null_of(PoissonRegressor(), X, rng.poisson(np.exp(X[:, 0]))), FoldedDraws)
    features = np.stack([X.T**2, np.sin(X.T)])
    fast, plain = (d.scores(lambda rows: features.copy()) for d in (folded, folded.written()))
    assert fast[0] == pytest.approx(plain[0], abs=1e-3)
    assert fast[1] == pytest.approx(plain[1], abs=1e-2)
    apart = np.corrcoef(folded.written().residuals.T)[np.triu_indices(21, 1)]
    assert np.abs(apart).max() < 0.4


def test_dropping_weak_terms_changes_no_pvalue(curved, monkeypatch):
    whole = fit(*curved)
    monkeypatch.setattr(_scoring, "_MOST_TERMS", 3)
    monkeypatch.setattr(_scoring, "_KEPT_TERMS", 2)
    pruned = fit(*curved)
    assert pruned.null_distribution_ == pytest.approx(whole.null_distribution_)
    assert pruned.findings_[0] == whole.findings_[0]


def test_working_memory_and_diagnosis_change_no_pvalue(linear):
    whole = fit(*linear)
    with config_context(working_memory=0.05):
        pieces = fit(*linear, diagnose=False)
    assert pieces.null_distribution_ == pytest.approx(whole.null_distribution_, abs=1e-4)
    assert (
        pieces.pvalue_
        == whole.pvalue_
        == (1 + np.sum(whole.null_distribution_ >= whole.statistic_)) / 100
    )


def test_filtered_scores_are_those_of_generalised_least_squares(linear, rng):
    X, y = linear[0], linear[1] + np.cumsum(rng.standard_normal(150))
    null, steps = null_of(LinearRegression(), X, y), np.arange(150)
    series = Series(steps, steps, 0 * steps)
    observed = series.whitened(null, weigh(null))
    draws = _draws.row_draws(null, observed, series, Resampler(20, rng))
    L, features = observed.filter.matrix.toarray(), rng.random((3, 150))
    design = L @ np.column_stack([np.ones(150), X])
    free = np.eye(150) - design @ np.linalg.pinv(design)
    plain = free @ L @ draws.responses()
    assert draws.residuals * draws.sizes == pytest.approx(plain, abs=1e-9)
    scores = draws.scores(lambda rows: features[None].copy())[0][0]
    assert scores == pytest.approx(features @ L.T @ draws.residuals, abs=1e-4)
    assert features @ draws.weighted(slice(None)) == pytest.approx(scores, abs=1e-4)


def test_the_links_bend_brings_a_projection_nearer_to_a_logistic_refit(rng):
    X = rng.standard_normal((300, 10))
    null = null_of(LogisticRegression(), X, rng.random(300) < 1 / (1 + np.exp(-2 * X[:, 0])))
    observed = weigh(null)
    noise = observed.values * rng.choice([-1, 1], 300)
    y = null.mean + noise / null.root
    refit = null.root * (y - null.family.best_fit(null.design, y, null.weights, null.index, 0)[1])
    absorbed = observed.basis.T @ noise[:, None]
    straight = noise - observed.basis @ absorbed[:, 0]
    bend = project_off(observed.basis, _draws._bend(null, observed, absorbed))[:, 0]
    refit = project_off(observed.basis, refit)
    assert np.std(straight - bend - refit) < 0.5 * np.std(straight - refit)
