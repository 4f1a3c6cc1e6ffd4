"""Learning a line model from transcriptions alone, by repeated forced alignment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Int
from sklearn.base import clone

from strokegraph.core.errors import InputError, listed, warn
from strokegraph.core.progress import track
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.splits import held_out
from strokegraph.graphmodels.line.alignment import (
    Aligned,
    aligned,
    fitted_geometry,
    fitted_junk,
    fitted_weights,
    with_joins,
)
from strokegraph.graphmodels.line.geometry import Geometry
from strokegraph.graphmodels.line.reader import LineReader
from strokegraph.graphmodels.line.scoring import Weights
from strokegraph.graphmodels.line.shapes import Shapes
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.recognizer.base import Recognizer

_QUICK = {"allographs": 4, "max_iter": 2, "refinement": 0, "holdout": 0, "shortlist": 8}
"""The settings of the stroke model that serves only to align the training lines."""
_QUICK_SAMPLES, _TRIAL_SAMPLES = 150, 300
"""The most samples of a class for that model, and for the one that scores the held-out lines."""
_LEAST_LINES, _MOST_HELD_OUT = 20, 300
"""The junk network and the weights need so many lines, and the weights use at most so many."""
_JOINED_HELD_OUT = 8
"""One in so many held-out lines also gets a copy with joined letters."""
_WITH_OWN_JUNK = Weights(shape=1.0, whole=0.5, gap=0.85, habit=1.1, space=-1.3, join=-1.5)
"""The weights that suit a junk network which has learned from lines, until they are fitted."""


@dataclass(frozen=True)
class Characters:
    """Inks of single characters, with the number of each one's class and of its writer."""

    inks: InkBatch
    classes: Int[np.ndarray, " inks"]
    writers: Int[np.ndarray, " inks"]

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Characters":
        """Return the characters with the indices `rows`."""
        return Characters(self.inks.take(rows), self.classes[rows], self.writers[rows])

    def at_most(self, count: int, rng: np.random.Generator) -> "Characters":
        """Return a random choice of at most `count` characters of each class."""
        order = np.lexsort([rng.random(len(self.classes)), self.classes])
        ranks = np.arange(len(order)) - np.searchsorted(self.classes[order], self.classes[order])
        return self.take(np.sort(order[ranks < count]))


