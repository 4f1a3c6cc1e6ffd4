"""TDNN trainers: the same small network, taught four ways.

Levenberg-Marquardt needs the fewest epochs, but each factors a matrix with a row for every
weight. Rprop and scaled conjugate gradient need only gradients.
"""

import time

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.plots import plot_history

train, test = sg.load_digits()
train = train[:600]

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for trainer in ("gd", "rprop", "scg", "lm"):
    start = time.perf_counter()
    model = sg.make_model("tdnn-paper", features=(6,), trainer=trainer, epochs=50, holdout=0)
    model.fit(train.inks, train.labels)
    accuracy, seconds = model.score(test.inks, test.labels), time.perf_counter() - start
    plot_history(model, ax, label=f"{trainer}: {accuracy:.1%} in {seconds:.0f} s")
ax.legend()
plt.show()
