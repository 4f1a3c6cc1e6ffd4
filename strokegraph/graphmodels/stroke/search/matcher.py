"""The search for where an ink's strokes begin and end, under each of many allographs.

A *pair* is an ink and an allograph to score it under. Pairs are passed as two arrays of indices,
`inks` and `components`. A *segment* is one possible placement of a stroke on the ink.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.core.compiling import Allowance
from strokegraph.core.errors import InputError
from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.distributions.exponential import Normal
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.distributions.tracing import UntraceableError
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import placed, statistic
from strokegraph.graphmodels.stroke.observation.marks import DOT_WEIGHT
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.sites import Sites, stroke_sites, whole_inks
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.formulas import Script, formulas_of
from strokegraph.graphmodels.stroke.search.grid import Search, Segments, grid_of, segments_of
from strokegraph.graphmodels.stroke.search.lifts import obedience
from strokegraph.graphmodels.stroke.search.packing import pack, program_of
from strokegraph.graphmodels.stroke.search.plain import Searched
from strokegraph.graphmodels.stroke.search.program import POINT, UNREACHED, Formulas, Table

_CHUNK_NUMBERS = 2**22
"""The limit on pairs times segments in one search, which bounds the memory of its tables."""
_PLAIN_NODE, _PLAIN_SEGMENT = 1e-4, 1e-6
"""The plain search's seconds for each node of each allograph, and for each segment of each pair."""

Added: TypeAlias = Callable[[Segments, np.ndarray, np.ndarray], Table]
"""A function ``(segments, inks, components)`` that returns extra log potentials for each pair."""


class Matches(NamedTuple):
    """For each pair of an ink and an allograph: the log density, and the best cuts if asked for."""

    scores: Float[np.ndarray, " pairs"]
    cuts: Int[np.ndarray, "pairs _"]


class BestMatches(NamedTuple):
    """For each ink: the best path and allograph of its class, with the cuts and the log density."""

    views: Int[np.ndarray, " inks"]
    components: Int[np.ndarray, " inks"]
    cuts: Int[np.ndarray, "inks cuts"]
    scores: Float[np.ndarray, " inks"]


class Sums(NamedTuple):
    """Log densities of inks, summed over their segmentations.

    Attributes:
        scores: The log density of each pair of a path and an allograph.
        totals: Each ink's log density summed over its pairs, or -inf if it has none.
    """

    scores: Float[np.ndarray, " pairs"]
    totals: Float[np.ndarray, " inks"]


