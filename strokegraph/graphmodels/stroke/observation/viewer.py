"""Turning inks into the paths that a stroke model scores, with one path for each view of an ink."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from jaxtyping import Int

from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.observation import marks, poses
from strokegraph.graphmodels.stroke.observation.marks import DotHabits
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.poses import HiddenPose
from strokegraph.graphmodels.stroke.observation.views import Hidden, Views
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_MOST_INKS, _MOST_VIEWS = 1024, 8192
"""The inks whose views are listed at once, and the views that are resampled at once."""


@dataclass(frozen=True)
class Viewer:
    """Everything that decides how a stroke model looks at an ink.

    Attributes:
        graphs: The graph of each class.
        points: The number of positions along an ink at which a cut may fall, as in `StrokeDBN`.
        pose: The variables of an ink's pose that are hidden.
        habits: How the dots are written, by the number of each class whose inks have shown that.
    """

    graphs: tuple[StrokeGraph, ...]
    points: int | None
    pose: HiddenPose
    habits: Mapping[int, DotHabits] = field(default_factory=dict)

    @cached_property
    def dot_nodes(self) -> int:
        """The greatest number of dot nodes in any class's graph."""
        return max(len(graph.dots) for graph in self.graphs)

    @property
    def is_plain(self) -> bool:
        """Whether an ink has just one view, because no pose is hidden and no graph has dots."""
        return not self.pose.hidden and not self.dot_nodes

    def as_written(self, batch: InkBatch) -> Paths:
        """Return one path for each ink in `batch`, through all its traces as they were written."""
        return Paths.of(batch, self.points, self._distinct)

    def views(self, batch: InkBatch) -> Views:
        """Return every view of the inks in `batch` that some class allows, sorted by ink."""
        inks, slots = np.arange(len(batch)), np.empty((len(batch), 0), np.int8)
        if self.dot_nodes:
            inks, slots = marks.splits(batch, self.dot_nodes)
        closed = np.isin(inks, poses.loops_of(batch).inks if self.pose.hides(poses.START) else [])
        views = Views(inks, closed, 0 * inks, 0 * inks - 1, inks < 0, slots)
        return self.pose.expanded(views, len(self.graphs)) if self.pose.hidden else views

    def paths(self, batch: InkBatch, views: Views | None = None) -> Paths:
        """Return a path for each of the `views` of the inks in `batch`, which by default is all."""
        if self.is_plain or not len(batch):
            return self.as_written(batch)
        views = self.views(batch) if views is None else views
        pose, radians = self.pose.log_priors(views, len(self.graphs)), self.pose.radians(views)
        inks = poses.turned_back(poses.restarted(batch, views, self.pose.starts), radians)
        scores, centres = np.zeros_like(pose), None
        if self.dot_nodes:
            slots = marks.trace_slots(batch, views.inks, views.slots)
            forms = [(g.flat, self.habits.get(k, DotHabits())) for k, g in enumerate(self.graphs)]
            inks, found = marks.apart(inks, slots, self.dot_nodes, {h.largest for _, h in forms})
            by_form = {form: found.under(*form) for form in set(forms)}
            scores = np.stack([by_form[form] for form in forms], axis=1)
            centres = found.centres
        paths = self.as_written(poses.reversed_where(inks, views.backward))
        return replace(paths, marks=centres, turns=radians, hidden=Hidden(views, pose, scores))

    def chunks(self, batch: InkBatch) -> Iterator[tuple[Int[np.ndarray, " inks"], Paths]]:
        """Yield the paths of all the views of the inks in `batch`, few enough at a time for memory.

        Each item holds the indices of some consecutive inks, and the paths of their views.
        """
        if self.is_plain:
            yield np.arange(len(batch)), self.paths(batch)
            return
        for first in range(0, len(batch), _MOST_INKS):
            views = self.views(batch.slice(first, first + _MOST_INKS))
            chunk = (np.bincount(views.inks).cumsum() // _MOST_VIEWS)[views.inks]
            for rows in np.split(np.arange(len(chunk)), np.flatnonzero(np.diff(chunk)) + 1):
                own = views.take(rows)
                a, b = first + own.inks[0], first + own.inks[-1] + 1
                own = own._replace(inks=own.inks - own.inks[0])
                yield np.arange(a, b), self.paths(batch.slice(a, b), own)

    @cached_property
    def _distinct(self) -> list[StrokeGraph]:
        return list(dict.fromkeys(graph.flat for graph in self.graphs))
