# %% [markdown]
# # The discrete HMM and Viterbi
#
# So far we have taken every variable as seen. Now let a hidden state $z_t$ say which piece of a Z
# the pen is on: the top, the diagonal or the foot. We see only $y_t$, the compass direction of
# each shaky step. A *hidden Markov model* has one table for the transitions and one for the
# emissions:
#
# $$p(z, y) = p(z_1)\ p(y_1 \mid z_1) \prod_{t > 1} p(z_t \mid z_{t-1})\ p(y_t \mid z_t).$$
#
# The top and the foot both go east, so no step alone can tell them apart. Order can. There are
# exponentially many paths, but the best one to a state extends a best one to the step before:
#
# $$\delta_t(j) = p(y_t \mid j)\ \max_i\ \delta_{t-1}(i)\ p(j \mid i).$$
#
# That is the *Viterbi* algorithm. With a sum in place of the maximum it is the *forward*
# algorithm, which gives the likelihood. A second pass, backward, then gives each state's posterior.

# %%
import matplotlib.pyplot as plt
import numpy as np

from strokegraph.graphmodels import Discrete, DynamicNetwork
from strokegraph.plots import plot_unrolled

pieces, compass = ["top", "diagonal", "foot"], ["E", "SE", "S", "SW", "W", "NW", "N", "NE"]
east = np.array([0.5, 0.17, 0.05, 0.02, 0.02, 0.02, 0.05, 0.17])

hmm = DynamicNetwork(
    [Discrete("piece", pieces, hidden=True), Discrete("direction", compass)],
    edges=[("piece", "direction")],
    temporal=[("piece", "piece")],
)
hmm.set_cpd("piece", [1, 0, 0], initial=True)
hmm.set_cpd("piece", [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]])  # left to right
hmm.set_cpd("direction", [east, np.roll(east, 3), east])

truth = np.repeat([0, 1, 2], 12)
shake = np.random.default_rng(3).normal(0, 0.55, (len(truth), 2))
steps = np.array([[1, 0], [-1, 1], [1, 0]])[truth] + shake  # y grows downward
codes = np.rint(np.arctan2(steps[:, 1], steps[:, 0]) / (np.pi / 4)).astype(int) % 8
seen = {"direction": [compass[code] for code in codes]}

best = np.array([pieces.index(piece) for piece in hmm.viterbi(seen)["piece"]])
posterior = hmm.smooth(seen).probability["piece"]
print(*seen["direction"])
print(f"Viterbi is right at {(best == truth).sum()} of {len(truth)} steps")

# %% [markdown]
# Viterbi cuts the Z into its three pieces, though many steps point the wrong way. The posterior
# adds what one path cannot: how sure each change is.

# %%
_, (structure, page, chances) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
plot_unrolled(hmm, 3, structure)
points = np.vstack([[0, 0], steps.cumsum(axis=0)])
for t, state in enumerate(best):
    page.plot(*points[t : t + 2].T, ".-", color=f"C{state}", linewidth=2)
page.set(title="the Viterbi path", aspect="equal", xticks=[], yticks=[], frame_on=False)
page.invert_yaxis()
chances.plot(posterior, ".-", label=pieces)
chances.set(title="the posterior", xlabel="step", ylabel="probability")
chances.legend(loc="center left")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Take `seen["direction"][9:15]` as a sequence of its own, and enumerate all $3^6$ paths. Check
#    that `viterbi` finds the most probable, and that their probabilities sum to the exponential
#    of `log_likelihood`.
# 2. Plot `hmm.filter(seen)` beside the posterior. Why does it waver at step 4, when the posterior
#    does not? Then hide steps 8 to 16, by setting them to `None`, and explain the shape of the
#    posterior there.
