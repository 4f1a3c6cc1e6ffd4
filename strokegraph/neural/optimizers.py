"""Saving and pickling a model whose `trainer` is an optax optimiser, which is made of closures."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle

from strokegraph.calibrated import CalibratedRecognizer
from strokegraph.errors import warn


@dataclass(frozen=True)
class _ByValue:
    """Pickles as the optimiser itself."""

    optimizer: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.optimizer),)

    def __deepcopy__(self, memo: Any) -> "_ByValue":
        return self


_by_value = lru_cache(maxsize=64)(_ByValue)  # one optimiser stays one object within a pickle


class TakesOptimizer(CalibratedRecognizer):
    """A recogniser whose `trainer` may be an optax optimiser."""

    def to_state(self) -> dict[str, Any]:
        """What a model file keeps. An optimiser object is code, so only its absence is kept."""
        state = super().to_state()
        if not isinstance(state["parameters"]["trainer"], str):
            state["parameters"]["trainer"] = "an optimiser that was not saved"
            if not state["fitted"]:
                warn("a model file holds no code, so set the trainer again before you fit")
        return state

    def __getstate__(self) -> dict[str, Any]:
        return _with_trainer(
            super().__getstate__(), lambda each: _by_value(each) if hasattr(each, "init") else each
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            _with_trainer(
                state, lambda each: each.optimizer if isinstance(each, _ByValue) else each
            )
        )


def _with_trainer(state: dict[str, Any], change: Any) -> dict[str, Any]:
    state = {name: change(value) if name == "trainer" else value for name, value in state.items()}
    if "_trained_with" in state:
        state["_trained_with"] = _with_trainer(state["_trained_with"], change)
    return state
