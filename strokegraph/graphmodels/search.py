"""Finding where an ink's strokes begin and end, under each of many models."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from strokegraph.errors import InputError, check_count, check_number
from strokegraph.graphmodels import families, kernel
from strokegraph.graphmodels.allographs import Allographs
from strokegraph.graphmodels.attributes import more_traces
from strokegraph.graphmodels.paths import Paths, node_steps
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.threads import map_ranges


@dataclass(frozen=True)
class Search:
    """Which segmentations are tried. The default tries them all.

    Attributes:
        step: Cut only at every `step`-th position: the paper's static step.
        percent: Cut only every ``ceil(positions * percent / 100)`` positions: its dynamic step.
        band: The longest stroke, in average stroke lengths. A cut may stray from where equal
            strokes would put it by half of that and one position.
    """

    step: int = 1
    percent: float | None = None
    band: float | None = None

    def __post_init__(self) -> None:
        check_count("step", self.step)
        if self.percent is not None:
            check_number("percent", self.percent, least=1e-9, below=100)
            if self.step != 1:
                raise InputError("give step (static) or percent (dynamic), not both")
        if self.band is not None:
            check_number("band", self.band, least=1)


class Matches(NamedTuple):
    """For each pair of an ink and a model: the log density, and the best cuts if asked for."""

    scores: np.ndarray
    cuts: np.ndarray


class Matcher:
    """Allographs packed for the kernel."""

    def __init__(self, allographs: Allographs) -> None:
        self.allographs = allographs
        self._vectors = _pack(allographs, _compile(allographs.graph, 1)[1])

    def match(
        self,
        paths: Paths,
        inks: np.ndarray,
        models: np.ndarray,
        search: Search,
        summed: bool = False,
        cuts: bool = True,
    ) -> Matches:
        """Search ``paths[inks[i]]`` under ``models[i]``, for every ``i``.

        A score is the log density of the best segmentation, or of all of them if `summed`.
        """
        strokes = self.allographs.graph.strokes
        costs = np.empty(len(inks))
        best = np.empty((len(inks) if cuts else 0, strokes + 1), np.int64)
        lengths = np.unique(paths.lengths)
        for length in lengths.tolist():  # the lanes of a block must be equally long
            pairs = slice(None) if len(lengths) == 1 else paths.lengths[inks] == length
            grid = _grid(search, strokes, length)
            costs[pairs], found = self._run(paths, inks[pairs], models[pairs], grid, summed, cuts)
            if cuts:
                best[pairs] = found
        scores = self.allographs.baseline[models] - costs
        if "traces" in self.allographs.naturals:
            natural = self.allographs.naturals["traces"][0][:, 0]
            scores += np.einsum("ij,ij->i", more_traces(paths)[inks], natural[models])
        return Matches(scores, best)

    def lattice(self, paths: Paths, model: int, search: Search) -> np.ndarray:
        """The first ink's least cost, ``(cuts, positions)``; infinite where never reached."""
        strokes, length = self.allographs.graph.strokes, int(paths.lengths[0])
        table = np.empty((1, (strokes + 1) * (length + 1)))
        shared = self._inputs(paths, _grid(search, strokes, length))
        outputs = np.empty(1), np.empty((0, 0), np.int64), table
        kernel.search(*shared, paths.firsts[:1].copy(), np.array([model]), False, *outputs)
        return np.where(table < kernel.UNREACHED / 2, table, np.inf).reshape(strokes + 1, -1)

    def _inputs(
        self, paths: Paths, grid: kernel.Grid
    ) -> tuple[kernel.Program, kernel.Grid, np.ndarray, np.ndarray]:
        return _compile(self.allographs.graph, paths.fine)[0], grid, paths.rows, self._vectors

    def _run(
        self,
        paths: Paths,
        inks: np.ndarray,
        models: np.ndarray,
        grid: kernel.Grid,
        summed: bool,
        cuts: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        strokes = self.allographs.graph.strokes
        shared = self._inputs(paths, grid)
        firsts, models = paths.firsts[inks], np.ascontiguousarray(models, np.int64)
        costs = np.empty(len(inks))
        best = np.empty((len(inks) if cuts else 0, strokes + 1), np.int64)

        def run(a: int, b: int) -> None:
            outputs = costs[a:b], best[a:b], np.empty((0, 0))
            kernel.search(*shared, firsts[a:b], models[a:b], summed, *outputs)

        map_ranges(run, len(inks), least=512)
        return costs, best


@lru_cache(maxsize=1024)
def _grid(search: Search, strokes: int, length: int) -> kernel.Grid:
    step = search.step if search.percent is None else math.ceil((length + 1) * search.percent / 100)
    step = min(step, length // strokes)  # leave a position for every cut
    positions = np.append(np.arange(0, length, step), length)
    last, cut = len(positions) - 1, np.arange(strokes + 1)
    longest = math.ceil(min(search.band or math.inf, 2 * strokes) * last / strokes)
    stray = longest // 2 + 1
    even = cut * last // strokes
    lows = np.max([cut, last - (strokes - cut) * longest, even - stray], axis=0)
    highs = np.min([last - (strokes - cut), cut * longest, even + stray], axis=0)
    return kernel.Grid(positions, lows, highs, longest)


@lru_cache(maxsize=256)
def _compile(graph: StrokeGraph, fine: int) -> tuple[kernel.Program, np.ndarray]:
    """A graph's tables, and the (node, point) of each of its terms."""
    strokes, steps = node_steps(graph, fine)
    moving, settled = [], []
    recalled: list[set[int]] = [set() for _ in range(graph.strokes)]
    for node, name in enumerate(graph.nodes):
        parents = [graph.index(parent) for parent in graph.parents(name)]
        earlier = [p for p in parents if p == 0 or strokes[p] < strokes[node]]
        moving.append([node, *(p for p in parents if p not in earlier)])
        settled.append(earlier)
        recalled[strokes[node]].update(earlier)

    def table(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
        items = np.array([item for each in lists for item in each], np.int64)
        return np.cumsum([0, *map(len, lists)]), items

    first_moving, moving_nodes = table(moving)
    program = kernel.Program(
        strokes,
        steps,
        np.searchsorted(strokes, np.arange(graph.strokes + 1)),
        first_moving,
        steps[moving_nodes],
        *table(settled),
        *table([sorted(each, reverse=True) for each in recalled]),
        fine,
    )
    terms = [
        (node, p) for kind in (moving, settled) for node, each in enumerate(kind) for p in each
    ]
    return program, np.array(terms)


def _pack(allographs: Allographs, terms: np.ndarray) -> np.ndarray:
    """Each model as the vector that `kernel.Program` describes."""
    count, nodes = len(allographs), len(allographs.graph.nodes)

    def cost_of(name: str, *shape: int) -> np.ndarray:
        used = name in allographs.naturals
        return -allographs.naturals[name][0] if used else np.zeros((count, *shape))

    offsets, blocks, pairs = np.empty((count, nodes, 2)), [], []
    stacks = families.stacks(allographs.graph)
    for stack, (matrix, offset) in zip(stacks, allographs.whitenings, strict=True):
        members = stack.columns[:, ::2] // 2  # each node's parents, then itself
        offsets[:, members[:, -1]] = offset
        by_member = matrix.reshape(count, len(members), 2, -1, 2).swapaxes(2, 3)
        blocks.append(by_member.reshape(count, -1, 4))
        pairs += [(family[-1], member) for family in members.tolist() for member in family]
    place = {pair: at for at, pair in enumerate(pairs)}
    half = math.sqrt(0.5)  # so that a squared residual is already the cost
    own = [half * offsets, cost_of("pen", nodes, 1), cost_of("heading", nodes, 2)]
    parts = [
        cost_of("duration", allographs.graph.strokes, 2),
        np.concatenate(own, axis=2),
        half * np.hstack(blocks)[:, [place[node, point] for node, point in terms.tolist()]],
    ]
    return np.ascontiguousarray(np.hstack([part.reshape(count, -1) for part in parts]), np.float32)
