"""A Gaussian CPD: where a point lies, given its parents.

The fourth point of a 2 wanders widely. Regress it on its two neighbours, and little of that
spread is left. Every node of a stroke model is such a regression.
"""

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import LinearGaussian

train, _ = sg.load_digits()
twos = np.array([ink.points for ink, label, _ in train if label == "2"])
child, parents = twos[:, 3], twos[:, [2, 4]].reshape(-1, 4)

alone = LinearGaussian.fit(child, parents[:, :0])
given = LinearGaussian.fit(child, parents)
print("weights on the parents:\n", given.weights.round(2))

_, panels = plt.subplots(1, 2, figsize=(8, 4), sharex=True, sharey=True, layout="constrained")
for ax, cpd, known, title in [
    (panels[0], alone, parents[:, :0], "no parents"),
    (panels[1], given, parents, "given its neighbours"),
]:
    ax.scatter(*(child - cpd.mean(known)).T, s=6, alpha=0.4)
    angles = np.linspace(0, 2 * np.pi, 100)
    ax.plot(*2 * np.linalg.cholesky(cpd.covariance) @ [np.cos(angles), np.sin(angles)], "C1")
    ax.set(title=f"{title}: log density {cpd.log_density(child, known).mean():.2f}", aspect="equal")
    ax.set(xlabel="error in x", ylabel="error in y")
plt.show()
