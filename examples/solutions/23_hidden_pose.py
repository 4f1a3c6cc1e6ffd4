# %% [markdown]
# # A hidden pose: solutions
#
# These are worked solutions to the exercises of lesson 23, which defines the terms and symbols.
#
# ## Exercise 1
#
# **Question.** How does the accuracy depend on the number of angles $K$?
#
# **Solution.** The nearest of $K$ angles is at most $180 / K$ degrees from the true one. With 4
# angles that is 45 degrees, which is far more than upright writers vary, so many inks are misread.
# With 16 it is 11 degrees, which the covariances already cover. More angles then gain little, and
# each one costs time.

# %%
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN

train, test = (part[:400] for part in sg.load_digits())
rng = np.random.default_rng(0)


def turned(inks, degrees):
    """Return the inks, each turned clockwise by its angle."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return [
        k.moved_to(k.points @ [[c, s], [-s, c]]) for k, c, s in zip(inks, cos, sin, strict=True)
    ]


angles = rng.uniform(0, 360, len(test))
inks, accuracies = turned(test.inks, angles), {}
hidden = {"hidden_pose": ["rotation"], "refinement": 0, "holdout": 0}
for count in (4, 8, 16, 32):
    model = StrokeDBN(angles=count, **hidden).fit(train.inks, train.labels)
    accuracies[count] = model.score(inks, test.labels)
    print(f"{count} angles: {accuracies[count]:.1%}")

assert accuracies[16] - accuracies[4] > 0.05 > abs(accuracies[32] - accuracies[16])

# %% [markdown]
# ## Exercise 2
#
# **Question.** What happens if the training inks are turned too?
#
# **Solution.** The E step infers the angle of each training ink, so the model reads turned digits
# about as well as before. However, the likelihood does not change if we turn a whole component and
# subtract that angle from all its inks. The angle is therefore not identifiable. Each component
# settles on an arbitrary upright direction, and the angles that it reports are off by that offset.
# Below, the reported angle less the true one is nearly constant within a class, but it differs
# from class to class.

# %%
model = StrokeDBN(allographs=1, **hidden)
model.fit(turned(train.inks, rng.uniform(0, 360, len(train))), train.labels)
print(f"one component per class, trained on turned inks: {model.score(inks, test.labels):.1%}")

offsets = []
for digit in "2367":
    rows = np.flatnonzero(np.equal(test.labels, digit))[:20]
    posteriors = [model.explain(inks[row], digit).pose["rotation"] for row in rows]
    gaps = [max(each, key=each.get) for each in posteriors] - angles[rows]
    offsets.append(np.exp(1j * np.radians(gaps)).mean())  # of length 1 if all the gaps are equal
    print(f"{digit}: the reported angles are off by {np.angle(offsets[-1], deg=True):.0f} degrees")

assert model.score(inks, test.labels) > 0.8
assert np.abs(offsets).min() > 0.8 > abs(np.mean(offsets))
