"""The views of an ink, which are the ways in which a stroke model may have to read it.

A *view* gives a value to the hidden variables that come before the cuts: the ink's pose, and which
of its traces are dots. Each view has its own path, and an ink's likelihood is a sum over its views.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.data.ink.batch import spans


class Views(NamedTuple):
    """A table of views, with a row for each.

    Attributes:
        inks: The index of the ink that is viewed.
        closed: Whether the ink has a closed trace whose start may be hidden.
        angles: How many steps of rotation, clockwise, lie between the model and the ink.
        starts: How many steps along the closed trace the model starts, or -1 for the ink as it is.
        backward: Whether the ink is read from its end to its start.
        slots: For each of the ink's smallest traces, from the smallest up, the number of the dot
            node to which it belongs, or 0 if it belongs to the path.
    """

    inks: Int[np.ndarray, " views"]
    closed: Bool[np.ndarray, " views"]
    angles: Int[np.ndarray, " views"]
    starts: Int[np.ndarray, " views"]
    backward: Bool[np.ndarray, " views"]
    slots: Int[np.ndarray, "views marks"]

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Views":
        """Return the views with the indices `rows`."""
        return Views(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: Sequence["Views"]) -> "Views":
        """Return the views of all the `parts`, one table after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Hidden(NamedTuple):
    """The views for which some paths stand, sorted by ink, with their terms of each class's score.

    Attributes:
        pose: The log prior probability of the view's pose under each class.
        marks: The log score of the traces that the view takes for dots, under each class. Either
            term is minus infinity if the class does not allow the view.
    """

    views: Views
    pose: Float[np.ndarray, "views classes"]
    marks: Float[np.ndarray, "views classes"]

    @property
    def log_priors(self) -> Float[np.ndarray, "views classes"]:
        """The sum of `pose` and `marks`, which is all of a score that no cut affects."""
        return self.pose + self.marks

    @property
    def offsets(self) -> Int[np.ndarray, " _offsets"]:
        """The index of each ink's first view, followed by the number of views."""
        return np.append(0, np.bincount(self.views.inks).cumsum())

    def select(self, inks: Int[np.ndarray, " inks"]) -> tuple["Hidden", Int[np.ndarray, " views"]]:
        """Return the views of the given `inks`, which are numbered anew, and the views' indices."""
        offsets = self.offsets
        rows = spans(offsets[inks], counts := np.diff(offsets)[inks])
        views = self.views.take(rows)._replace(inks=np.repeat(np.arange(len(inks)), counts))
        return Hidden(views, self.pose[rows], self.marks[rows]), rows
