"""The Teach view: a model of parts that learns each symbol from one drawing."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import read_model
from strokegraph.data import Ink, Sample
from strokegraph.graphmodels.parts.model import PartsModel
from strokegraph.pad.collection import Collection, digest
from strokegraph.pad.messages import Answer, text_of, traces


@dataclass(frozen=True)
class Lessons:
    """The drawings that the user has taught, and the model that is learned from them.

    Attributes:
        drawings: The inks of each label. The first defines the symbol, and the later ones corrected
            the model's answers.
    """

    drawings: dict[str, list[Ink]]

    @classmethod
    def of(cls, samples: Iterable[Sample]) -> "Lessons":
        """Group samples by their labels. A drawing that is repeated under a label counts once."""
        drawings: dict[str, list[Ink]] = {}
        for ink, label, _ in samples:
            if label is None:
                raise InputError("a drawing in the file of taught symbols has no label")
            if ink not in drawings.setdefault(label, []):
                drawings[label].append(ink)
        return cls(drawings)

    @property
    def samples(self) -> list[Sample]:
        """Every drawing with its label, symbol after symbol."""
        return [Sample(ink, label, None) for label, inks in self.drawings.items() for ink in inks]

    @cached_property
    def model(self) -> PartsModel | None:
        """The recogniser of the taught symbols, or None if there are no drawings.

        It is a `PartsModel`, which is fitted to the first drawing of each symbol and then adapted
        to the other drawings.
        """
        if not self.drawings:
            return None
        firsts = [inks[0] for inks in self.drawings.values()]
        model = PartsModel().fit(firsts, list(self.drawings))
        later = [(ink, label) for label, inks in self.drawings.items() for ink in inks[1:]]
        return model.adapt([i for i, _ in later], [label for _, label in later]) if later else model

    def model_file(self) -> bytes:
        """Return the bytes of a model file that holds the recogniser of the taught symbols."""
        if self.model is None:
            raise InputError("teach a symbol first")
        with tempfile.TemporaryDirectory() as folder:
            self.model.save(Path(folder, "model"))
            return Path(folder, "model").read_bytes()


class Notebook:
    """The taught symbols, which are kept in a file, and the history of the changes to them.

    Each method that makes a change returns a sentence that tells the user what was done.
    """

    def __init__(self, file: Collection) -> None:
        self._file = file
        self.lessons = Lessons.of(file.samples())
        self._history, self._position = [(self.lessons.samples, "")], 0

    def follow_file(self) -> None:
        """Read the file of taught drawings again, and add any outside edit to the undo history."""
        samples = self._file.samples()
        self._change(samples, f"Read {self._file.path.name} again.", write=False)

    def learn(self, label: str, ink: Ink) -> str:
        """Add `ink` as a drawing of the new or existing symbol `label`; return a status message."""
        known = label in self.lessons.drawings
        message = f"Adapted to this way of writing {label}." if known else f"Learned {label}."
        return self._change([*self.lessons.samples, Sample(ink, label, None)], message)

    def forget(self, label: str, drawing: str | None = None) -> str:
        """Remove the symbol `label`, and return a status message.

        If `drawing` is given, only the symbol's drawing with that hash (its `digest`) is removed.
        """
        samples = self.lessons.samples
        kept = [s for s in samples if s.label != label or drawing not in (None, digest(s))]
        remains = any(sample.label == label for sample in kept)
        message = f"Removed a drawing of {label}." if remains else f"Forgot {label}."
        return self._change(kept, message)

    def rename(self, label: str, name: str) -> str:
        """Rename the symbol `label` to `name`, and return a status message.

        If another symbol has that name already, the two become one.
        """
        samples = [s._replace(label=name) if s.label == label else s for s in self.lessons.samples]
        taken = name in self.lessons.drawings
        message = f"Merged {label} into {name}." if taken else f"Renamed {label} to {name}."
        return self._change(samples, message)

    def load(self, name: str, content: bytes) -> str:
        """Add the symbols of the model file called `name`, whose bytes are `content`.

        The mean ink of each of its allographs (ways of writing a symbol) becomes a taught drawing.
        Those that the current model already has are skipped. The result is a status message.
        """
        model, ours = _parts_model(name, content), self.lessons.model
        known = [] if ours is None else _allographs(ours)
        new = [sample for sample in _allographs(model) if sample not in known]
        return self._change([*self.lessons.samples, *new], f"Loaded the symbols of {name}.")

    def undo(self) -> str:
        """Undo the last change to the taught symbols, and return a status message.

        An `InputError` is raised if there is none.
        """
        if not self._position:
            raise InputError("there is no change to undo")
        self._move(-1)
        return f"Undone: {self._history[self._position + 1][1]}"

    def redo(self) -> str:
        """Repeat the last undone change to the taught symbols, and return a status message.

        An `InputError` is raised if there is none.
        """
        if self._position == len(self._history) - 1:
            raise InputError("there is no change to redo")
        self._move(1)
        return self._history[self._position][1]

    def summary(self) -> Answer:
        """Return the taught ``symbols``, and the flags ``can_undo`` and ``can_redo``.

        A symbol has its ``label``, its number of ``drawings``, and ``inks``, which lists the ``id``
        and the ``traces`` of each drawing.
        """
        symbols = [
            {
                "label": label,
                "drawings": len(inks),
                "inks": [{"id": digest(Sample(i, label, None)), "traces": traces(i)} for i in inks],
            }
            for label, inks in self.lessons.drawings.items()
        ]
        ahead = len(self._history) - 1 - self._position
        return {"symbols": symbols, "can_undo": self._position > 0, "can_redo": ahead > 0}

    def _change(self, samples: list[Sample], message: str, write: bool = True) -> str:
        """Make `samples` the current drawings, add that to the history, and return `message`.

        If nothing would change, return a sentence that says so. `write` saves the drawings to the
        file.
        """
        lessons = Lessons.of(samples)
        if lessons == self.lessons:
            return "The symbols are as they were."
        self._adopt(lessons, write)
        self._position += 1
        self._history[self._position :] = [(lessons.samples, message)]
        return message

    def _move(self, steps: int) -> None:
        """Move the taught symbols `steps` changes through their history; negative means undo."""
        self._adopt(Lessons.of(self._history[self._position + steps][0]))
        self._position += steps

    def _adopt(self, lessons: Lessons, write: bool = True) -> None:
        """Make `lessons` the current set of taught drawings, and save them to the file if `write`.

        Nothing changes if a model cannot be fitted to them, or if they cannot be saved.
        """
        _ = lessons.model
        if write:
            self._file.replace(lessons.samples)
        self.lessons = lessons


def _parts_model(name: str, content: bytes) -> PartsModel:
    """Return the trained `PartsModel` in `content`, the bytes of a model file.

    If it holds anything else, an `InputError` is raised that calls the file `name`.
    """
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(content)
        try:
            model = read_model(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    if not isinstance(model, PartsModel) or not hasattr(model, "classes_"):
        raise InputError(f"{name} does not hold a trained model of parts, which Teach needs")
    return model


def _allographs(model: PartsModel) -> list[Sample]:
    """Return the mean ink of each allograph (way of writing a class) in `model`, with its label."""
    return [
        Sample(graph.ink, text_of({"label": str(label)}, "label"), None)
        for label in model.classes_.tolist()
        for graph in model.graphs(label)
    ]


def warm_up() -> None:
    """Fit and run a tiny model of parts, so that its compiled code is ready for the user."""
    cross, bar = Ink([[[0, 1], [2, 1]], [[1, 0], [1, 2]]]), Ink([[[0, 0], [0, 2]]])
    model = Lessons({"+": [cross, cross.flipped()], "|": [bar]}).model
    assert model is not None
    model.explain(cross)