@dataclass(frozen=True)
class Training:
    """The data and the settings from which a line model is learned.

    Attributes:
        inks, spellings, writers: The samples, with the symbols and the writer's number of each. A
            sample of one symbol is an isolated character, and any other is a line.
        template: The unfitted model of single characters.
        rounds, holdout: The settings of `LineModel` of these names.
    """

    inks: InkBatch
    spellings: Sequence[Sequence[int]]
    writers: Int[np.ndarray, " inks"]
    template: Recognizer
    rounds: int
    holdout: float
    rng: np.random.Generator

    def run(self, reader: LineReader) -> LineReader:
        """Return the `reader`, which knows only its classes and their defaults, after training."""
        reader, characters = self._with_all_but_shapes(reader)
        return replace(reader, shapes=self._shapes(reader, self.template, characters))

    def _with_all_but_shapes(self, reader: LineReader) -> tuple[LineReader, Characters]:
        """Return the `reader` with its other factors fitted, and the characters that it found."""
        lines: dict[int, Aligned] = {}
        rows = np.flatnonzero([len(each) > 1 for each in self.spellings])
        outlines, prior = list(reader.outlines(self.inks.take(rows))), reader.geometry
        for done in track(range(self.rounds if len(rows) else 0), "alignment"):
            reader = self._with_quick_shapes(reader, lines)
            pairs = zip(rows.tolist(), reader.evidence(iter(outlines)), strict=True)
            found = {row: aligned(reader, each, self.spellings[row]) for row, each in pairs}
            lines = {row: each for row, each in found.items() if each is not None}
            if lines:
                reader = self._with_layout(reader, prior, lines, is_last=done == self.rounds - 1)
        if lost := [row + 1 for row in rows.tolist() if row not in lines]:
            if len(lost) == len(self.spellings):
                raise InputError("no label could be aligned with its ink, which has too few traces")
            warn(
                f"{len(lost)} of the {len(rows)} lines do not fit their labels, and are left out: "
                f"sample {listed(lost, 5)}"
            )
        characters = self._characters(lines)
        # Isolated characters say nothing of the frequencies in text, so they count only if alone.
        seen = np.concatenate([each.classes for each in lines.values()] or [characters.classes])
        counts = np.bincount(seen, minlength=len(reader.classes)) + 1
        reader = replace(reader, frequencies=np.log(counts / counts.sum()))
        if self.holdout and len(lines) >= _LEAST_LINES:
            reader = self._with_weights(reader, characters, lines)
        return reader, characters

    def _characters(self, lines: dict[int, Aligned]) -> Characters:
        """Return the isolated characters, followed by those of the aligned `lines`."""
        rows = np.flatnonzero([len(each) == 1 for each in self.spellings])
        own = np.array([self.spellings[row][0] for row in rows.tolist()], int)
        samples = np.concatenate([rows, *(0 * each.classes + row for row, each in lines.items())])
        return Characters(
            InkBatch.joined([self.inks.take(rows), *(each.characters for each in lines.values())]),
            np.concatenate([own, *(each.classes for each in lines.values())]),
            self.writers[samples],
        )

    def _shapes(self, reader: LineReader, template: Recognizer, data: Characters) -> Shapes:
        """Return the shapes of the `reader`, with a copy of `template` fitted to the `data`."""
        known = np.unique(data.classes)
        if len(known) < 2:
            return reader.shapes
        labels = np.array(reader.classes)[data.classes]
        model = clone(template).fit(data.inks, labels, writers=data.writers)
        columns = np.full(len(reader.classes), -1)
        columns[known] = np.searchsorted(model.classes_, np.array(reader.classes)[known])
        return replace(reader.shapes, model=model, columns=columns)

    def _with_quick_shapes(self, reader: LineReader, lines: dict[int, Aligned]) -> LineReader:
        some = self._characters(lines).at_most(_QUICK_SAMPLES, self.rng)
        quick = StrokeDBN(ignore_strays=False, random_state=int(self.rng.integers(2**31)))
        quick.set_params(**_QUICK, **({"augmentation": None} if len(some.classes) > 2000 else {}))
        return replace(reader, shapes=self._shapes(reader, quick, some))

    def _with_layout(
        self, reader: LineReader, prior: Geometry, lines: dict[int, Aligned], is_last: bool
    ) -> LineReader:
        """Return the `reader` with its geometry and its junk network fitted to aligned `lines`.

        `prior` is the geometry before any training. In the last round, the network also learns
        from copies of the lines in which some letters are joined.
        """
        own = list(lines.values())
        reader = replace(reader, geometry=fitted_geometry(prior, own))
        if len(lines) < _LEAST_LINES:
            return reader
        rows = list(lines) if reader.joins and is_last else []
        copies = zip(rows, reader.evidence(reader.outlines(self._joined(lines, rows))), strict=True)
        own += filter(None, (aligned(reader, each, self.spellings[row]) for row, each in copies))
        shapes = replace(reader.shapes, junk=fitted_junk(own, self.rng))
        return replace(reader, shapes=shapes, weights=_WITH_OWN_JUNK)

    def _with_weights(
        self, reader: LineReader, characters: Characters, lines: dict[int, Aligned]
    ) -> LineReader:
        """Return the `reader` with weights that are fitted to the `lines` of held-out writers.

        Their shapes are scored by a model that has learned from the other writers' `characters`.
        """
        rows = np.array(list(lines))
        held = rows[held_out(self.writers[rows], self.holdout, self.rng)]
        others = characters.take(np.flatnonzero(~np.isin(characters.writers, self.writers[held])))
        if not len(held) or len(np.unique(others.classes)) < 2:
            return reader
        shapes = self._shapes(reader, self.template, others.at_most(_TRIAL_SAMPLES, self.rng))
        trial = replace(reader, shapes=shapes)
        held = self.rng.permutation(held)[:_MOST_HELD_OUT].tolist()
        joined = held[::_JOINED_HELD_OUT] if reader.joins else []
        inks = self.inks.take(np.array(held)) + self._joined(lines, joined)
        spellings = [self.spellings[row] for row in held + joined]
        pairs = zip(trial.evidence(trial.outlines(inks)), spellings, strict=True)
        return replace(reader, weights=fitted_weights(trial, pairs))

    def _joined(self, lines: dict[int, Aligned], rows: list[int]) -> InkBatch:
        copies = (with_joins(lines[row], self.rng) for row in rows)
        return InkBatch.joined([self.inks.slice(0, 0), *copies])
