"""What a stage wants the user to know. Stages return notes; only the estimator warns."""

Notes = tuple[str, ...]


class Caution(str):
    """A note that is also given as a `GoodnessOfFitWarning`."""


class Doubt(str):
    """A note that becomes a `Caution` if the test rejects, since it could be the cause."""


class GoodnessOfFitWarning(UserWarning):
    """A p-value was computed, but may mislead; the message says why.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_nglr import GoodnessOfFitWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GoodnessOfFitWarning)  # make any doubt an error
    """
