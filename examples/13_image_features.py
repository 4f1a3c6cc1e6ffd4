"""Images: what is left of a character once the order of its strokes is gone.

Zoning and the grid count ink. Morphology looks at the paper instead: in which directions is each
pixel walled in? The closed loop of a 6 shows up however it was drawn.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.data import Binarizer, GridFeatures, Morphology, MorphologyZoning, Zoning
from strokegraph.plots import plot_features

train, _ = sg.load_digits()
six = train.inks[train.labels.index("6")]  # ink is drawn for any model or feature of images

transformers = [Binarizer(), GridFeatures(), Zoning(), Morphology(), MorphologyZoning()]
_, panels = plt.subplots(1, 5, figsize=(13, 3.6), layout="constrained")
for ax, transformer in zip(panels, transformers, strict=True):
    print(transformer, "gives", transformer.transform([six]).shape[1:])
    plot_features(transformer, six, ax)
plt.show()
