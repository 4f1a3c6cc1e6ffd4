"""The settings and the fitted attributes of estimators that are declared as dataclasses."""

from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from strokegraph.core.errors import InputError, hint
from strokegraph.core.modelfile import storable
from strokegraph.core.types import State

__all__ = ["estimator"]

C = TypeVar("C", bound=type)
E = TypeVar("E", bound=BaseEstimator)


@dataclass_transform(eq_default=False)
def estimator(cls: C) -> C:
    """Turn the annotated fields of a class into its settings, and let model files hold it.

    This class decorator makes `cls` a dataclass, so that the fields are the parameters of its
    constructor, and returns it.
    """
    dataclass(eq=False, repr=False)(cls)
    return storable(cls)


def same_setting(a: object, b: object) -> bool:
    """Return whether `a` and `b` mean the same as values of an estimator's parameter.

    Lists, tuples and arrays are compared item by item, so a list may equal a tuple. Estimators of
    the same type are compared by their parameters. Any other values are compared with ``==``.
    """
    if a is b:
        return True
    if isinstance(a, list | tuple | np.ndarray) and isinstance(b, list | tuple | np.ndarray):
        return len(a) == len(b) and all(map(same_setting, a, b))
    if isinstance(a, BaseEstimator) and isinstance(b, BaseEstimator) and type(a) is type(b):
        return same_setting(*(list(each.get_params(deep=False).values()) for each in (a, b)))
    equal = a == b
    return isinstance(equal, bool | np.bool_) and bool(equal)


def is_ours(cls: type) -> bool:
    """Return whether a class belongs to this package, and not to a user or another library."""
    return cls.__module__.startswith("strokegraph.")


def snapshot(value: object) -> object:
    """Return a copy of a setting's value that later edits of the original will not change.

    Lists, tuples and this package's estimators are copied recursively, and a dict is copied
    shallowly. Any other value is returned itself.
    """
    if isinstance(value, BaseEstimator) and any(map(is_ours, type(value).__mro__)):
        kept, settings = copy(value), value.get_params(deep=False)
        kept.__dict__.update({name: snapshot(each) for name, each in settings.items()})
        return kept
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    return dict(value) if isinstance(value, dict) else value


def fitted_attributes(model: object) -> State:
    """Return, by name, the attributes that `fit` has set on the estimator `model`.

    These are the instance attributes whose names end in ``_``.
    """
    return {name: value for name, value in vars(model).items() if name.endswith("_")}


def state_of(model: BaseEstimator) -> State:
    """Return what a model file stores of an estimator: its settings and its fitted attributes.

    They are two dicts by name, under the keys ``"parameters"`` and ``"fitted"``.
    """
    settings = model.get_params(deep=False)
    if isinstance(settings.get("random_state"), np.random.RandomState):
        settings["random_state"] = None  # the position in a random stream cannot be repeated
    return {"parameters": settings, "fitted": fitted_attributes(model)}


def restored(cls: type[E], state: State) -> E:
    """Build an estimator of the class `cls` from its stored settings and fitted attributes.

    `state` holds them under the keys ``"parameters"`` and ``"fitted"``, as `state_of` returns them.
    """
    model = cls(**state["parameters"])
    for name, value in state["fitted"].items():
        if not name.endswith("_") or name.startswith("_"):
            raise InputError(f"the model file is damaged: it sets {name!r}")
        setattr(model, name, value)
    return model


class StorableTransformer(TransformerMixin, BaseEstimator):
    """A scikit-learn transformer of inks or images that a model file can hold."""

    to_state = state_of

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Build the transformer from what a model file stores.

        `state` has its settings under ``"parameters"``, and its fitted attributes under
        ``"fitted"``.
        """
        return restored(cls, state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # a sample is not a row of numbers
        return tags


def inner_settings(value: object) -> State:
    """Return the settings of a value that is an estimator, a dataclass or a list of estimators.

    The result maps names to values. In a list, a name begins with its estimator's index, as in
    ``0__C``. Any other kind of value gives an empty dict.
    """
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


def with_inner_settings(name: str, value: Any, settings: State) -> object:
    """Change the parameters inside a nested setting, and return the setting's new value.

    `value` is the present value of the setting called `name`, and `settings` maps its own
    parameters to their new values. An estimator or a list of them is changed in place, and a
    dataclass is copied. An unknown parameter is an error.
    """
    known = list(inner_settings(value))
    checks_itself = hasattr(value, "set_params") and not isinstance(value, StorableTransformer)
    for key in () if checks_itself else settings.keys() - known:
        advice = hint(key, known) if known else f": it is {value!r}"
        raise InputError(f"{name} has no setting {key!r}{advice}")
    if hasattr(value, "set_params"):
        return value.set_params(**settings)
    if not isinstance(value, list | tuple):
        return replace(value, **settings)
    for key, each in settings.items():
        number, _, rest = key.partition("__")
        value[int(number)].set_params(**{rest: each})
    return value
