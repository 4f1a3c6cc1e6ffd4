"""Switching: a hidden state chooses how the pen moves, and exact inference grows without bound.

A pen either glides or turns a corner. Each history of corners has a Kalman filter of its own, and
there are twice as many at every step. The switching filter merges them, and the particle filter
keeps a random few. Both find the corners that one Kalman filter must round off.
"""

import matplotlib.pyplot as plt
import numpy as np

from strokegraph.graphmodels import Discrete, DynamicNetwork, Gaussian, LinearGaussian
from strokegraph.plots import plot_ink

corners = np.array([[0, 1], [0.2, 0], [0.5, 0.7], [0.8, 0], [1, 1]])
path = np.column_stack([np.interp(np.linspace(0, 4, 61), range(5), axis) for axis in corners.T])
seen = {"reading": path + np.random.default_rng(0).normal(0, 0.03, path.shape)}

reals = [Gaussian(name, 2, hidden=name != "reading") for name in ("velocity", "pen", "reading")]
network = DynamicNetwork(
    [Discrete("move", ["glide", "turn"], hidden=True), *reals],
    edges=[("move", "velocity"), ("velocity", "pen"), ("pen", "reading")],
    temporal=[("velocity", "velocity"), ("pen", "pen")],
)
network.set_cpd("move", [0.95, 0.05]).set_cpd("reading", LinearGaussian(1, 0, 0.03**2))
network.set_cpd("velocity", LinearGaussian(1, 0, [[[1e-7]], [[0.005]]]))
network.set_cpd("pen", LinearGaussian(1, 0, 1e-7))
for name in ("velocity", "pen"):
    network.set_cpd(name, LinearGaussian(0, 0, 1), initial=True)
beliefs = {method: network.smooth(seen, method=method) for method in ("switching", "particles")}

network.set_cpd("velocity", LinearGaussian(1, 0, 0.05 * 0.005))  # as much turning, spread evenly
beliefs["one Kalman filter"] = network.smooth(seen, method="switching")

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot_ink([path], left, "0.85", linewidth=5).plot(*seen["reading"].T, "k.", markersize=3)
errors = {}
for name, belief in beliefs.items():
    errors[name] = np.linalg.norm(belief.mean["pen"] - path, axis=1).mean()
    left.plot(*belief.mean["pen"].T, label=f"{name}: mean error {errors[name]:.3f}")
    right.plot(belief.probability["move"][:, 1])
left.legend(loc="upper center", bbox_to_anchor=(0.5, 0))
right.set(xlabel="step", ylabel="probability of a turn")
plt.show()
