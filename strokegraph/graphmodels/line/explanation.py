"""Why a line model read an ink as it did."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.line.posteriors import letter_of
from strokegraph.graphmodels.line.reader import Decoded
from strokegraph.graphmodels.line.scoring import TERMS
from strokegraph.inference import lattices
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.readings import Letter

_LEAST_SHOWN = 0.01


class Step(NamedTuple):
    """One character of the best path, with the weighted terms that it adds to the path's score.

    The term ``"language"`` includes that of any space before the character.
    """

    letter: Letter
    terms: dict[str, float]


@dataclass(frozen=True)
class LineExplanation:
    """The best path through the lattice of one ink. ``print`` it for a table of its terms.

    Attributes:
        ink, text: The ink, and what the path spells.
        steps: The characters of the path. The probability of each is that of just these traces.
        lattice: Every character that has a probability of at least 0.01, on the path or off it.
        baselines: The points of each line's baseline, in the ink's coordinates.
        size, slant: The height of a capital in the ink's units, and the forward lean in degrees.
    """

    ink: Ink
    text: str
    steps: list[Step]
    lattice: list[Letter]
    baselines: list[Float[np.ndarray, "_ 2"]]
    size: float
    slant: float

    @classmethod
    def of(cls, ink: Ink, decoded: Decoded, alphabet: Alphabet) -> "LineExplanation":
        """Return the explanation of an `ink`, given its lattice over the symbols of `alphabet`."""
        (scorer, readings, (lattice, _, origins)), symbols = decoded, len(alphabet)
        outlines, frame = scorer.evidence.outlines, scorer.frame
        layout, pieces = outlines.layout, readings.candidates[origins]
        if not (paths := lattices.best_paths(lattice)):
            raise InputError("the ink has too few or too many pieces for any allowed text")
        (path,), posteriors = paths, lattices.marginals(lattice).arcs
        keys, groups = np.unique(pieces * symbols + lattice.symbols, return_inverse=True)
        totals = np.bincount(groups, posteriors, len(keys))

        def letter(group: int) -> Letter:
            piece, symbol = divmod(keys[group], symbols)
            return letter_of(layout, piece, alphabet.symbols[symbol], totals[group])

        own = np.flatnonzero(pieces[path] >= 0)
        added = lattice.scores[path] - readings.lattice.scores[origins[path]]
        terms = readings.terms[origins[path[own]]] * scorer.weights.vector
        terms = np.column_stack([terms, np.diff(added.cumsum()[own], prepend=0)]).tolist()
        steps = [
            Step(letter(groups[arc]), dict(zip((*TERMS, "language"), row, strict=True)))
            for arc, row in zip(path[own], terms, strict=True)
        ]
        shown = list(map(letter, np.flatnonzero((totals >= _LEAST_SHOWN) & (keys >= 0)).tolist()))
        baseline = np.column_stack([layout.points[:, 0], frame.at(outlines.knots)])
        lines = np.split(baseline, layout.line_firsts[1:])
        baselines = [layout.origin + layout.unit * np.unique(each, axis=0) for each in lines]
        size, slant = frame.size * layout.unit[1], -np.degrees(np.arctan(frame.slant))
        text = alphabet.write(lattice.symbols[path])
        return cls(ink, text, steps, shown, baselines, float(size), float(slant))

    @property
    def score(self) -> float:
        """The score of the path, which is the sum of all its terms."""
        return sum(sum(step.terms.values()) for step in self.steps)

    def __repr__(self) -> str:
        names = (*TERMS, "language")
        lines = [
            f"{self.text!r}: score {self.score:.2f}, size {self.size:.3g}, slant {self.slant:.0f}°",
            "    " + "".join(f"{name:>10}" for name in names),
            *(
                f"{letter.text:4}" + "".join(f"{terms[name]:z10.2f}" for name in names)
                for letter, terms in self.steps
            ),
        ]
        return "\n".join(lines)
