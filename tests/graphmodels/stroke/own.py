"""What a modeller would write, with nothing but the public interface."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

import strokegraph as sg
from strokegraph.graphmodels import LinearGaussian, Normal, StrokeDBN, StrokeGraph

CHAIN = StrokeGraph.recursive(4, 1, order=1)


@dataclass
class Own:
    name: str
    place: str
    distribution: object
    observe: object


def small(graph=CHAIN, **settings):
    plain = {"points": 13, "allographs": 2, "refinement": 0, "augmentation": None, "holdout": 0}
    return StrokeDBN(graph, **plain | settings)


@sg.storable
@dataclass(frozen=True)
class Chord:
    name, place, distribution = "chord", "stroke", Normal()

    def observe(self, at):
        return np.stack([at.end.x - at.start.x, at.end.y - at.start.y], axis=-1)


@sg.storable
@dataclass(frozen=True)
class Radius:
    name, place, distribution = "radius", "node", Normal()

    def observe(self, at):
        return np.hypot(at.x, at.y)


@sg.storable
@dataclass(frozen=True)
class Middle:
    name, place, distribution = "middle", "ink", Normal()

    def observe(self, at):
        return at.along(0.5).y


@sg.storable
@dataclass(frozen=True)
class OwnStudent:
    """Student's t from the formulas, which the kernel knows nothing of."""

    dof: float = 4.0
    scale: LinearGaussian | None = None

    def fit(self, data, previous):
        previous = previous or OwnStudent(self.dof, data.regression())
        precisions = (self.dof + 2) / (self.dof + previous.squares(data.child, data.parents))
        return OwnStudent(self.dof, data.regression(precisions=precisions))

    def squares(self, child, parents):
        gaps = child - self.scale.mean(parents)
        return (gaps @ np.linalg.inv(self.scale.covariance) * gaps).sum(axis=-1)

    def log_density(self, child, parents):
        half = self.dof / 2
        constant = gammaln(half + 1) - gammaln(half) - np.log(half) - self.scale.log_normalizer
        return constant - (half + 1) * np.log1p(self.squares(child, parents) / self.dof)

    def sample(self, parents, rng):
        mean = self.scale.mean(parents)
        precisions = rng.chisquare(self.dof, (*mean.shape[:-1], 1)) / self.dof
        return mean + (self.scale.sample(parents, rng) - mean) / np.sqrt(precisions)
