"""Generating new ink from a graph of parts, by ancestral sampling."""

import numpy as np

from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.parts.prior import PartsPrior
from strokegraph.graphmodels.parts.search.deformation import deformation_cpds
from strokegraph.graphmodels.parts.templates import Template


class Writer:
    """A sampler that deforms a template at random, and writes its parts in their usual order."""

    def __init__(self, template: Template, prior: PartsPrior) -> None:
        self.template = template
        self.latents, self.displacements = deformation_cpds(template, prior.weights)

    def __call__(self, rng: np.random.Generator, spread: float) -> Ink:
        """Draw one ink, by deforming the character's mean shape at random.

        `spread` multiplies the deformation, so 0 gives the mean shape. Each optional part (pen
        movement) is left out half of the time.
        """
        runs = self.template.runs
        moves = self.displacements.mean(self.latents.sample(np.empty((2, 0)), rng))
        points = runs.points.copy()
        points[:, :2] += spread * moves.T
        parts = runs._replace(points=points).in_proportion()
        left_out = self.template.optional & (rng.random(len(parts)) < 0.5)
        return Ink(part for part, out in zip(parts, left_out, strict=True) if not out)
