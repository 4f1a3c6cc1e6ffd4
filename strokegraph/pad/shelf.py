"""The pad's models, which load in the background while the page is already served."""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias

from strokegraph.core.errors import InputError
from strokegraph.data import Ink
from strokegraph.pad.messages import Answer

if TYPE_CHECKING:
    from strokegraph.recognizer.base import Recognizer

Models: TypeAlias = Mapping[str, "Recognizer | Callable[[], Recognizer]"]
"""Fitted models by name, or functions that load them."""


class Shelf:
    """Models by name, each with its compiled code ready. `failed` is told if one cannot load."""

    def __init__(self, models: Models, failed: Callable[[Exception], None]) -> None:
        self._ready: dict[str, Recognizer] = {}
        self._waiting, self._changed = list(models), threading.Condition()
        threading.Thread(target=self._load, args=(dict(models), failed), daemon=True).start()

    def get(self, names: Iterable[str] | None = None) -> dict[str, "Recognizer"]:
        """Some of the models, or all; it waits for any that are still loading."""
        with self._changed:
            wanted = list([*self._ready, *self._waiting] if names is None else names)
            self._changed.wait_for(lambda: not set(wanted) & set(self._waiting))
            if unknown := [name for name in wanted if name not in self._ready]:
                raise InputError(f"there is no loaded model {unknown[0]!r}")
            return {name: self._ready[name] for name in wanted}

    def put(self, name: str, model: "Recognizer | None", first: bool = True) -> None:
        """Add a model, in place of any of its name; or with None, remove that one."""
        with self._changed:
            others = {key: each for key, each in self._ready.items() if key != name}
            new = {} if model is None else {name: model}
            self._ready = new | others if first else others | new

    def summary(self) -> Answer:
        """The models that are ready, in groups that know the same classes, and those to come."""
        with self._changed:
            ready, waiting = self._ready, list(self._waiting)
        groups: dict[tuple[str, ...], list[str]] = {}
        models = []
        for name, model in ready.items():
            from strokegraph.pad.reading import writer_of  # which is loaded once any model is

            labels = tuple(map(str, model.classes_))
            groups.setdefault(labels, []).append(name)
            models.append({"name": name, "labels": labels if writer_of(model) else None})
        named = [{"name": _title(names), "models": names} for names in groups.values()]
        return {"models": models, "groups": named, "loading": waiting}

    def _load(self, models: Models, failed: Callable[[Exception], None]) -> None:
        from strokegraph.pad.reading import reading

        for name, given in models.items():
            loaded = {}
            try:
                loaded[name] = model = given() if callable(given) else given
                reading({name: model}, Ink([[[0, 0], [1, 1]]]))  # so that no real ink waits
            except Exception as error:
                loaded.clear()
                failed(error)
            with self._changed:
                self._ready = self._ready | loaded
                self._waiting.remove(name)
                self._changed.notify_all()


def _title(names: list[str]) -> str:
    """``digits`` for ``digits-dbn`` and ``digits-tdnn``."""
    stems = {name.rpartition("-")[0] or name for name in names}
    return stems.pop() if len(stems) == 1 < len(names) else ", ".join(names)
