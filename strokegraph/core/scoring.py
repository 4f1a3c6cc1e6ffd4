"""Scoring a model's answers against the true labels."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from strokegraph.core.errors import listed, warn
from strokegraph.core.labels import as_labels, class_numbers
from strokegraph.core.types import Label, Labels


class Score(NamedTuple):
    """A model's answers, the true labels, and whether each answer is right."""

    answers: list[Label]
    labels: list[Label]
    right: Bool[np.ndarray, " samples"]

    @property
    def accuracy(self) -> float:
        """The fraction of the answers that are right."""
        return float(self.right.mean())

    @property
    def character_error_rate(self) -> float:
        """The total Levenshtein distance from answers to labels, over the labels' total length."""
        return self._error_rate(str)

    @property
    def word_error_rate(self) -> float:
        """The same as `character_error_rate`, but with whole words in the place of characters."""
        return self._error_rate(str.split)

    def _error_rate(self, split: Callable[[str], Sequence[str]]) -> float:
        from rapidfuzz.distance import Levenshtein

        answers = (split("" if each is None else str(each)) for each in self.answers)
        labels = [split(str(each)) for each in self.labels]
        return sum(map(Levenshtein.distance, answers, labels)) / max(1, sum(map(len, labels)))


def score_answers(
    answers: Iterable[Label], labels: Labels, vocabulary: Collection[Label] | None = None
) -> Score:
    """Compare each answer with its label. The answer None is wrong, and 3 matches ``"3"``.

    If the `vocabulary` of possible answers is given, labels outside it are reported in a warning.
    The result holds the answers, the labels, and whether each answer is right.
    """
    answers = answers.tolist() if isinstance(answers, np.ndarray) else list(answers)
    distinct, rows = np.unique(as_labels(labels, len(answers)), return_inverse=True)
    if vocabulary is not None and len(unknown := distinct[class_numbers(vocabulary, distinct) < 0]):
        warn(
            f"{len(unknown)} of the labels ({listed(unknown.tolist(), 5)}) are not among the "
            "model's answers; their samples count as errors"
        )
    return Score(answers, distinct[rows].tolist(), class_numbers(distinct, answers) == rows)
