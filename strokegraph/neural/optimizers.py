"""Saving and pickling a model whose `trainer` is an optax optimiser, which is made of closures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import cloudpickle

from strokegraph.core.errors import warn
from strokegraph.core.types import BatchT, State
from strokegraph.recognizer.calibrated import CalibratedRecognizer


@dataclass(frozen=True)
class _ByValue:
    """Pickles as the optimiser itself."""

    optimizer: object

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        return cloudpickle.loads, (cloudpickle.dumps(self.optimizer),)

    def __deepcopy__(self, memo: object) -> "_ByValue":
        return self


_by_value = lru_cache(maxsize=64)(_ByValue)  # one optimiser stays one object within a pickle


class TakesOptimizer(CalibratedRecognizer[BatchT]):
    """A recogniser whose `trainer` may be an optax optimiser."""

    def to_state(self) -> State:
        """What a model file keeps. An optimiser object is code, so only its absence is kept."""
        state = super().to_state()
        if not isinstance(state["parameters"]["trainer"], str):
            state["parameters"]["trainer"] = "an optimiser that was not saved"
            if not state["fitted"]:
                warn("a model file holds no code, so set the trainer again before you fit")
        return state

    def __getstate__(self) -> State:
        return _with_trainer(
            super().__getstate__(), lambda each: _by_value(each) if hasattr(each, "init") else each
        )

    def __setstate__(self, state: State) -> None:
        super().__setstate__(
            _with_trainer(
                state, lambda each: each.optimizer if isinstance(each, _ByValue) else each
            )
        )


def _with_trainer(state: State, change: Callable[[object], object]) -> State:
    state = {name: change(value) if name == "trainer" else value for name, value in state.items()}
    if "_trained_with" in state:
        state["_trained_with"] = _with_trainer(state["_trained_with"], change)
    return state
