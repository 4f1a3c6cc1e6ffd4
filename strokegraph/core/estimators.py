"""scikit-learn estimators that are declared as dataclasses and that model files can hold."""

from collections import defaultdict
from copy import copy, deepcopy
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from strokegraph.core.errors import InputError, hint
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State

__all__ = ["estimator"]

C = TypeVar("C", bound=type)


@dataclass_transform(eq_default=False)
def estimator(cls: C) -> C:
    """Make an estimator's annotated fields its settings, and let model files hold it."""
    dataclass(eq=False, repr=False)(cls)
    return storable(cls)


def same_setting(a: object, b: object) -> bool:
    """Whether two values of a setting mean the same. A list equals a tuple of the same items."""
    if a is b:
        return True
    if isinstance(a, list | tuple | np.ndarray) and isinstance(b, list | tuple | np.ndarray):
        return len(a) == len(b) and all(map(same_setting, a, b))
    if isinstance(a, BaseEstimator) and isinstance(b, BaseEstimator) and type(a) is type(b):
        return same_setting(*(list(each.get_params(deep=False).values()) for each in (a, b)))
    equal = a == b
    return isinstance(equal, bool | np.bool_) and bool(equal)


def is_ours(cls: type) -> bool:
    """Whether a class is the package's own, and not a user's or another library's."""
    return cls.__module__.startswith("strokegraph.")


def snapshot(value: object) -> object:
    """A setting's value, safe from later changes to the lists, mappings and models in it."""
    if isinstance(value, Component):
        kept, settings = copy(value), value.get_params(deep=False)
        kept.__dict__.update({name: snapshot(each) for name, each in settings.items()})
        return kept
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    return dict(value) if isinstance(value, dict) else value


class Component(BaseEstimator):
    """A model file keeps its settings, and the attributes whose names end in an underscore."""

    def get_params(self, deep: bool = True) -> State:
        """The settings; if `deep`, also nested ones such as ``augmentation__slant``."""
        settings = super().get_params(deep=False)
        for name, value in list(settings.items()) if deep else ():
            settings |= {f"{name}__{key}": each for key, each in _inner_settings(value).items()}
        return settings

    def set_params(self, **params: object) -> Self:
        """Change settings. ``dbn__floor`` reaches into a model, ``members__0__C`` into a list."""
        own, changes = self.get_params(deep=False), {}
        nested: dict[str, dict[str, Any]] = defaultdict(dict)
        for key, value in params.items():
            name, _, rest = key.partition("__")
            if name not in own:
                raise InputError(
                    f"{type(self).__name__} has no setting {key!r}{hint(name, list(own))}"
                )
            if rest:
                nested[name][rest] = value
            else:
                changes[name] = value
        for name, settings in nested.items():
            inner = self._nested(name, changes.get(name, own[name]))
            # A fitted model goes on using the old one.
            changes[name] = _changed(name, deepcopy(inner) if self._fitted() else inner, settings)
        for name, value in changes.items():
            setattr(self, name, value)
        return self

    def to_state(self) -> State:
        """What a model file keeps."""
        settings = self.get_params(deep=False)
        if isinstance(settings.get("random_state"), np.random.RandomState):
            settings["random_state"] = None  # a generator's stream is no setting to repeat
        return {"parameters": settings, "fitted": self._fitted()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The estimator that `to_state` described."""
        model = cls(**state["parameters"])
        for name, value in state["fitted"].items():
            if not name.endswith("_") or name.startswith("_"):
                raise InputError(f"the model file is damaged: it sets {name!r}")
            setattr(model, name, value)
        return model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # a sample is an ink or an image, not a row of numbers
        return tags

    def _nested(self, name: str, value: object) -> object:
        """What nested keys change, where the setting `name` may be None or a shorthand."""
        return value

    def _fitted(self) -> State:
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def _forget(self) -> None:
        for name in self._fitted():
            del self.__dict__[name]


def _inner_settings(value: object) -> State:
    if isinstance(value, type):
        return {}
    if hasattr(value, "get_params"):
        return value.get_params()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    models = enumerate(value) if isinstance(value, list | tuple) else ()
    return {
        f"{number}__{key}": each
        for number, model in models
        if isinstance(model, BaseEstimator)
        for key, each in model.get_params().items()
    }


def _changed(name: str, value: Any, settings: State) -> object:
    """The value of the setting `name`, with some of its own settings changed."""
    if hasattr(value, "set_params"):
        return value.set_params(**settings)
    known = list(_inner_settings(value))
    for key in settings.keys() - known:
        advice = hint(key, known) if known else f": it is {value!r}"
        raise InputError(f"{name} has no setting {key!r}{advice}")
    if not isinstance(value, list | tuple):
        return replace(value, **settings)
    for key, each in settings.items():
        number, _, rest = key.partition("__")
        value[int(number)].set_params(**{rest: each})
    return value
