"""Hybrids: models that err differently can correct each other.

Each point is a test digit, placed by the probability that each model gives its true label.
Fusion adds their log probabilities, so where one model is sure and the other in doubt, it is right.
"""

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.hybrid import Fusion

train, test = sg.load_digits()
train = train[:1500]
members = [
    sg.make_model("dbn", refinement=0),
    sg.make_model("tdnn", epochs=15, features=(24, 32, 32, 48), batch_size=32),
]
fusion = Fusion(members).fit(train.inks, train.labels)
print("weights:", fusion.weights_.round(2))

truth = np.arange(len(test)), np.searchsorted(fusion.classes_, test.labels)
x, y = (member.predict_proba(test.inks)[truth] for member in fusion.members_)
right = fusion.predict(test.inks) == test.labels
dbn, tdnn = (member.score(test.inks, test.labels) for member in fusion.members_)

_, ax = plt.subplots(figsize=(5.5, 5), layout="constrained")
ax.scatter(x[right], y[right], s=10, alpha=0.5, label="fusion is right")
ax.scatter(x[~right], y[~right], s=22, marker="x", color="C3", label="fusion is wrong")
ax.set(
    xlabel=f"stroke DBN ({dbn:.1%})",
    ylabel=f"TDNN ({tdnn:.1%})",
    title=f"fusion: {right.mean():.1%}",
)
ax.legend(loc="center")
plt.show()
