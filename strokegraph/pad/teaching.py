"""The Teach view: a model of parts that learns each symbol from one drawing."""

import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from strokegraph.core.errors import InputError
from strokegraph.data import Ink, normalize
from strokegraph.graphmodels.parts.model import PartsModel
from strokegraph.pad.messages import Answer, traces


@dataclass(frozen=True)
class Lessons:
    """The drawings of each symbol: its first, and then those that corrected an answer."""

    drawings: dict[str, tuple[Ink, ...]]

    def with_drawing(self, label: str, ink: Ink) -> "Lessons":
        """With one more drawing, unless it is one that was sent again."""
        own = self.drawings.get(label, ())
        return self if ink in own else Lessons(self.drawings | {label: (*own, ink)})

    def without(self, label: str) -> "Lessons":
        """With a symbol forgotten."""
        return Lessons({key: inks for key, inks in self.drawings.items() if key != label})

    @cached_property
    def model(self) -> PartsModel | None:
        """Fitted to the first drawings, and adapted to the others."""
        if not self.drawings:
            return None
        firsts = [inks[0] for inks in self.drawings.values()]
        model = PartsModel().fit(firsts, list(self.drawings))
        later = [(ink, label) for label, inks in self.drawings.items() for ink in inks[1:]]
        return model.adapt([i for i, _ in later], [label for _, label in later]) if later else model

    def symbols(self) -> list[Answer]:
        """Each symbol's label, first drawing and number of drawings."""
        return [
            {"label": label, "traces": traces(normalize(inks[0])), "drawings": len(inks)}
            for label, inks in self.drawings.items()
        ]

    def model_file(self) -> bytes:
        """The content of the model's file."""
        if self.model is None:
            raise InputError("teach a symbol first")
        with tempfile.TemporaryDirectory() as folder:
            self.model.save(Path(folder, "model"))
            return Path(folder, "model").read_bytes()


def warm_up() -> None:
    """Load, or on first use compile, all the code that lessons need."""
    cross, bar = Ink([[[0, 1], [2, 1]], [[1, 0], [1, 2]]]), Ink([[[0, 0], [0, 2]]])
    model = Lessons({"+": (cross, cross.flipped()), "|": (bar,)}).model
    assert model is not None
    model.explain(cross)
