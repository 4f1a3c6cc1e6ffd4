# %% [markdown]
# # A hidden pose
#
# In this lesson you learn how to deal with a nuisance variable by summing it out, and you compare
# that with training on augmented data.
#
# An *ink* is one sample of handwriting, recorded as the path of a pen. A stroke model gives each
# class $c$ a likelihood $p(\text{ink} \mid c)$. It is a mixture of Bayesian networks, whose nodes
# are points along the path. Suppose that every ink has been turned by an unknown angle $\alpha$, as
# it is when people write around a table. There are two ways to cope.
#
# *Augmentation* turns the training inks at random too, and leaves the model to learn every class at
# every angle. The mixture must then spend its components on angles, and not on styles of writing.
#
# A *hidden variable* keeps the model of upright inks, and sums over $K$ equally spaced angles:
#
# $$p(\text{ink} \mid c) = \frac1K \sum_{k=1}^K p(R_{-\alpha_k}\,\text{ink} \mid c).$$
#
# Here $R_{-\alpha}$ turns the ink back by $\alpha$. This adds no parameters. The terms of the sum
# also give the posterior of the angle, $p(\alpha_k \mid \text{ink}, c)$, by Bayes' rule.

# %%
import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN
from strokegraph.plots import plot_ink, show_or_save

train, test = (part[:500] for part in sg.load_digits())
rng = np.random.default_rng(0)


def turned(inks, degrees):
    """Return the inks, each turned clockwise by its angle."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return [
        k.moved_to(k.points @ [[c, s], [-s, c]]) for k, c, s in zip(inks, cos, sin, strict=True)
    ]


angles = rng.uniform(0, 360, len(test))
inks = turned(test.inks, angles)
copies = turned(train.inks * 8, rng.uniform(0, 360, 8 * len(train)))
quick = {"refinement": 0, "holdout": 0}
models = {
    "upright": StrokeDBN(**quick).fit(train.inks, train.labels),
    "turned copies": StrokeDBN(**quick).fit(copies, train.labels * 8),
    "hidden angle": StrokeDBN(hidden_pose=["rotation"], **quick).fit(train.inks, train.labels),
}
accuracies = {name: model.score(inks, test.labels) for name, model in models.items()}
for name, model in models.items():
    print(f"{name}: {accuracies[name]:.1%} right, with {len(model.model_.classes)} components")

# %% [markdown]
# The figure shows one turned ink of three digits, and the posterior of its angle under its true
# class. The dashed line is the angle by which we turned it.

# %%
_, axes = plt.subplots(2, 3, figsize=(10, 5), layout="constrained")
posteriors = [
    models["hidden angle"].explain(ink, label).pose["rotation"]
    for ink, label in zip(inks[:100], test.labels, strict=False)
]
errors = abs(([max(each, key=each.get) for each in posteriors] - angles[:100] + 180) % 360 - 180)
for (top, bottom), digit in zip(axes.T, "270", strict=True):
    k = test.labels.index(digit)
    plot_ink(inks[k], top).set_title(f"a {digit}, turned by {angles[k]:.0f}°")
    bottom.bar(list(posteriors[k]), list(posteriors[k].values()), width=20)
    bottom.axvline(angles[k], color="black", linestyle="--")
    bottom.set(
        xlabel="angle, in degrees", ylabel="posterior", ylim=(0, 1), xticks=range(0, 361, 90)
    )
show_or_save("23_hidden_pose.png")

# %% [markdown]
# ## What to notice
#
# The upright model fails on most turned inks. Turned copies repair most of that. The hidden angle
# does at least as well, with a fifth as many components and an eighth as many training inks.
#
# The posterior usually peaks within a step or two of the true angle. Writers slant their digits,
# and the model counts that slant as part of the rotation. Even a round 0 has a definite angle,
# because the model knows where the pen usually starts.

# %% [markdown]
# ## Exercises
#
# 1. Try `angles=4`, `8`, `16` and `32`. How does the accuracy depend on the number of angles $K$?
#    Explain the result by the largest error that rounding to one of $K$ angles can cause.
# 2. Train the model with the hidden angle on the turned training inks, without telling it their
#    angles. Does it still read turned digits? What has happened to the angles that it reports?
