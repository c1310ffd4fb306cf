"""Any model that follows scikit-learn's conventions: cloning it, and fitting the clone."""

from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import copy_table
from sklearn_nglr.gof.models.adapters._base import Adapter
from sklearn_nglr.gof.models.adapters._fit_arguments import fit_arguments


def seeded_clone(model: Any, seed: int) -> Any:
    """An unfitted copy whose unseeded parts are seeded, so that results can be repeated."""
    copy, unseeded = clone(model), {}
    for name, value in copy.get_params(deep=True).items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            unseeded[name] = seed
        elif hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None:
            value.random_state = seed  # `clone` copied this splitter
    return copy.set_params(**unseeded) if unseeded else copy


def _thaw(model: Any) -> Any | None:
    if isinstance(model, FrozenEstimator):
        if not hasattr(model.estimator, "get_params"):
            return None
        thawed = clone(model.estimator)
    else:
        frozen = [
            item for item in model.get_params().items() if isinstance(item[1], FrozenEstimator)
        ]
        if not frozen:
            return None
        name, part = frozen[0]
        thawed = clone(model).set_params(**{name: clone(part.estimator)})
    further = _thaw(thawed)
    return thawed if further is None else further


class Estimator(Adapter):
    """A model that can be fitted again."""

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return hasattr(model, "fit") and hasattr(model, "get_params")

    def _like(self, model: Any) -> "Estimator":
        adapter = self.adapt(model)
        assert isinstance(adapter, Estimator)
        return adapter

    def seeded(self, seed: int) -> "Estimator":
        """An unfitted copy whose every fit to the same rows is the same."""
        return self._like(seeded_clone(self.model, seed))

    def thawed(self) -> "Estimator | None":
        """An unfitted copy with every frozen part unfrozen, or None if there is no such part."""
        thawed = _thaw(self.model)
        return None if thawed is None else self._like(thawed)

    def fitted(self, sample: Sample) -> "Estimator":
        """A copy, fitted to the sample."""
        model = clone(self.model)
        model.fit(copy_table(sample.X), sample.target, **fit_arguments(model, sample))
        return self._like(model)
