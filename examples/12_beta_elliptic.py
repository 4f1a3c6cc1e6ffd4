"""Beta-elliptic strokes: handwriting as a few movements, each with a code.

The pen slows at every turn. Between two such minima it draws half an ellipse with a bell-shaped
speed. The chord's angle gives fuzzy elementary codes, and an LSTM groups those into basic ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import PchipInterpolator

import strokegraph as sg
from strokegraph.data import beta_elliptic
from strokegraph.plots import plot_arcs, plot_codes, plot_speed

train, _ = sg.load_digits()
corners = train.inks[train.labels.index("3")].points
# The bundled digits keep no timing. This spline halts each axis where it turns, as a hand does.
ink = sg.Ink([PchipInterpolator(range(8), corners)(np.linspace(0, 7, 70))])

strokes = beta_elliptic(ink)
print("p:", strokes.p.round(1), "\nq:", strokes.q.round(1))

_, panels = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
plot_speed(ink, panels[0]).set_title("speed, cut at its minima")
plot_arcs(ink, panels[1]).set_title(f"{len(strokes)} arcs")
plot_codes(ink, panels[2]).set_title("codes")
plt.show()
