# %% [markdown]
# # Reading a line
#
# In this lesson you learn how a semi-Markov model reads a string of characters with a model that
# knows only single characters, and how knowledge of the text enters as one more factor.
#
# An *ink* is one sample of handwriting, recorded as the path of a pen. To classify a character we
# must know which ink belongs to it, but to find that ink we must know which character it is. A
# *semi-Markov model* settles both questions at once. A *reading* $r$ cuts the ink into pieces
# $x_1, \dots, x_n$ and gives them the classes $c_1, \dots, c_n$. Its probability is
#
# $$p(r \mid \text{ink}) \propto \exp \sum_{i=1}^n f(x_i, c_i).$$
#
# The score $f$ says how much the piece looks like that character and not like junk, and how well
# its height and its gaps suit the line. Each term depends on one piece, so the readings are the
# paths through a *lattice*, whose nodes are the possible cuts. The Viterbi algorithm finds the best
# path, and the forward-backward algorithm sums over all of them, just as in a hidden Markov model.
#
# What we know about the text, such as "five digits", is a finite automaton. Pairing its states with
# the nodes of the lattice gives another lattice, on which the same two algorithms run.

# %%
import matplotlib.pyplot as plt
import numpy as np

import strokegraph as sg
from strokegraph.graphmodels import LineModel
from strokegraph.plots import plot_line, show_or_save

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

# %% [markdown]
# The first reader decides the cuts before it looks at any shape. It starts a new character wherever
# a trace begins to the right of all the earlier ink. The other three are the line model, with more
# and more knowledge of the text.


# %%
def cut_at_the_gaps(ink):
    pieces, right = [], -np.inf
    for trace in ink.strokes:
        pieces += [[]] * bool(trace[:, 0].min() > right)
        pieces[-1].append(trace)
        right = max(right, trace[:, 0].max())
    return "".join(digits.predict(pieces))


answers = {
    "cut at the gaps": [cut_at_the_gaps(ink) for ink in inks],
    "nothing": model.predict(inks),
    "five digits": model.predict(inks, pattern=r"\d{5}"),
    "a list of codes": model.predict(inks, lexicon=codes),
}
shares = {name: np.mean(np.equal(own, codes)) for name, own in answers.items()}
for name, share in shares.items():
    print(f"{name}: {share:.0%} of the codes are wholly right")

# %% [markdown]
# The figure shows the ink of which the model is least sure, when it knows nothing of the text. The
# bars above the ink are the likely characters of the lattice, and a darker bar is likelier. The
# numbers below are the main terms of the chosen characters' scores.

# %%
hardest = np.argmin([reading.probability for reading in model.read(inks)])
explanation = model.explain(inks[hardest])
_, ax = plt.subplots(figsize=(6, 5), layout="constrained")
plot_line(explanation, ax).set_title(f"{codes[hardest]} is read as {explanation.text}")
show_or_save("24_reading_a_line.png")

# %% [markdown]
# ## What to notice
#
# The reader that cuts first fails whenever two digits overlap, and it cannot recover. The line
# model lets the shapes decide the cuts. Knowing the length adds almost nothing here, because the
# errors that remain are misread digits and not wrong cuts. A list of the possible codes corrects
# those too. Nothing was trained again, because each piece of knowledge is only one more factor.

# %% [markdown]
# ## Exercises
#
# 1. The forward-backward algorithm gives each reading a probability. Keep only the half of the inks
#    whose probability is highest. How often are those read correctly?
# 2. Read the inks with a lexicon that holds none of their codes. What are the answers, and what are
#    their probabilities? Why would a plain renormalisation over the lexicon be dangerous?
