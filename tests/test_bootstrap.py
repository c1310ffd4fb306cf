"""The default test's fast paths against plain ones."""

import numpy as np
import pytest
from helpers import fit
from scipy.stats import chi2
from sklearn import config_context
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor

from sklearn_nglr.gof import _blocks, _directions, _draws, _link, _looks
from sklearn_nglr.gof._model import read_model
from sklearn_nglr.gof._refit import Resampler, draw_responses
from sklearn_nglr.gof._residuals import weigh
from sklearn_nglr.gof._sample import Sample


def null_of(model, X, y, weights=None, classes=None):
    return read_model(model, Sample(X, y.astype(float), weights, classes, False), 0)[1]


def draws_of(null, kind=_draws.row_draws, clusters=None):
    return kind(null, weigh(null), clusters, Resampler(20, np.random.default_rng(0)))


def test_projection_equals_refitting_least_squares(curved, rng):
    X, y = curved
    weights = rng.uniform(0.5, 2, len(y))
    draws = draws_of(null_of(LinearRegression(), X, y, weights))
    responses = draws.responses()
    plain = responses - LinearRegression().fit(X, responses, sample_weight=weights).predict(X)
    assert draws.unweighted(slice(None)) == pytest.approx(plain, abs=1e-10)


def test_penalised_glms_are_tested_at_their_unpenalised_fit(linear, rng):
    X, y = linear
    counts, labels = rng.poisson(np.exp(y / 3)), (y > 0).astype(int)
    best = PoissonRegressor(alpha=0, tol=1e-10, solver="newton-cholesky").fit(X, counts).predict(X)
    assert null_of(PoissonRegressor(alpha=50), X, counts).mean == pytest.approx(best, rel=1e-4)
    best = LogisticRegression(C=1e12, tol=1e-10).fit(X, labels).predict_proba(X)[:, 1]
    null = null_of(LogisticRegression(C=1e-3), X, labels, classes=np.arange(2))
    assert null.mean == pytest.approx(best, abs=1e-4)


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
    blocks = draws_of(null, _blocks.BlockDraws, np.arange(3000) // 2 if grouped else None)
    features = np.stack([X.T**2, np.sin(X.T)])
    fast, plain = (
        draws.scores(lambda rows: features[:, :, rows].copy())
        for draws in (blocks, blocks.at_rows(np.arange(3000)))
    )
    assert fast[0] == pytest.approx(plain[0], abs=1e-3)
    assert np.einsum("tkk->tk", fast[1]) == pytest.approx(np.einsum("tkk->tk", plain[1]), rel=0.25)


def test_binned_scores_equal_the_dense_basis(rng):
    t, weighted, knots = (
        2 * rng.standard_normal((50, 4)),
        rng.random((50, 4)),
        _looks.knots_for(0.5),
    )
    plain = np.array(
        [[np.interp(t[:, b], knots, hat) for hat in np.eye(len(knots))] for b in range(4)]
    )
    assert _looks.hats(t.T, knots) == pytest.approx(plain)
    assert _link._binned_scores(t, weighted, knots) == pytest.approx(
        np.einsum("bkn,nb->kb", plain, weighted)
    )


def test_drifting_waves_match_their_formula(rng):
    t, e, U = rng.standard_normal(80), rng.standard_normal(80), rng.standard_normal((3, 80))
    e, total = e + np.cos(3 * t), 0
    for frequency, share in _link._WAVES.items():
        phase = np.arctan2(e @ np.sin(frequency * t), e @ np.cos(frequency * t))
        score = e @ np.cos(frequency * t - phase) / np.sqrt(40)
        slip = U @ (e * np.sin(frequency * t - phase)) / np.sqrt(40)
        gain = min(score**2 * frequency**2 * 0.01, 2)
        total += (
            share * np.exp((score**2 + gain / (1 + gain) * slip @ slip) / 2) / (1 + gain) ** 1.5
        )
    fast = _link._drifting_waves(t[:, None], e[:, None], U, 0.01, np.inf)
    assert fast[0] == pytest.approx(np.log(total) - _link._PHASE_COST, abs=0.1)


def test_moment_features_are_damped_hermite_tensors(rng):
    U, e, eye = rng.standard_normal((3, 40)), rng.standard_normal(40), np.eye(3)
    damped = e * np.exp(-np.sum(U**2, axis=0) / 6)
    second = np.einsum("in,jn,n->ij", U, U, damped) - eye * damped.sum()
    third = np.einsum("in,jn,kn,n->ijk", U, U, U, damped)
    for spec in ("ij,k->ijk", "ik,j->ijk", "jk,i->ijk"):
        third -= 0.75 * np.einsum(spec, eye, U @ damped)
    for degree, matrix in ((2, second), (3, third.reshape(3, 9))):
        scores = _directions.moment_features(U, degree) @ e
        assert _directions.unfold(scores[:, None], 3, degree)[0] == pytest.approx(matrix @ matrix.T)


def test_looks_score_standardised_atoms(rng):
    root, scores, atoms = rng.random((4, 9)), 5 * rng.standard_normal((4, 6)), rng.random((4, 3))
    squares = [(atom @ scores) ** 2 / np.sum((atom @ root) ** 2) for atom in atoms.T]
    weighed = _looks.weigh_looks(
        scores[None], (root @ root.T)[None], 9, [_looks.Look("", atoms, 0.1)]
    )
    assert weighed.evidence[0] == pytest.approx(np.max(squares, axis=0) / 2 + np.log(0.1 / 3**0.7))


@pytest.mark.parametrize("df", [3, 10, 100])
def test_energy_evidence_follows_the_chi_squared_tail(df):
    evidence = _looks.energy_evidence(chi2.isf([[1e-3, 1e-6]], df), np.eye(df)[None])[0]
    single = chi2.isf([1e-3, 1e-6], 1) / 2
    assert evidence == pytest.approx(single, abs=2.5)


def test_drawn_counts_are_positive_with_the_right_moments(linear, rng):
    X = linear[0]
    null = null_of(PoissonRegressor(), X, rng.poisson(np.exp(X[:, 0] - 1)))
    errors, uniforms = null.y - null.mean, np.tile((np.arange(20_000) + 0.5) / 20_000, (150, 1))
    responses = draw_responses(null, errors, uniforms)
    assert responses.min() > 0
    assert responses.mean(axis=1) == pytest.approx(null.mean, rel=0.02)
    assert responses.std(axis=1) == pytest.approx(np.abs(errors), rel=0.02)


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
