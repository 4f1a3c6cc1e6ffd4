"""The views from which EM starts: the likeliest dots of each ink, and a common pose for a class."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.learning.initialization import comparable_outlines
from strokegraph.graphmodels.stroke.observation.poses import START, HiddenPose, loops_of
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.observation.views import Views
from strokegraph.graphmodels.stroke.search.matcher import best_in_groups

_SOME_INKS, _ROUNDS = 48, 4
_LEAST_GAIN = 2.0
"""An ink starts in another pose only if that divides its squared distance from the class by
this."""


def first_views(
    viewer: Viewer,
    batch: InkBatch,
    targets: Int[np.ndarray, " inks"],
    groups: Int[np.ndarray, " inks"],
) -> Views:
    """Return one view of each ink in `batch`, from which EM can start.

    An ink gets the marks that best suit the dots of its class in `targets`. If its pose is hidden,
    it is aligned with the other inks of its group in `groups`, unless it is much like them already.
    """
    views = _likeliest_marks(replace(viewer, pose=HiddenPose()), batch, targets)
    hidden = [viewer.pose.hidden.get(number, ()) for number in targets.tolist()]
    if viewer.pose.hides(START):
        closed = np.isin(views.inks, loops_of(batch).inks)
        rolls = closed & np.array([START in each for each in hidden])
        views = views._replace(closed=closed, starts=rolls - 1)
    for _, inks in by_component(groups):
        if any(hidden[ink] for ink in inks):
            aligned = _aligned(viewer, batch.take(inks), targets[inks], views.take(inks))
            views.angles[inks], views.starts[inks], views.backward[inks] = aligned[2:5]
    return views


def _likeliest_marks(viewer: Viewer, batch: InkBatch, targets: Int[np.ndarray, " inks"]) -> Views:
    """Return the view of each ink whose marks score best under its class in `targets`."""
    if not viewer.dot_nodes:
        return viewer.views(batch)
    parts = []
    for inks, paths in viewer.chunks(batch):
        assert paths.hidden is not None
        scores = paths.log_priors(np.arange(len(paths)), targets[inks][paths.owners])
        # Among equals, the earlier nodes take the dots that lie higher, or further to the left.
        places = np.nan_to_num(paths.dot_points(viewer.dot_nodes)) @ [0.6, 1]
        scores += 1e-3 * places @ np.arange(viewer.dot_nodes)
        parts.append(
            paths.hidden.views.take(best_in_groups(scores, paths.owners))._replace(inks=inks)
        )
    return Views.joined(parts)


def _aligned(
    viewer: Viewer, batch: InkBatch, targets: Int[np.ndarray, " inks"], written: Views
) -> Views:
    """Return the pose of each ink that brings it nearest to a template of all the inks in `batch`.

    `written` holds the view of each ink as it was written, and `targets` its class. The template is
    at first the most central of some of those views, and then the mean of the aligned ones.
    """

    def poses_of(inks: np.ndarray) -> tuple[Views, np.ndarray, np.ndarray]:
        views = viewer.pose.expanded(written.take(inks)._replace(inks=inks), len(viewer.graphs))
        priors = viewer.pose.log_priors(views, len(viewer.graphs))
        views = views.take(
            np.flatnonzero(priors[np.arange(len(priors)), targets[views.inks]] > -np.inf)
        )
        paths = viewer.paths(batch, views)
        is_written = (views.angles == 0) & (views.starts <= 0) & ~views.backward
        return views, comparable_outlines(paths, targets[views.inks], viewer.graphs), is_written

    def nearest(views: Views, outlines: np.ndarray, is_written: np.ndarray) -> np.ndarray:
        distances = ((outlines - template) ** 2).sum(axis=1)
        return best_in_groups(-distances * np.where(is_written, 1, _LEAST_GAIN), views.inks)

    every = np.arange(len(batch))
    _, outlines, is_written = some = poses_of(every[:: -(-len(batch) // _SOME_INKS)])
    template = _medoid(outlines[is_written])
    for _ in range(_ROUNDS):
        template = outlines[nearest(*some)].mean(axis=0)
    chunks = map(poses_of, np.array_split(every, -(-len(batch) // _SOME_INKS)))
    return Views.joined([each[0].take(nearest(*each)) for each in chunks])


def _medoid(outlines: Float[np.ndarray, "inks outline"]) -> Float[np.ndarray, " outline"]:
    return outlines[np.linalg.norm(outlines[:, None] - outlines, axis=2).sum(axis=1).argmin()]
