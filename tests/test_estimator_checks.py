import pytest
import sklearn
from sklearn.base import is_classifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_nglr import (
    MAVE,
    OPG,
    BICSelector,
    CurveRegressor,
    CVSelector,
    GoodnessOfFitTest,
    MendedModel,
    RRESelector,
    SingleIndexRegressor,
)


class Plane:
    """A curve whose name holds no address, since pytest's workers compare the tests' names."""

    def __call__(self, x, level, slope):
        x = x.reshape(len(x), -1)
        return level + slope * x[:, 4 if x.shape[1] > 4 else 0]  # the column that the checks fit

    def __repr__(self):
        return "plane"


ESTIMATORS = [
    OPG(),
    MAVE(),
    MAVE(subspace="central", screen=3),
    RRESelector(),
    BICSelector(max_components=2),
    CVSelector(max_components=2, cv=2),
    SingleIndexRegressor(),
    CurveRegressor(Plane()),
    MendedModel(LinearRegression()),
    GoodnessOfFitTest(LinearRegression(), n_resamples=19),
    GoodnessOfFitTest(LinearRegression(), method="nglr_bc"),
]


def expected_failures(estimator):
    if is_classifier(estimator) and sklearn.__version__.startswith("1.6."):
        reason = "this release's check gives a binary classifier other labels in its two fits"
        return {f"check_sample_weight_equivalence_on_{k}_data": reason for k in ("dense", "sparse")}
    if not isinstance(estimator, GoodnessOfFitTest):
        return {}
    reason = "its data have more features than rows, which leaves no residuals to test"
    failures = {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }
    if estimator.method != "adaptive":
        failures["check_sample_weights_not_overwritten"] = "published tests refuse unequal weights"
    return failures


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [*ESTIMATORS, MendedModel(LogisticRegression())], expected_failed_checks=expected_failures
)
def test_estimator_checks(estimator, check):
    check(estimator)
