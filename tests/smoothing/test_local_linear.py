import numpy as np
import pytest

from sklearn_nglr.smoothing._local_linear import _sums_by_grid, local_moments

DIRECTIONS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "skewed": lambda rng, n: rng.exponential(size=n),
    "ties": lambda rng, n: rng.integers(-2, 3, n) * 1.0,
    "one far row": lambda rng, n: np.r_[7, rng.standard_normal(n - 1)],
}


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-11), (np.float32, 2e-4)])
@pytest.mark.parametrize("bandwidth", [0.3, 1.0, 50.0])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_moments_through_a_grid_are_the_weighted_ones(rng, direction, bandwidth, dtype, error):
    Z = DIRECTIONS[direction](rng, 600)[:, None].astype(dtype)
    X, Y = rng.standard_normal((600, 3)).astype(dtype), rng.standard_normal((600, 2))
    assert _sums_by_grid(X, Y, Z, Z[:256], bandwidth) is not None
    found = local_moments(X, Y, Z, Z[:256], bandwidth)
    for j in range(0, 256, 17):
        weights = np.exp(-0.5 * ((Z[:, 0].astype(float) - Z[j, 0]) / bandwidth) ** 2)
        covariance = np.cov(np.hstack([X, Y]).T, aweights=weights, ddof=0)
        assert found.mass[j] == pytest.approx(weights.sum(), rel=error)
        assert found.mean_y[j] == pytest.approx(np.average(Y, 0, weights), abs=error)
        assert found.xx[j] == pytest.approx(covariance[:3, :3], abs=error)
        assert found.xy[j] == pytest.approx(covariance[:3, 3:], abs=error)


@pytest.mark.parametrize(("bandwidth", "far"), [(1e-9, 0), (0.3, 1e6)])
def test_no_grid_is_laid_where_it_would_need_more_nodes_than_anchors(rng, bandwidth, far):
    Z = np.r_[far, rng.standard_normal(599)][:, None]
    assert _sums_by_grid(Z, Z, Z, Z[:256], bandwidth) is None
