"""The sufficient statistics of the allographs on one graph, with what each allograph is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.segmented import Statistics
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.shapes import Use


class Tally(NamedTuple):
    """What the M step needs to fit the allographs on one graph.

    Attributes:
        graph: The nodes and the edges, which classes with different shapes may have in common.
        classes: The number of each allograph's class.
        variants: For each allograph, the allograph of each of its class's shapes that it uses, or
            an empty tuple if it shares none.
    """

    graph: StrokeGraph
    classes: Int[np.ndarray, " allographs"]
    variants: Sequence[tuple[int, ...]]
    statistics: Statistics

    @classmethod
    def of(cls, allographs: Allographs, statistics: Statistics) -> "Tally":
        """Return the tally from which to refit some `allographs` to new `statistics`."""
        return cls(allographs.graph, allographs.classes, allographs.all_variants, statistics)


class Occurrence(NamedTuple):
    """One use of a shape in one class.

    Attributes:
        tally, rows: The index of the class's tally, and the indices there of its allographs.
        graph, at: The class's graph, and the index of the use among that graph's shapes.
    """

    tally: int
    rows: Int[np.ndarray, " rows"]
    graph: StrokeGraph
    at: int

    @property
    def use(self) -> Use[StrokeGraph]:
        """The shape, with its symmetry and its nodes in the class's graph."""
        return self.graph.shapes[self.at]

    @property
    def is_alone(self) -> bool:
        """Whether the shape is the class's whole path, and so needs no position or size."""
        return is_alone(self.use, self.graph)

    def variants(self, tallies: Sequence[Tally]) -> Int[np.ndarray, " rows"]:
        """Return the allograph of the shape that each of the class's allographs uses."""
        return np.array([tallies[self.tally].variants[row][self.at] for row in self.rows])


def is_alone(use: Use[StrokeGraph], graph: StrokeGraph) -> bool:
    """Return whether a `use` of a shape fills the box of an ink of the `graph` that holds it.

    It does if it is the whole path, unless it is turned by an angle that changes its box.
    """
    return len(use.strokes) == graph.strokes and use.symmetry.keeps_boxes


def by_shape(tallies: Sequence[Tally], graphs: Sequence[StrokeGraph]) -> Iterator[list[Occurrence]]:
    """Yield all the occurrences of each shape in turn, with a shape before any that it contains.

    `graphs` holds the graph of each class. An allograph that shares nothing is left out.
    """
    found: dict[str | None, list[Occurrence]] = {}
    for at, tally in enumerate(tallies):
        sharing = np.flatnonzero([bool(each) for each in tally.variants])
        for number in np.unique(tally.classes[sharing]):
            rows, graph = sharing[tally.classes[sharing] == number], graphs[number]
            for index, use in enumerate(graph.shapes):
                found.setdefault(use.shape, []).append(Occurrence(at, rows, graph, index))
    yield from sorted(found.values(), key=lambda own: -len(own[0].use.graph.shapes))
