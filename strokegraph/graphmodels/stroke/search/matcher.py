"""Finding where an ink's strokes begin and end, under each of many allographs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import more_traces
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.search import kernel
from strokegraph.graphmodels.stroke.search.grid import Grid, Search, grid_of
from strokegraph.graphmodels.stroke.search.kernel import Program
from strokegraph.graphmodels.stroke.search.packing import compiled, pack


class Matches(NamedTuple):
    """For each pair of an ink and an allograph: the log density, and the best cuts if asked for."""

    scores: Float[np.ndarray, " pairs"]
    cuts: Int[np.ndarray, "_ cuts"]


class BestMatches(NamedTuple):
    """For each ink: the best allograph of its class, with its cuts and its log density."""

    components: Int[np.ndarray, " inks"]
    cuts: Int[np.ndarray, "inks cuts"]
    scores: Float[np.ndarray, " inks"]


class Matcher:
    """Allographs packed for the kernel."""

    def __init__(self, allographs: Allographs) -> None:
        self.allographs = allographs
        self._vectors = pack(allographs)

    def match(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
        summed: bool = False,
        cuts: bool = True,
    ) -> Matches:
        """Search ``paths[inks[i]]`` under ``components[i]``, for every ``i``.

        A score is the log density of the best segmentation, or of all of them if `summed`.
        """
        strokes = self.allographs.graph.strokes
        costs = np.empty(len(inks))
        best = np.empty((len(inks) if cuts else 0, strokes + 1), np.int64)
        lengths = np.unique(paths.lengths)
        for length in lengths.tolist():  # the lanes of a block must be equally long
            pairs = slice(None) if len(lengths) == 1 else paths.lengths[inks] == length
            grid = grid_of(search, strokes, length)
            costs[pairs], found = self._run(
                paths, inks[pairs], components[pairs], grid, summed, cuts
            )
            if cuts:
                best[pairs] = found
        scores = self.allographs.baseline[components] - costs
        if "traces" in self.allographs.naturals:
            natural = self.allographs.naturals["traces"].parameters[:, 0]
            scores += np.einsum("ij,ij->i", more_traces(paths)[inks], natural[components])
        return Matches(scores, best)

    def best(self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search) -> BestMatches:
        """Search each ink under every allograph of its class, and keep the best."""
        inks, components = np.nonzero(classes[:, None] == self.allographs.classes)
        scores, cuts = self.match(paths, inks, components, search)
        peaks = np.maximum.reduceat(scores, np.searchsorted(inks, np.arange(len(paths))))
        winners = np.flatnonzero(scores == peaks[inks])
        best = winners[np.unique(inks[winners], return_index=True)[1]]
        return BestMatches(components[best], cuts[best], scores[best])

    def lattice(
        self, paths: Paths, component: int, search: Search
    ) -> Float[np.ndarray, "cuts positions"]:
        """The first ink's least cost of each cut at each position; infinite where never reached."""
        strokes, length = self.allographs.graph.strokes, int(paths.lengths[0])
        table = np.empty((1, (strokes + 1) * (length + 1)))
        shared = self._inputs(paths, grid_of(search, strokes, length))
        outputs = np.empty(1), np.empty((0, 0), np.int64), table
        kernel.search(*shared, paths.firsts[:1].copy(), np.array([component]), False, *outputs)
        return np.where(table < kernel.UNREACHED / 2, table, np.inf).reshape(strokes + 1, -1)

    def _inputs(
        self, paths: Paths, grid: Grid
    ) -> tuple[
        Program, Grid, Float32[np.ndarray, "rows 5"], Float32[np.ndarray, "allographs numbers"]
    ]:
        return compiled(self.allographs.graph, paths.fine).program, grid, paths.rows, self._vectors

    def _run(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        grid: Grid,
        summed: bool,
        cuts: bool,
    ) -> tuple[Float[np.ndarray, " pairs"], Int[np.ndarray, "_ cuts"]]:
        strokes = self.allographs.graph.strokes
        shared = self._inputs(paths, grid)
        firsts, components = paths.firsts[inks], np.ascontiguousarray(components, np.int64)
        costs = np.empty(len(inks))
        best = np.empty((len(inks) if cuts else 0, strokes + 1), np.int64)

        def run(a: int, b: int) -> None:
            outputs = costs[a:b], best[a:b], np.empty((0, 0))
            kernel.search(*shared, firsts[a:b], components[a:b], summed, *outputs)

        map_ranges(run, len(inks), least=512)
        return costs, best
