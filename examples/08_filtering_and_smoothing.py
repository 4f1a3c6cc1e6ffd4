"""Filtering and smoothing: a general dynamic network that follows a shaky pen.

The hidden state is the pen's position and velocity. EM learns how it moves. The filter sees only
the past, so it coasts straight through a gap in the readings; the smoother also sees the far side.
"""

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.data import normalize, resample, smooth
from strokegraph.graphmodels import DynamicNetwork, Gaussian, LinearGaussian
from strokegraph.plots import plot_ink, plot_unrolled

train, _ = sg.load_digits()
eights = [normalize(ink) for ink, label, _ in train if label == "8"][:40]
paths = [smooth([resample(ink, 70)[:, :2]], passes=20).points for ink in eights]
rng = np.random.default_rng(0)
readings = [{"reading": path + rng.normal(0, 0.025, path.shape)} for path in paths]

network = DynamicNetwork(
    [Gaussian("velocity", 2, hidden=True), Gaussian("pen", 2, hidden=True), Gaussian("reading", 2)],
    edges=[("velocity", "pen"), ("pen", "reading")],
    temporal=[("velocity", "velocity"), ("pen", "pen")],
)
network.set_cpd("reading", LinearGaussian(weights=1, bias=0, covariance=0.025**2))
network.set_cpd("pen", LinearGaussian(1, 0, 1e-6))  # the last place plus the velocity
network.set_cpd("pen", LinearGaussian(0, 0, 0.2), initial=True)
network.fit(readings[1:], fixed=["reading", "pen"], max_iter=40, restarts=1)

seen = readings[0]
seen["reading"][27:39] = np.nan
_, (structure, *panels) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
plot_unrolled(network, 3, structure)
for ax, infer in zip(panels, [network.filter, network.smooth], strict=True):
    estimate = infer(seen).mean["pen"]
    plot_ink([paths[0]], ax, "0.8", linewidth=4).plot(*seen["reading"].T, "k.", markersize=3)
    error = np.linalg.norm(estimate - paths[0], axis=1).mean()
    plot_ink([estimate], ax, "C1").set_title(f"{infer.__name__}: mean error {error:.3f}")
plt.show()
