"""Your own graph: an edge is a claim that one point helps to predict another.

In a chain, the end of a 0 knows nothing of its start once the point before is known. One more
edge lets the loop close, and the end's ellipse shrinks.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character

train, test = sg.load_digits()
zeros, new_zeros = ([ink for ink, label, _ in part if label == "0"] for part in (train, test))
chain = StrokeGraph.recursive(strokes=4, depth=1, order=1)
closed = chain.with_edge("EP0", "EP4")

_, panels = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for ax, name, graph in zip(panels, ["a chain", "with EP0 → EP4"], [chain, closed], strict=True):
    print(f"{name}: EP4 independent of EP0 given EP3?", graph.independent("EP4", "EP0", "EP3"))
    model = StrokeDBN(graph, allographs=1, refinement=0, augmentation=None)
    score = model.fit(zeros, ["0"] * len(zeros)).log_likelihood(new_zeros).mean()
    plot_character(model.character("0"), ax, names=True)
    ax.set_title(f"{name}: log likelihood {score:.2f}")
plt.show()
