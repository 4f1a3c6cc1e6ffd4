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
    """The pad's models by name, which are loaded and warmed up in a background thread.

    If a model cannot be loaded, it is left out and `failed` is called with the exception.
    """

    def __init__(self, models: Models, failed: Callable[[Exception], None]) -> None:
        self._ready: dict[str, Recognizer] = {}
        self._waiting, self._changed = list(models), threading.Condition()
        threading.Thread(target=self._load, args=(dict(models), failed), daemon=True).start()

    def get(self, names: Iterable[str] | None = None) -> dict[str, "Recognizer"]:
        """Return the models with these `names`, or all, after waiting for any that are loading.

        None means all the models. An unknown name raises an `InputError`.
        """
        with self._changed:
            wanted = list([*self._ready, *self._waiting] if names is None else names)
            self._changed.wait_for(lambda: not set(wanted) & set(self._waiting))
            if unknown := [name for name in wanted if name not in self._ready]:
                raise InputError(f"there is no loaded model {unknown[0]!r}")
            return {name: self._ready[name] for name in wanted}

    def put(self, name: str, model: "Recognizer | None", first: bool = True) -> None:
        """Store `model` under `name`, replacing any model of that name. None removes the name.

        The model is listed before the others if `first` is true, and otherwise after them.
        """
        with self._changed:
            others = {key: each for key, each in self._ready.items() if key != name}
            new = {} if model is None else {name: model}
            self._ready = new | others if first else others | new

    def summary(self) -> Answer:
        """Return the loaded ``models``, their ``groups``, and the names still ``loading``.

        The models in a group have the same classes. A model's entry has its ``name`` and its class
        ``labels``, which are None if it cannot generate ink.
        """
        with self._changed:
            ready, waiting = self._ready, list(self._waiting)
        groups: dict[tuple[str, ...], list[str]] = {}
        models = []
        for name, model in ready.items():
            from strokegraph.pad.reading import writer_of  # `_load` has already imported it

            labels = tuple(map(str, model.classes_))
            groups.setdefault(labels, []).append(name)
            models.append({"name": name, "labels": labels if writer_of(model) else None})
        named = [{"name": _title(names), "models": names} for names in groups.values()]
        return {"models": models, "groups": named, "loading": waiting}

    def _load(self, models: Models, failed: Callable[[Exception], None]) -> None:
        """Load each of the `models` in turn, and run it once so that its compiled code is ready.

        `models` maps names to models, or to functions that return one. If one raises an exception,
        it is left out and `failed` is called with the exception.
        """
        from strokegraph.pad.reading import reading

        for name, given in models.items():
            loaded = {}
            try:
                loaded[name] = model = given() if callable(given) else given
                reading({name: model}, Ink([[[0, 0], [1, 1]]]))  # compile before the first request
            except Exception as error:
                loaded.clear()
                failed(error)
            with self._changed:
                self._ready = self._ready | loaded
                self._waiting.remove(name)
                self._changed.notify_all()


def _title(names: list[str]) -> str:
    """Return a title for a group of models: their common stem, or else the list of their `names`.

    For example, ``digits-dbn`` and ``digits-tdnn`` have the stem ``digits``.
    """
    stems = {name.rpartition("-")[0] or name for name in names}
    return stems.pop() if len(stems) == 1 < len(names) else ", ".join(names)
