"""New ink from a template, by ancestral sampling."""

import numpy as np

from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.parts.prior import PartsPrior
from strokegraph.graphmodels.parts.search.deformation import deformation_cpds
from strokegraph.graphmodels.parts.templates import Template


class Writer:
    """Writes a template in its usual order: the latents are drawn, and the nodes follow them."""

    def __init__(self, template: Template, prior: PartsPrior) -> None:
        self.template = template
        self.latents, self.displacements = deformation_cpds(template, prior.weights)

    def __call__(self, rng: np.random.Generator, spread: float) -> Ink:
        """One ink, with its deformation multiplied by `spread`."""
        runs = self.template.runs
        moves = self.displacements.mean(self.latents.sample(np.empty((2, 0)), rng))
        points = runs.points.copy()
        points[:, :2] += spread * moves.T
        parts = runs._replace(points=points).in_proportion()
        left_out = self.template.optional & (rng.random(len(parts)) < 0.5)
        return Ink(part for part, out in zip(parts, left_out, strict=True) if not out)
