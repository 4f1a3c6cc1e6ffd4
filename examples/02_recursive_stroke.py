"""The recursive stroke: each midpoint depends on the ends of the part it halves.

Every level of depth doubles the detail, and its points are easier to predict than the last's:
their ellipses, which show the spread left once the parents are known, shrink.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character, plot_graph

train, _ = sg.load_digits()
sixes = [ink for ink, label, _ in train if label == "6"]

_, panels = plt.subplots(2, 3, figsize=(11, 6), height_ratios=[1, 2], layout="constrained")
for depth, (above, below) in enumerate(panels.T):
    graph = StrokeGraph.recursive(strokes=3, depth=depth)
    model = StrokeDBN(graph, allographs=1, refinement=0, augmentation=None)
    model.fit(sixes, ["6"] * len(sixes))
    plot_graph(graph, above).set_title(f"depth {depth}: {graph.parameters} parameters")
    plot_character(model.character("6"), below)
plt.show()
