"""What a scikit-learn estimator's loss says about its target."""

from typing import Any

from sklearn import linear_model
from sklearn.pipeline import Pipeline

from sklearn_nglr.gof._families import BERNOULLI, GAUSSIAN, Family, tweedie


def _core(leaf: Any) -> Any:
    """The estimator whose loss counts: bagging, feature elimination and the like only wrap one."""
    inner = getattr(leaf, "estimator", None)
    inner = leaf.steps[-1][1] if isinstance(leaf, Pipeline) else inner
    return _core(inner) if hasattr(inner, "predict") else leaf


def _losses(leaf: Any) -> set[str]:
    values = (getattr(leaf, name, None) for name in ("loss", "objective", "strategy", "criterion"))
    return {value for value in values if isinstance(value, str)}


def family_of(leaf: Any, classifier: bool) -> Family:
    """The family that the estimator's loss stands for."""
    if classifier:
        return BERNOULLI
    leaf = _core(leaf)
    if isinstance(leaf, linear_model.TweedieRegressor):
        link = ("log" if leaf.power > 0 else "identity") if leaf.link == "auto" else leaf.link
        return GAUSSIAN if (leaf.power, link) == (0, "identity") else tweedie(leaf.power, link)
    losses = _losses(leaf)
    if isinstance(leaf, linear_model.PoissonRegressor) or losses & {"poisson", "count:poisson"}:
        return tweedie(1, "log")
    if isinstance(leaf, linear_model.GammaRegressor) or losses & {"gamma", "reg:gamma"}:
        return tweedie(2, "log")
    return GAUSSIAN


def targets_quantile(leaf: Any) -> bool:
    """Whether the estimator predicts a median or another quantile."""
    leaf, marks = (
        _core(leaf),
        {"quantile", "median", "absolute_error", "mae", "l1", "regression_l1"},
    )
    if isinstance(leaf, linear_model.RANSACRegressor):
        return False  # its loss only picks the inliers
    marks |= {"reg:quantileerror", "reg:absoluteerror"}
    return isinstance(leaf, linear_model.QuantileRegressor) or bool(_losses(leaf) & marks)


def has_robust_loss(leaf: Any) -> bool:
    """Whether the estimator's target is the mean only when the noise is symmetric."""
    names = {"SVR", "NuSVR", "LinearSVR", "RANSACRegressor", "HuberRegressor", "TheilSenRegressor"}
    losses = _losses(_core(leaf)) & {"huber", "epsilon_insensitive"}
    return bool(losses or names & {type(leaf).__name__, type(_core(leaf)).__name__})
