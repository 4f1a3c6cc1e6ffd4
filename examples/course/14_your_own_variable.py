# %% [markdown]
# # Your own variable and CPD
#
# In this lesson you learn to extend a model in two ways: with a new observed variable, and with a
# new family of conditional probability distribution (CPD).
#
# An *ink* is one sample of handwriting, recorded as the path of a pen. The model divides the path
# into three nearly straight *strokes*, at hidden places that are called *cuts*. The *nodes* of its
# Bayesian network are here only the strokes' end points, so the model knows nothing of the path
# between them. One number would tell it much: the signed distance of the stroke's midpoint $m$ from
# the chord between its ends $a$ and $b$,
#
# $$\text{bulge} = \frac{(b - a) \times (m - a)}{\lVert b - a \rVert}.$$
#
# An *attribute* adds such a variable to the graph as a leaf. Each class learns a distribution of
# the attribute for each stroke. The attribute's log density is added to the score of the stroke, so
# it also influences the cuts. To define an attribute, you give its name, the place where it is
# observed, its family of distributions, and a method that computes it. The code adds 0.01 to the
# denominator, because a chord may have no length.

# %%
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import LinearGaussian, Normal, StrokeDBN, StrokeGraph
from strokegraph.plots import show_or_save


class Bulge:
    name, place, distribution = "bulge", "stroke", Normal(floor=0.01)

    def observe(self, at):  # `at` holds every stretch of ink that might be a stroke
        a, m, b = at.start, at.along(0.5), at.end
        cross = (b.x - a.x) * (m.y - a.y) - (b.y - a.y) * (m.x - a.x)
        return cross / (np.hypot(b.x - a.x, b.y - a.y) + 0.01)


# %% [markdown]
# A family of CPDs needs three methods: the M step of expectation-maximisation (EM), a log density,
# and a way to draw samples. Our example is a linear regression on the parents $u$, with Laplace
# noise of scale $s_k$ in each coordinate $k$:
#
# $$\log p(x \mid u) = -\sum_k \Big( \frac{\lvert x_k - (Wu + b)_k \rvert}{s_k} +
# \log 2 s_k \Big).$$
#
# The maximum-likelihood scale is the mean absolute residual, and the code adds a little to keep it
# above zero. For simplicity, the code fits $W$ and $b$ by least squares, which is not the exact M
# step.
#
# We compare a baseline with each of the two extensions. The settings in `plain` give each class one
# network and each ink 19 possible places for a cut. They turn off discriminative training,
# distorted copies of the inks, and the calibration of probabilities on held-out inks.


# %%
@dataclass(frozen=True)
class Laplace:
    line: LinearGaussian | None = None
    scale: np.ndarray | None = None

    def fit(self, data, previous):
        line = data.regression()  # least squares
        gaps = np.abs(data.child - line.mean(data.parents))
        return Laplace(line, np.average(gaps, axis=0, weights=data.weights) + 0.005)

    def log_density(self, child, parents):
        gaps = np.abs(child - self.line.mean(parents))
        return -(gaps / self.scale + np.log(2 * self.scale)).sum(axis=-1)

    formula = log_density  # this optional line has the search run it in compiled code

    def sample(self, parents, rng):
        return rng.laplace(self.line.mean(parents), self.scale)


train, test = (part[:1000] for part in sg.load_digits())
graph = StrokeGraph.recursive(strokes=3, depth=0, order=1)
plain = {"allographs": 1, "points": 19, "refinement": 0, "augmentation": None, "holdout": 0}
models = {
    "end points": StrokeDBN(graph, attributes=[], **plain),
    "with Laplace noise": StrokeDBN(graph, attributes=[], cpds=Laplace(), **plain),
    "with the bulge": StrokeDBN(graph, attributes=[Bulge()], **plain),
}
errors = {
    name: 100 * (1 - model.fit(train.inks, train.labels).score(test.inks, test.labels))
    for name, model in models.items()
}

# %% [markdown]
# We draw 500 bulges of the last stroke from the fitted 2 and from the fitted 3, and plot the test
# error of each model.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for label in "23":
    drawn = models["with the bulge"].sample(label, 500, seed=0)
    last = [ink.channels["bulge"][-1] for ink in drawn]
    left.hist(last, bins=np.linspace(-0.25, 0.25, 50), alpha=0.6, label=f"a {label}")
left.set(xlabel="bulge of the last stroke", ylabel="draws")
left.legend()
right.bar_label(right.barh(list(errors), list(errors.values())), fmt="%.1f", padding=3)
right.set(xlabel="error on new writers, %", xmargin=0.1)
right.invert_yaxis()
show_or_save("14_your_own_variable.png")

# %% [markdown]
# ## What to notice
#
# The two histograms overlap only a little, because a 2 ends in a nearly straight stroke and a 3
# ends in a curve. The bulge therefore removes more than a third of the errors. The Laplace noise
# removes none, because it describes the same end points and tells the model nothing new about the
# ink.

# %% [markdown]
# ## Exercises
#
# 1. Write an attribute for a stroke's straightness, which is the length of its chord divided by the
#    length of its path. Measure the path through five points from `at.along`. Does straightness add
#    anything to the bulge? Test that with `sg.compare_structures`.
# 2. The exact M step for Laplace noise minimises the absolute residuals of each coordinate.
#    Approximate it by refitting the regression a few times, with each sample weighted by the
#    reciprocal of its absolute residual. `data.regression(precisions=...)` takes such weights. Does
#    EM's objective, `model.convergence_.objective`, end higher?
