"""EM: alternate between finding the cuts and regressing on them.

Neither step can lower the objective. With several allographs, the E step also picks a way of
writing for each sample, and the ways of writing a 7 emerge without being labelled.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character, plot_convergence

train, _ = sg.load_digits()
sevens = [ink for ink, label, _ in train if label == "7"]

_, (progress, *panels) = plt.subplots(1, 4, figsize=(12, 3.5), layout="constrained")
for allographs in (1, 3):
    model = StrokeDBN(StrokeGraph.recursive(5, 1), allographs=allographs, max_iter=15, tol=0.001)
    model.set_params(refinement=0, augmentation=None).fit(sevens, ["7"] * len(sevens))
    plot_convergence(model, progress, label=f"allographs={allographs}").legend()
for ax, character in zip(panels, model.characters("7"), strict=False):
    plot_character(character, ax).set_title(f"{character.share:.0%} of the sevens")
plt.show()
