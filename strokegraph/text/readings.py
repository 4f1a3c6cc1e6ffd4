"""What a reader of lines finds in an ink: its text, with the lines, words and letters."""

from collections.abc import Sequence
from dataclasses import dataclass

from strokegraph.core.types import Candidate, State

Box = tuple[float, float, float, float]
"""The left, top, right and bottom of some ink, in its own units."""


@dataclass(frozen=True)
class Letter:
    """One character of a reading.

    Attributes:
        probability: The probability that this character was written here, over all segmentations.
        traces: The indices of the ink's traces that it covers. Joined letters have one in common.
    """

    text: str
    probability: float
    box: Box
    traces: tuple[int, ...]


@dataclass(frozen=True)
class Word:
    """The letters between two spaces, and the probability that their ink is just this word."""

    letters: tuple[Letter, ...]
    probability: float

    @property
    def text(self) -> str:
        """The word's characters, in the order of reading."""
        return "".join(letter.text for letter in self.letters)

    @property
    def box(self) -> Box:
        """The left, top, right and bottom of the word's ink."""
        lefts, tops, rights, bottoms = zip(*(letter.box for letter in self.letters), strict=True)
        return min(lefts), min(tops), max(rights), max(bottoms)

    @property
    def traces(self) -> tuple[int, ...]:
        """The indices of the word's traces in its ink."""
        return tuple(sorted({trace for letter in self.letters for trace in letter.traces}))


@dataclass(frozen=True)
class Line:
    """The words of one line, in the order of reading."""

    words: tuple[Word, ...]

    @property
    def text(self) -> str:
        """The words, with a space between every two."""
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Reading:
    """The likeliest text of an ink. It has no lines if no allowed text is possible.

    Attributes:
        candidates: The likeliest few texts with their probabilities, this one first. A line break
            is a space in them.
    """

    lines: tuple[Line, ...]
    candidates: Sequence[Candidate]

    @property
    def text(self) -> str:
        """The text, with a newline between every two lines."""
        return "\n".join(line.text for line in self.lines)

    @property
    def probability(self) -> float:
        """The probability that the whole text is right."""
        return self.candidates[0].probability

    @property
    def words(self) -> list[Word]:
        """The words of all the lines."""
        return [word for line in self.lines for word in line.words]

    @property
    def letters(self) -> list[Letter]:
        """The characters of all the words."""
        return [letter for word in self.words for letter in word.letters]

    def to_json(self) -> State:
        """Return the reading as the JSON object that ``strokegraph read --json`` prints."""

        def fields(item: Letter | Word) -> State:
            return {name: getattr(item, name) for name in ("text", "box", "traces", "probability")}

        def word(own: Word) -> State:
            return fields(own) | {"letters": list(map(fields, own.letters))}

        lines = [{"text": each.text, "words": list(map(word, each.words))} for each in self.lines]
        candidates = [{"text": text, "probability": p} for text, p in self.candidates]
        return {
            "text": self.text,
            "probability": self.probability,
            "lines": lines,
            "candidates": candidates,
        }

    def __repr__(self) -> str:
        return f"<Reading {self.text!r}, with probability {self.probability:.3f}>"
