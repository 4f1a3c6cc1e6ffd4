"""Graphs of parts: a character from no data, or from one sample, in any stroke order.

Which ink wrote which part is hidden, and so is the deformation. Inferring both reads the
character, and says what was unusual about the way it was written.
"""

import matplotlib.pyplot as plt

from strokegraph.graphmodels import PartGraph, PartsModel
from strokegraph.plots import plot_assignment, plot_parts, plot_samples

arms = {"top": [(0, 0), (6, 0)], "middle": [(0, 4), (5, 4)], "foot": [(0, 9), (6, 9)]}
e = PartGraph({"stem": [(0, 0), (0, 9)], **arms}, [(arm, "stem") for arm in arms])

ta = PartGraph(
    {"body": [(10, 0), (10, 2), (9, 3), (1, 3), (0, 2), (0, 0)], "right": (6, -1), "left": (4, -1)},
    [("right", "body", "relative"), ("left", "right", "relative")],
)
tha = ta.with_part("top", (5, -2.5)).with_relation("top", "right", "relative")
model = PartsModel.from_graphs({"E": e, "ta": ta, "tha": tha})
model = model.add_class([[[(0, 0), (6, 0), (2, 9)], [(2, 5), (6, 5)]]], "7")  # one sample

clumsy = [[(7, 1), (4, 0), (1, 1)], [(1, 0), (0.6, 5), (0, 10), (6, 9.4)], [(8, 4), (9, 7)]]
explanation = model.explain(clumsy, "E")
print(explanation)

_, panels = plt.subplots(1, 4, figsize=(13, 4.6), width_ratios=[1, 1, 1, 1.4], layout="constrained")
plot_parts(e, panels[0]).set_title("E, as drawn")
plot_parts(tha, panels[1]).set_title("tha, as drawn")
plot_assignment(explanation, panels[2])
plot_samples(model, n=6, ax=panels[3]).set_title("new ink")
plt.show()
