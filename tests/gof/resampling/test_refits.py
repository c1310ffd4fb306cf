"""Refits in parallel, their failures, and what trial refits show."""

import warnings

import numpy as np
import pytest
from helpers import fit, notes, selection
from sklearn import linear_model as lm
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from sklearn_nglr import GoodnessOfFitWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KNeighborsRegressor(4), "flexible"),
        (SVR(kernel="linear"), "not target the mean"),
        (lm.Lasso(0.4, positive=True), "shrinks"),
    ],
)
def test_doubtful_models_warn(linear, model, message):
    with pytest.warns(GoodnessOfFitWarning, match=message):
        fit(*linear, model, n_resamples=9)


class Fussy(lm.LinearRegression):
    """Fails on a share of the responses that are not the real, rounded ones."""

    def __init__(self, share=0.2):
        super().__init__()
        self.share = share

    def fit(self, X, y):
        if np.any(y != y.round(3)) and np.abs(y).sum() * 1e3 % 1 < self.share:
            raise RuntimeError("no fit today")
        return super().fit(X, y)


def test_failed_refits_are_counted(linear):
    X, y = linear[0], linear[1].round(3)
    with pytest.warns(GoodnessOfFitWarning, match="resamples failed.*no fit today"):
        test = fit(X, y, Fussy())
    assert 0 < test.n_failed_resamples_ == 99 - len(test.null_distribution_)
    assert f"{test.n_failed_resamples_} of 99" in notes(test)
    with pytest.raises(ValueError, match=r"too many.*no fit today"):
        fit(X, y, Fussy(0.95))


def test_same_result_for_any_n_jobs_and_on_dask(linear):
    import joblib

    def run(**params):
        return fit(*linear, selection(), n_resamples=39, **params).null_distribution_

    serial = run()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from distributed import Client, LocalCluster

        assert run(n_jobs=2) == pytest.approx(serial, abs=1e-6)
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with (
            LocalCluster(n_workers=2, **options) as cluster,
            Client(cluster) as client,
            joblib.parallel_config(backend="dask"),
        ):
            assert run(n_jobs=-1, verbose=True) == pytest.approx(serial, abs=1e-6)
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
            )


@pytest.mark.parametrize("with_tqdm", [True, False])
def test_progress_bar(linear, capsys, monkeypatch, with_tqdm):
    if not with_tqdm:
        monkeypatch.setitem(__import__("sys").modules, "tqdm.auto", None)
    fit(*linear, selection(), n_resamples=20, verbose=True)
    assert "2/2" in capsys.readouterr().err
