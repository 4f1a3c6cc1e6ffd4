"""Segmentation: the cuts between strokes are hidden, and dynamic programming finds them.

Under the right class every node lands near where its parents expect it. Under a wrong one even
the best cuts are costly. The lattice shows the best cost of each cut at each position.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_lattice, plot_segmentation

train, test = sg.load_digits()
model = StrokeDBN(StrokeGraph.recursive(5, 1), allographs=2, band=None, refinement=0)
model.fit(train.inks[:2000], train.labels[:2000])
three = test.inks[test.labels.index("3")]
print(model.explain(three))

_, panels = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
plot_segmentation(model.explain(three, "3"), panels[0])
plot_segmentation(model.explain(three, "2"), panels[1])
plot_lattice(model.explain(three, "3"), panels[2]).set_title("the search, as 3")
plt.show()
