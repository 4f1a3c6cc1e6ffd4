"""Generation and completion: a stroke model is a joint Gaussian over a whole character.

So it can write new digits, and, conditioned on the first strokes, say how one will end.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_ink, plot_samples, plot_shape

train, test = sg.load_digits()
model = StrokeDBN(StrokeGraph.recursive(6, 1), allographs=3, refinement=0, augmentation=None)
model.fit(train.inks, train.labels)
explanation = model.explain(test.inks[test.labels.index("3")])

_, (samples, *panels) = plt.subplots(1, 4, figsize=(13, 4), layout="constrained")
plot_samples(model, ["2", "3", "5", "8"], n=4, ax=samples).set_title("samples")
for ax, strokes in zip(panels, (2, 3, 5), strict=True):
    written = round(explanation.cuts[strokes] * (len(explanation.path) - 1))
    begun = [explanation.path[: written + 1, :2]]
    plot_shape(model.complete(begun, strokes, "3"), ax)
    plot_ink(begun, ax, linewidth=2).set_title(f"a 3, given {strokes} of 6 strokes")
plt.show()
