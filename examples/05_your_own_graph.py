"""Your own graph: an edge is a claim that one point helps to predict another.

With no edges between its end points, a 2 is a few independent blobs. A chain ties each to the one
before, and the ellipses shrink. One more edge lets the third turn follow the first.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character

train, test = sg.load_digits()
twos, new_twos = ([ink for ink, label, _ in part if label == "2"] for part in (train, test))
chain = StrokeGraph.recursive(strokes=4, depth=1, order=1)
graphs = {
    "no edges": StrokeGraph.recursive(strokes=4, depth=1, order=0),
    "a chain": chain,
    "with EP1 → EP3": chain.with_edge("EP1", "EP3"),
}

scores = []
_, panels = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
for ax, (name, graph) in zip(panels, graphs.items(), strict=True):
    print(f"{name}: EP3 independent of EP1 given EP2?", graph.independent("EP3", "EP1", "EP2"))
    model = StrokeDBN(graph, allographs=1, refinement=0, augmentation=None)
    scores.append(model.fit(twos, ["2"] * len(twos)).log_likelihood(new_twos).mean())
    plot_character(model.character("2"), ax, names=True)
    ax.set_title(f"{name}: log likelihood {scores[-1]:.2f}")
plt.show()