class Matcher:
    """The segmentation search for a set of allographs, packed for the compiled kernel.

    The kernel computes regressions and attributes itself, and runs the formula of any other CPD. A
    CPD without one reaches it as a table of potentials, if the node's parents lie within its
    stroke. If not, the plain search runs.

    Attributes:
        tabled: The nodes whose CPDs NumPy evaluates. Each has the reason why its formula cannot be
            used, which is empty if it has none.
    """

    def __init__(self, allographs: Allographs) -> None:
        self.allographs, graph, scripts = allographs, allographs.graph, []
        self._layout, self._vectors = pack(allographs)
        self.tabled: dict[str, str] = {}
        for node in (node for node, each in allographs.cpds.items() if each.is_opaque):
            try:
                scripts.append(Script(allographs, node))
            except UntraceableError as error:
                self.tabled[node] = str(error)
        self._formulas: Formulas | None = None
        self._constants: np.ndarray = np.empty((len(allographs), 0), np.float32)
        if scripts:
            self._formulas, self._constants = formulas_of(scripts, graph.strokes)
        self.compiled = all(map(graph.is_local, self.tabled))

    def match(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
        summed: bool = False,
        cuts: bool = True,
        added: Added | None = None,
    ) -> Matches:
        """Return the log density and the best stroke boundaries of inks under given allographs.

        Args:
            paths: The resampled inks.
            inks, components: The pairs to score: the ink ``inks[i]`` of `paths` is scored under the
                allograph (mixture component) ``components[i]``.
            search: The limits on which segmentations are considered.
            summed: Whether the log density sums over all segmentations, instead of taking the best.
            cuts: Whether to return the best boundaries. If false, that array has no columns.
            added: A function that gives an extra log potential for each placement of a stroke, or
                None to add nothing.
        """
        scores = np.empty(len(inks))
        best = np.empty((len(inks), cuts * (self.allographs.graph.strokes + 1)), np.int64)

        def run(a: int, b: int) -> None:
            for pairs in self.chunks(paths, inks[a:b], components[a:b], search):
                own = inks[a + pairs], components[a + pairs]
                found = self._search(paths, *own, search, added, summed=summed, cuts=cuts)
                scores[a + pairs], best[a + pairs] = found.scores, found.cuts[:, : best.shape[1]]

        map_ranges(run, len(inks), least=512)
        if paths.hidden is not None:
            scores += paths.log_priors(inks, self.allographs.classes[components])
        return Matches(scores, best)

    def best(self, paths: Paths, classes: Int[np.ndarray, " inks"], search: Search) -> BestMatches:
        """Return the best allograph of each ink's class, with its segmentation and log density.

        `paths` holds the resampled inks, and `classes` the class number of each. Each of those
        classes must have an allograph (mixture component) here. `search` limits which segmentations
        are considered.
        """
        return self.best_of(paths, *self.own_pairs(paths, classes), search)

    def own_pairs(
        self, paths: Paths, classes: Int[np.ndarray, " inks"]
    ) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
        """Return every pair of one of the `paths` and an allograph of its ink's class in `classes`.

        The pairs are two vectors of indices, sorted by path. A view that the class does not allow
        is left out.
        """
        classes = classes[paths.owners]
        allowed = paths.log_priors(np.arange(len(paths)), classes) > -np.inf
        views, components = np.nonzero(
            np.where(allowed, classes, -1)[:, None] == self.allographs.classes
        )
        return views, components

    def best_of(
        self,
        paths: Paths,
        views: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
    ) -> BestMatches:
        """Return each ink's best candidate path and allograph, with the cuts and the log density.

        The allograph ``components[i]`` is a candidate for the path ``views[i]`` of `paths`. The
        candidates must be sorted by ink, and must include every ink. `search` limits which
        segmentations are considered.
        """
        scores, cuts = self.match(paths, views, components, search)
        best = best_in_groups(scores, paths.owners[views])
        return BestMatches(views[best], components[best], cuts[best], scores[best])

    def sums(
        self,
        paths: Paths,
        views: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
    ) -> Sums:
        """Return each pair's log density, summed over its segmentations, and each ink's total.

        The path ``views[i]`` of `paths` is paired with the allograph ``components[i]``, and
        `search` limits which segmentations are summed.
        """
        scores = self.match(paths, views, components, search, summed=True, cuts=False).scores
        totals = np.full(paths.owners.max(initial=-1) + 1, -np.inf)
        np.logaddexp.at(totals, paths.owners[views], scores)
        return Sums(scores, totals)

    def segments(self, search: Search, length: int) -> Segments:
        """Return the placements of the strokes that `search` tries on a path of so many steps."""
        graph = self.allographs.graph
        return segments_of(search.on(graph), graph.strokes, length)

    def penalties(self, paths: Paths, search: Search) -> Float[np.ndarray, " inks"]:
        """Return each path's log penalty for having other pen lifts than the graph expects."""
        found, every = np.zeros(len(paths)), np.arange(len(paths))
        pens = self.allographs.graph.pens
        for rows in self.chunks(paths, every, 0 * every, search) if pens else ():
            segments = self.segments(search, int(paths.lengths[rows[0]]))
            found[rows] = obedience(pens, paths.take(rows), segments).penalties
        return found

    def potentials(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
        added: Added | None = None,
    ) -> Float[np.ndarray, "pairs segments"]:
        """Return the log potential of each stroke placement, for pairs of ink and allograph.

        A stroke's placement is the pair of positions on the ink at which it starts and ends. Row i
        is for the ink ``inks[i]`` of `paths` under the allograph ``components[i]``, and the columns
        are the placements that `search` allows. The inks must be equally long. The potentials omit
        a constant for each stroke. `added` maps the placements, inks and allographs to further log
        potentials, or is None. An allograph is a mixture component, which models one way of writing
        a class.
        """
        found = self._search(paths, inks, components, search, added, potentials=True).potentials
        return np.where(found > -UNREACHED / 2, found, -np.inf)

    def chunks(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
    ) -> Iterator[np.ndarray]:
        """Yield the indices of the pairs ``(inks[i], components[i])``, in groups to search at once.

        A stroke's placement is the pair of positions on the ink at which it starts and ends. A pair
        is an ink of `paths` and an allograph (mixture component). A group is a vector of the
        indices i. Its inks are equally long, and few enough to bound the memory for all the stroke
        placements that `search` allows.
        """
        lengths = paths.lengths[inks]
        for length in np.flatnonzero(np.bincount(lengths)).tolist():
            pairs = np.flatnonzero(lengths == length)
            if self.tabled:
                # Each allograph then costs calls in Python, so keep its pairs together.
                pairs = pairs[np.argsort(components[pairs], kind="stable")]
            size = len(pairs) * len(self.segments(search, length).ends)
            yield from np.array_split(pairs, min(-(-size // _CHUNK_NUMBERS), len(pairs)))

    def _search(
        self,
        paths: Paths,
        inks: Int[np.ndarray, " pairs"],
        components: Int[np.ndarray, " pairs"],
        search: Search,
        added: Added | None,
        summed: bool = False,
        cuts: bool = False,
        potentials: bool = False,
    ) -> Searched:
        allographs, graph, count = self.allographs, self.allographs.graph, len(inks)
        size = search.on(graph), graph.strokes, int(paths.lengths[inks[0]])
        segments = segments_of(*size)
        table = None if added is None else added(segments, inks, components)
        if not self.compiled or self._is_small(components, segments):
            return self._plain(paths.take(inks), components, segments, summed, table)
        if self.tabled:
            table = self._tabulated(paths.take(inks), components, segments, table)

        distinct, rows = np.unique(inks, return_inverse=True)
        own, same = paths.take(distinct), np.zeros(count, np.int64)
        constants = (allographs.baseline + self._at_origins)[components]
        if graph.pens:
            (masks, patterns), penalties = obedience(graph.pens, own, segments)
            table, constants = (
                _sum(Table(masks, patterns[rows]), table),
                constants + penalties[rows],
            )
        nothing = dots = Table(np.empty((1, 0), np.float32), same)
        if graph.dots:
            points = own.dot_points(len(graph.dots))
            constants -= allographs.dot_normalizers(points[rows], components)
            weights = DOT_WEIGHT * ~np.isnan(points[..., 0])
            values = np.hstack([np.nan_to_num(points).reshape(len(own), -1), weights])
            dots = Table(values.astype(np.float32), rows)
        along = Sites(own, np.arange(size[2] * paths.fine + 1)[None])
        by_row = self._statistics("node", along, along.rows[..., :POINT])
        by_segment = self._statistics(
            "stroke", stroke_sites(own, segments.starts[None], segments.ends[None])
        )
        costs, best = np.empty(count), np.empty((count, cuts * (size[1] + 1)), np.int64)
        each = np.empty((count, potentials * len(segments.ends)), np.float32)
        _kernel()(
            program_of(self._layout, paths.fine),
            grid_of(*size),
            Table(by_row.reshape(len(own), -1), rows),
            Table(by_segment.reshape(len(by_segment), -1), rows if len(by_segment) > 1 else same),
            Table(self._vectors, components := np.ascontiguousarray(components, np.int64)),
            table or nothing,
            dots,
            self._formulas,
            Table(self._constants, components),
            summed,
            costs,
            best,
            each,
        )
        if not (costs < UNREACHED / 2).all():
            raise InputError("a log density overflows, so a CPD or an attribute has extreme values")
        scores = constants - costs
        for attribute in placed(allographs.observed, "ink"):
            values = statistic(attribute, whole_inks(own))[:, 0]
            natural = allographs.naturals[attribute.name].parameters[:, 0]
            scores += np.vecdot(
                values.take(rows, axis=0, mode="clip"), natural.take(components, axis=0)
            )
        return Searched(scores, best, -each)

    def _is_small(self, components: Int[np.ndarray, " pairs"], segments: Segments) -> bool:
        """Return whether to search these pairs in NumPy, and spare compiling the kernel."""
        if not _plain_allowance.seconds:
            return False
        nodes = len(np.unique(components)) * len(self.allographs.graph.nodes)
        placements = len(components) * len(segments.ends)
        return _plain_allowance.spend(placements * _PLAIN_SEGMENT + nodes * _PLAIN_NODE)

    @cached_property
    def _at_origins(self) -> Float[np.ndarray, " allographs"]:
        """The constant that the compiled search omits from each mixture component's log density.

        For precision, the search subtracts an origin from each user-defined Gaussian attribute
        (observed variable). The omitted constant is the dot product of the attribute's natural
        parameters with the sufficient statistic of that origin, summed over all such observations.
        """
        naturals, total = self.allographs.naturals, np.zeros(len(self.allographs))
        for name, origin in self.allographs.origins.items():
            total += (naturals[name].parameters @ Normal().statistic(origin)).sum(axis=1)
        return total

    def _statistics(
        self, place: str, sites: Sites, *before: Float32[np.ndarray, "inks places _"]
    ) -> Float32[np.ndarray, "_ places numbers"]:
        """Return the sufficient statistics of the attributes that are observed at `place`.

        Attributes are the observed variables other than positions. `place` is ``"node"`` or
        ``"stroke"``. `sites` are the points or intervals of some inks at which to observe them. The
        result has a row for each ink, or one for all, and a column for each site. The statistics
        are concatenated along its last axis, after the features in the arrays `before`.
        """
        parts = [*before]
        for attribute in placed(self.allographs.observed, place):
            parts.append(statistic(attribute, sites))
            if parts[-1].shape[2] != self.allographs.attributes[attribute.name].shape[2]:
                raise InputError(
                    f"the attribute {attribute.name!r} has another size than in training"
                )
            if (origin := self.allographs.origins.get(attribute.name)) is not None:
                parts[-1] = Normal().statistic(parts[-1][..., : len(origin)] - origin)
        columns = [part[..., k] for part in parts for k in range(part.shape[2])]
        shape = max(map(len, parts), default=1), sites.first.shape[1], len(columns)
        joined = np.empty(shape, np.float32)
        for k, column in enumerate(columns):  # quicker than concatenating along a short axis
            joined[..., k] = column
        return joined

    def _tabulated(
        self,
        paths: Paths,
        components: Int[np.ndarray, " pairs"],
        segments: Segments,
        added: Table | None,
    ) -> Table:
        """Return the log density of the nodes whose CPDs the compiled search cannot evaluate.

        A stroke's placement is the pair of positions on the ink at which it starts and ends. The
        table has a column for each stroke placement in `segments`. Its row i is for ink i of
        `paths`, under the allograph ``components[i]``. The log potentials in the table `added` are
        included, and None adds nothing. An allograph is a mixture component, which models one way
        of writing a class.
        """
        graph, shape = self.allographs.graph, (len(paths), len(segments.ends))
        values = np.zeros(shape, np.float32) if added is None else added.values[added.rows]
        for node in self.tabled:
            stroke = graph.last_stroke(node)
            own = segments.of(stroke - 1)
            cuts = np.stack([*[segments.starts[own]] * stroke, segments.ends[own]], axis=-1)[None]
            for component, rows in by_component(components):
                found = plain.node_potentials(
                    self.allographs, component, paths.take(rows), [node], cuts
                )
                values[rows, own] += found
        return Table(values, np.arange(len(paths)))

    def _plain(
        self,
        paths: Paths,
        components: Int[np.ndarray, " pairs"],
        segments: Segments,
        summed: bool,
        added: Table | None,
    ) -> Searched:
        parts, order = [], np.argsort(components, kind="stable")
        for component, rows in by_component(components):
            own = None if added is None else added.values[added.rows[rows]]
            parts.append(
                plain.search(self.allographs, component, paths.take(rows), segments, summed, own)
            )
        return Searched(
            *(np.concatenate(each)[order.argsort()] for each in zip(*parts, strict=True))
        )


def _kernel() -> Any:
    """Return the compiled search, whose module takes long to import."""
    from strokegraph.graphmodels.stroke.search.kernel import search

    return search


_plain_allowance = Allowance(1.5, lambda: _kernel().is_cached())
"""How long the plain search may stand in for the kernel, before the kernel is compiled."""


def _sum(table: Table, other: Table | None) -> Table:
    """Return the sum of the numbers that a `table` and any `other` have for each pair."""
    if other is None:
        return table
    return Table(table.values[table.rows] + other.values[other.rows], np.arange(len(table.rows)))


def best_in_groups(
    scores: Float[np.ndarray, " items"], groups: Int[np.ndarray, " items"]
) -> Int[np.ndarray, " groups"]:
    """Return the index of the highest score in each run of equal `groups`; the first wins a tie."""
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    peaks = np.repeat(np.maximum.reduceat(scores, firsts), np.diff(firsts, append=len(groups)))
    winners = np.flatnonzero(scores == peaks)
    return winners[np.searchsorted(winners, firsts)]
