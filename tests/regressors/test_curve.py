"""CurveRegressor."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from sklearn_nglr import CurveRegressor


def rise(x, top, half):
    return top * x / (half + x)


def test_it_is_curve_fit(rng):
    x, sigma = rng.uniform(0, 5, 40), rng.uniform(0.1, 0.3, 40)
    y = rng.normal(rise(x, 4, 0.7), sigma)
    model = CurveRegressor(rise).fit(x[:, None], y, sample_weight=sigma**-2)
    assert model.parameters_ == pytest.approx(curve_fit(rise, x, y, sigma=sigma)[0])
    assert model.predict([[1.0]]) == pytest.approx(rise(1, *model.parameters_))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (CurveRegressor("rise"), "must be function"),
        (CurveRegressor(lambda x, *more: x[:, 0]), "Give p0"),
        (CurveRegressor(rise), "one value for each"),
        (CurveRegressor(lambda x, a: np.log(-a) * x[:, 0]), "not finite at p0"),
        (CurveRegressor(lambda x, a: np.exp(a * x[:, 0]), [9], max_iter=2), "did not converge"),
    ],
)
def test_bad_curves_are_refused(linear, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*linear)
