"""Saving and pickling a model whose `trainer` is an optax optimiser, which is made of closures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import cloudpickle
from sklearn.base import BaseEstimator

from strokegraph.core.errors import warn
from strokegraph.core.types import State


@dataclass(frozen=True)
class _ByValue:
    """A wrapper that pickles the code of an optimiser, and is unpickled as that optimiser."""

    optimizer: object

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        return cloudpickle.loads, (cloudpickle.dumps(self.optimizer),)

    def __deepcopy__(self, memo: object) -> "_ByValue":
        return self


_by_value = lru_cache(maxsize=64)(_ByValue)  # one optimiser stays one object within a pickle


def without_optimizer(state: State) -> State:
    """Prepare a model's `state` for saving, by replacing an optimiser object with a short text.

    `state` has the settings under ``"parameters"``, and the fitted attributes under ``"fitted"``. A
    model file holds no code, so the setting ``trainer`` is kept only if it is a name. The state is
    changed in place and returned. An unfitted model also gets a warning to set ``trainer`` again.
    """
    if not isinstance(state["parameters"]["trainer"], str):
        state["parameters"]["trainer"] = "an optimiser that was not saved"
        if not state["fitted"]:
            warn("a model file holds no code, so set the trainer again before you fit")
    return state


def get_state(model: BaseEstimator) -> State:
    """Return a model's attributes for `pickle` and `copy`, with any optimiser wrapped.

    An optax optimiser holds local functions, which `pickle` cannot store without that wrapper.
    """
    state = BaseEstimator.__getstate__(model)
    return _with_trainer(state, lambda each: _by_value(each) if hasattr(each, "init") else each)


def set_state(model: BaseEstimator, state: State) -> None:
    """Restore the attributes of `model` from `state`, which `get_state` made for pickling.

    An optax optimiser that was wrapped there is unwrapped.
    """
    state = _with_trainer(state, lambda each: getattr(each, "optimizer", each))
    BaseEstimator.__setstate__(model, state)


def _with_trainer(state: State, change: Callable[[object], object]) -> State:
    """Return a copy of `state`, a model's attributes, with `change` applied to its ``trainer``.

    The same is done in the model's record of the settings that it was trained with.
    """
    state = {name: change(value) if name == "trainer" else value for name, value in state.items()}
    if "_trained_with" in state:
        state["_trained_with"] = _with_trainer(state["_trained_with"], change)
    return state
