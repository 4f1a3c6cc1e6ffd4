"""Heavy tails: the family of a CPD is a claim about how often a point strays.

A Gaussian must widen to cover a few odd twos, and then fits the usual ones loosely. Student's t
stays narrow and forgives the odd ones. Held-out likelihood says that it fits better. It also
forgives the inks of other classes, so a better fit need not be a better classifier.
"""

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph

train, test = (part[:2000] for part in sg.load_digits())
graph = StrokeGraph.recursive(strokes=4, depth=1, order=1)
plain = {"allographs": 1, "attributes": (), "refinement": 0, "augmentation": None}
models = {name: StrokeDBN(graph, cpds=name, **plain) for name in ("gaussian", "student")}
verdict = sg.compare_structures(*models.values(), train, test)
print(verdict)

twos = [ink for ink, label, _ in test if label == "2"]
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
gaps, scores = np.linspace(-0.4, 0.4, 200)[:, None] * [1, 0], {}
for name, model in models.items():
    two = model.fit(train.inks, train.labels).character("2")
    mean = two.gaussian.joint.marginal
    left.plot(
        gaps[:, 0], two.cpds["EP3"].log_density(mean("EP3")[0] + gaps, mean("EP2")[0]), label=name
    )
    scores[name] = model.log_likelihood(twos)[:, 2]
left.set(xlabel="how far EP3 strays in x", ylabel="log density", title="One CPD of a 2")
left.legend()
right.plot(scores["gaussian"], scores["student"] - scores["gaussian"], ".")
right.axhline(0, color="grey")
right.set(xlabel="log likelihood, Gaussian", ylabel="gain with Student's t", title="New twos")
plt.show()
