"""The OPG and MAVE transformers."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_nglr._typing import Array, Seed
from sklearn_nglr._validation import (
    check_count,
    check_option,
    check_positive,
    make_rng,
    read_numbers,
    read_numeric,
)
from sklearn_nglr.reduction._subspace import (
    Step,
    Subspace,
    auto_bandwidth,
    estimate_subspace,
    mave_step,
    opg_step,
    orthonormal_columns,
)
from sklearn_nglr.smoothing._local_linear import LocalLinearFit
from sklearn_nglr.smoothing._scaling import location_scale, whitener

_MAX_FEATURES = 300


class SupervisedProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What reducers and selectors share: their input and their tags."""

    def _read(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        features = read_numeric(self, X, reset=True)
        target = read_numbers(y, "y", len(features))
        if len(target) < 3:
            raise ValueError(f"At least 3 rows are needed; got n_samples={len(target)}.")
        if np.isinf(location_scale(target)[1]):
            raise ValueError("y is constant, so no direction predicts it. Check the target column.")
        return features, target

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags


class _LocalLinearReducer(SupervisedProjection):
    def __init__(
        self,
        n_components: int = 1,
        *,
        bandwidth: float | str = "auto",
        whiten: bool = False,
        n_anchors: int = 256,
        max_iter: int = 50,
        tol: float = 2e-3,
        random_state: Seed = 0,
    ) -> None:
        self.n_components = n_components
        self.bandwidth = bandwidth
        self.whiten = whiten
        self.n_anchors = n_anchors
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_params(self) -> None:
        check_count("n_components", self.n_components)
        check_count("n_anchors", self.n_anchors, self.n_components)
        check_count("max_iter", self.max_iter)
        check_positive("tol", self.tol)
        check_option("whiten", self.whiten, (False, True))
        if not (isinstance(self.bandwidth, str) and self.bandwidth == "auto"):
            check_positive("bandwidth, unless 'auto',", self.bandwidth)

    def _whiten(self, X: Array) -> tuple[Array, Array]:
        """The whitened rows, and the map to them from centred rows in the user's units."""
        if X.shape[1] > _MAX_FEATURES:
            raise ValueError(
                f"X has {X.shape[1]} features; the limit is {_MAX_FEATURES}, since each local fit "
                "uses them all. Put PCA or a feature selector first."
            )
        self.mean_, scale = location_scale(X)
        standardised = (X - self.mean_) / scale
        rotation = whitener(standardised)
        if self.n_components > rotation.shape[1]:
            raise ValueError(
                f"n_components={self.n_components} exceeds the {rotation.shape[1]} independent, "
                f"non-constant columns of X (n_features={X.shape[1]}). Ask for fewer."
            )
        return standardised @ rotation, rotation / scale[:, None]

    def _fit(self, X: ArrayLike, y: ArrayLike, step: Step) -> Subspace:
        self._check_params()
        features, target = self._read(X, y)
        U, to_white = self._whiten(features)
        self._y_mean, self._y_scale = location_scale(target)
        target = (target - self._y_mean) / self._y_scale
        n, q = len(U), self.n_components
        self.bandwidth_ = (
            auto_bandwidth(n, q) if self.bandwidth == "auto" else float(self.bandwidth)
        )
        anchors = make_rng(self.random_state).choice(n, min(n, self.n_anchors), replace=False)
        found = estimate_subspace(
            U,
            target,
            q,
            step=step,
            anchors=anchors,
            bandwidth=self.bandwidth_,
            max_iter=self.max_iter,
            tol=self.tol,
        )
        if not found.converged:
            warnings.warn(
                f"{type(self).__name__} did not converge in {self.max_iter} iterations. The data "
                "may hold fewer directions than n_components; if not, raise max_iter or bandwidth.",
                ConvergenceWarning,
                stacklevel=3,
            )
        components = orthonormal_columns(to_white @ found.basis)
        signs = np.sign(components[np.abs(components).argmax(axis=0), np.arange(q)])
        self.components_ = (components * signs).T
        self.n_iter_ = found.n_iter
        self._n_features_out = q
        self._white_directions = to_white @ found.basis * signs
        Z = U @ found.basis * signs
        self._smoother = LocalLinearFit.from_data(Z, target, Z[anchors], self.bandwidth_)
        return found

    def _centre(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "components_")
        return read_numeric(self, X, reset=False) - self.mean_

    def transform(self, X: ArrayLike) -> Any:
        """Project `X` on the fitted directions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows to project.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            ``(X - mean_) @ components_.T``, decorrelated and rescaled if ``whiten=True``.
        """
        return self._centre(X) @ (self._white_directions if self.whiten else self.components_.T)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """R² on the given rows of the kernel regression of `y` on the projection.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows to predict. The regression was fitted in `fit`, at `bandwidth_`.
        y : array-like of shape (n_samples,)
            Their responses.

        Returns
        -------
        float
            The coefficient of determination.
        """
        Z = self._centre(X) @ self._white_directions
        target = (read_numbers(y, "y", len(Z)) - self._y_mean) / self._y_scale
        return float(r2_score(target, self._smoother.predict(Z)))


class OPG(_LocalLinearReducer):
    """Outer product of gradients: the directions along which the mean of `y` changes.

    Local linear fits give a gradient at each anchor point, and the leading eigenvectors of their
    mean outer product give the directions. The kernel then moves onto those directions, and the
    step is repeated. It misses structure that is only in the variance of `y`, and needs features
    that vary continuously and several times more rows than features.

    Parameters
    ----------
    n_components : int, default=1
        Number of directions.
    bandwidth : float or "auto", default="auto"
        Standard deviation of the Gaussian kernel, on the unit-variance projection.
    whiten : bool, default=False
        Whether `transform` gives uncorrelated columns of unit variance.
    n_anchors : int, default=256
        Most rows at which a local fit is made. Every fit uses all the rows.
    max_iter : int, default=50
        Most iterations; a ``ConvergenceWarning`` is given if they do not suffice.
    tol : float, default=2e-3
        Stop when an iteration turns the subspace by less than this angle, in radians.
    random_state : int, RandomState, Generator or None, default=0
        Chooses the anchors.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Orthonormal directions in the units of `X`, strongest first. The largest entry of each is
        positive.
    eigenvalues_ : ndarray of shape (rank of X,)
        Of the mean outer product on whitened `X` and standardised `y`, before any refinement.
    mean_ : ndarray of shape (n_features,)
        Mean of each feature.
    bandwidth_ : float
        The bandwidth used.
    n_iter_ : int
        Iterations run.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_nglr import OPG
    >>> X = np.random.default_rng(0).standard_normal((300, 3))
    >>> y = (0.6 * X[:, 0] + 0.8 * X[:, 1]) ** 2
    >>> OPG().fit(X, y).components_[0, :2].round(1)
    array([0.6, 0.8])
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate the directions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numeric features.
        y : array-like of shape (n_samples,)
            Response.

        Returns
        -------
        self
            The fitted transformer.
        """
        self.eigenvalues_ = self._fit(X, y, opg_step).eigenvalues
        return self


class MAVE(_LocalLinearReducer):
    """Minimum average variance estimation: the directions that leave least residual variance.

    Starting from OPG's first passes, it alternates between local linear fits on the projection and
    a least squares update of the directions. It is usually a little more accurate than `OPG`, and
    fails in the same cases.

    Parameters
    ----------
    n_components : int, default=1
        Number of directions.
    bandwidth : float or "auto", default="auto"
        Standard deviation of the Gaussian kernel, on the unit-variance projection.
    whiten : bool, default=False
        Whether `transform` gives uncorrelated columns of unit variance.
    n_anchors : int, default=256
        Most rows at which a local fit is made. Every fit uses all the rows.
    max_iter : int, default=50
        Most iterations; a ``ConvergenceWarning`` is given if they do not suffice.
    tol : float, default=2e-3
        Stop when an iteration turns the subspace by less than this angle, in radians.
    random_state : int, RandomState, Generator or None, default=0
        Chooses the anchors.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Orthonormal directions in the units of `X`, strongest first. The largest entry of each is
        positive.
    mean_ : ndarray of shape (n_features,)
        Mean of each feature.
    bandwidth_ : float
        The bandwidth used.
    n_iter_ : int
        Iterations run.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_nglr import MAVE
    >>> X = np.random.default_rng(0).standard_normal((300, 5))
    >>> y = X[:, 0] * X[:, 1]
    >>> mave = MAVE(n_components=2).fit(X, y)
    >>> mave.transform(X).shape, mave.score(X, y) > 0.9
    ((300, 2), True)
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate the directions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numeric features.
        y : array-like of shape (n_samples,)
            Response.

        Returns
        -------
        self
            The fitted transformer.
        """
        self._fit(X, y, mave_step)
        return self
