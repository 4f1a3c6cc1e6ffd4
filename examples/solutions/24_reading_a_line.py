# %% [markdown]
# # Reading a line: solutions
#
# These are worked solutions to the exercises of lesson 24, which defines the terms and symbols.
#
# ## Exercise 1
#
# **Question.** How often is the more probable half of the readings correct?
#
# **Solution.** A reading has a low probability when another path through the lattice scores nearly
# as well, and those are the inks on which the model errs. The more probable half is therefore
# right far more often, and a person should check the rest first.

# %%
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import LineModel

digits, test = sg.load_model("digits-dbn"), sg.load_digits()[1]
model, labels = LineModel.of(digits), np.array(test.labels)
rng = np.random.default_rng(0)


def write(text):
    """Return an ink of real digits side by side. Some neighbours overlap."""
    traces, x = [], 0
    for digit in text:
        ink = test.inks[rng.choice(np.flatnonzero(labels == digit))]
        size = np.ptp(ink.points, axis=0).clip(1)
        box = np.array([0.3 if digit == "1" else 0.6, 1])
        traces += [(trace - ink.points.min(axis=0)) * box / size + [x, 0] for trace in ink.strokes]
        x += box[0] + rng.uniform(-0.04, 0.25)
    return sg.Ink(traces)


codes = [f"{number:05}" for number in rng.integers(100_000, size=150)]
inks = [write(code) for code in codes]
readings = model.read(inks, pattern=r"\d{5}")
right = np.equal([reading.text for reading in readings], codes)
unsure, sure = np.split(np.argsort([reading.probability for reading in readings]), 2)
print(f"right: {right[sure].mean():.0%} of the surer half, {right[unsure].mean():.0%} of the rest")

assert right[sure].mean() > right[unsure].mean() + 0.2

# %% [markdown]
# ## Exercise 2
#
# **Question.** What happens if the lexicon holds none of the codes?
#
# **Solution.** Every answer is a word of the lexicon, so every answer is wrong. If we renormalised
# over the lexicon alone, the least bad word would still get a probability near 1. The model instead
# compares the total weight $Z_c$ of the allowed readings with the total weight $Z$ of all readings,
# and multiplies each probability by $Z_c / (Z_c + 0.01 Z)$. The wrong answers then get almost none.

# %%
others = sorted({f"{number:05}" for number in rng.integers(100_000, size=20)} - set(codes))
probabilities = [reading.probability for reading in model.read(inks, lexicon=others)]
print(f"the mean probability of these wrong answers is {np.mean(probabilities):.3f}")

assert np.mean(probabilities) < 0.05
