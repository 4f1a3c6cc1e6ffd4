"""One ink under one allograph, as the table of potentials that plain inference takes."""

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.stroke.allographs import Allographs, Evidence
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search.grid import Search, grid_of
from strokegraph.inference import segmentations


def log_potentials(
    allographs: Allographs, component: int, paths: Paths, search: Search
) -> Float[np.ndarray, "strokes positions lengths"]:
    """The log density of each stroke of the first of `paths`, by its start and its length.

    In a graph that is not first order, a stroke also depends on earlier cuts. As in the kernel,
    those are taken from the best path to the stroke's start.
    """
    graph, last = allographs.graph, int(paths.lengths[0])
    grid = grid_of(search, graph.strokes, last)
    longest = min(grid.longest * grid.positions[1], last)
    table = np.full((graph.strokes, last + 1, longest + 1), -np.inf)
    for stroke in range(graph.strokes):
        lattice = segmentations.max_forward(table[:stroke])
        for number in grid.starts(stroke):
            start, ends = grid.positions[number], grid.positions[grid.ends(stroke, number)]
            if not len(ends):
                continue
            cuts = np.repeat(ends[:, None], graph.strokes + 1, axis=1)  # later strokes are empty
            cuts[:, : stroke + 1] = lattice.backtrack(start)
            evidence = Evidence.of(
                paths.take(np.zeros_like(ends)), graph, cuts, allographs.attributes
            )
            densities = allographs.stroke_log_densities(evidence, component)
            table[stroke, start, ends - start] = densities[:, stroke]
    return table
