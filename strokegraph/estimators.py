"""scikit-learn estimators that are declared as dataclasses and that model files can hold."""

from dataclasses import dataclass
from typing import Any, Self, TypeVar, dataclass_transform

from sklearn.base import BaseEstimator

from strokegraph.errors import InputError
from strokegraph.modelfile import storable

__all__ = ["estimator"]

C = TypeVar("C", bound=type)


@dataclass_transform(eq_default=False)
def estimator(cls: C) -> C:
    """Make an estimator's annotated fields its settings, and let model files hold it."""
    dataclass(eq=False, repr=False)(cls)
    return storable(cls)


class Component(BaseEstimator):
    """A model file keeps its settings, and the attributes whose names end in an underscore."""

    def to_state(self) -> dict[str, Any]:
        """What a model file keeps."""
        return {"parameters": self.get_params(deep=False), "fitted": self._fitted()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The estimator that `to_state` described."""
        model = cls(**state["parameters"])
        for name, value in state["fitted"].items():
            if not name.endswith("_") or name.startswith("_"):
                raise InputError(f"the model file is damaged: it sets {name!r}")
            setattr(model, name, value)
        return model

    def _fitted(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def _forget(self) -> None:
        for name in self._fitted():
            delattr(self, name)
