"""Structure learning: let BIC choose the edges.

First on zigzags whose corners follow a planted graph, which it should find; then on digits.
"""

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph, learn_graph
from strokegraph.plots import plot_graph

planted = StrokeGraph([0] * 6, [("EP1", "EP2"), ("EP1", "EP4"), ("EP3", "EP5"), ("EP4", "EP5")])
shifts = np.random.default_rng(0).normal(0, 0.02, (600, 7, 2))
shifts[:, [0, 6]] = 0  # the two ends hold the frame still
for parent, child in planted.edges:
    shifts[:, planted.index(child)] += 0.7 * shifts[:, planted.index(parent)]
corners = np.column_stack([np.linspace(-0.5, 0.5, 7), [-0.5, 0.3, -0.3, 0.3, -0.3, 0.3, 0.5]])
zigzags = [[corners + shift] for shift in shifts]

model = StrokeDBN(StrokeGraph.recursive(6, 0), allographs=1, points=200, attributes=())
found = learn_graph(zigzags, ["z"] * 600, model=model, cuts=[[1, 2, 3, 4, 5]] * 600)
print("recovered the planted graph:", found == planted)

train, test = sg.load_digits()
model = StrokeDBN(StrokeGraph.recursive(6, 1), allographs=4, refinement=0, augmentation=None)
graphs = {"planted": planted, "learned from zigzags": found}
for name, graph in [
    ("the paper's", model.graph),
    ("learned", learn_graph(train.inks, train.labels, model=model)),
]:
    model.set_params(graph=graph).fit(train.inks, train.labels)
    accuracy = model.score(test.inks, test.labels)
    graphs[f"digits, {name}: {graph.parameters} parameters, {accuracy:.1%}"] = graph

_, panels = plt.subplots(2, 2, figsize=(12, 5.5), layout="constrained")
for ax, (title, graph) in zip(panels.flat, graphs.items(), strict=True):
    plot_graph(graph, ax).set_title(title)
plt.show()
