# %% [markdown]
# # Shared shapes: solutions
#
# These are worked solutions to the exercises of lesson 22, which defines the terms and symbols. The
# first cell repeats that lesson's graphs and generated letters.

# %%
import numpy as np
from scipy.interpolate import make_interp_spline

import strokegraph as sg
from strokegraph.data import Augmentation
from strokegraph.graphmodels import StrokeDBN, StrokeGraph

bodies = {  # the letters of each body, and the points that it passes on a grid of 10 by 10
    "alef": ("ا", "50 53 56 59"), "beh": ("بتثني", "93 96 57 16 03"),
    "hah": ("جحخ", "11 40 81 34 17 49 88"), "dal": ("دذ", "41 74 87 48 17"),
    "reh": ("رز", "70 74 47 09"), "seen": ("سش", "91 83 71 63 51 56 28 05"),
    "sad": ("صض", "53 71 92 84 53 47 28 05"), "tah": ("طظ", "30 38 65 97 59 09"),
    "ain": ("عغ", "60 30 33 63 16 39 88"), "feh": ("فق", "84 62 81 94 77 27 04"),
    "kaf": ("ك", "90 94 87 48 07"), "lam": ("ل", "70 74 78 39 16"),
    "meem": ("م", "32 50 72 43 24 29"), "heh": ("ه", "40 85 59 16 51"),
    "waw": ("و", "74 43 60 83 67 09"),
}  # fmt: skip
dots = {(1, "above"): "خذزضظغفن", (2, "above"): "تق", (3, "above"): "ثش"}
dots |= {(1, "below"): "بج", (2, "below"): "ي"}

path = StrokeGraph.recursive(strokes=8, depth=1, order=3)
graphs = {letter: path.named(name) for name, (own, _) in bodies.items() for letter in own}
for (count, place), own in dots.items():
    graphs |= {letter: graphs[letter].with_dots(count, place) for letter in own}

rng, hand = np.random.default_rng(0), Augmentation(rotation=0.1, slant=0.15, stretch=0.2)


def written(letter):
    grid = next(points for own, points in bodies.values() if letter in own).split()
    knots = rng.normal([[int(x), int(y)] for x, y in grid], 0.6)
    body = make_interp_spline(np.linspace(0, 1, len(knots)), knots, k=2)(np.linspace(0, 1, 40))
    count, place = next((key for key, own in dots.items() if letter in own), (0, ""))
    y = body[:, 1].min() - 2 if place == "above" else body[:, 1].max() + 2
    marks = rng.normal([5, y], 0.7) + np.array([[[1, 0]], [[-1, 0]], [[0, -1.5]]])[:count]
    marks = [marks[:, 0]] if count == 2 and rng.random() < 0.5 else list(marks)
    return [*marks, body] if rng.random() < 0.3 else [body, *marks]


train, test = (sg.Dataset(hand(map(written, y), rng), y) for y in ([*graphs], [*graphs] * 20))
quick = {"points": 25, "refinement": 0}


def accuracy(body_of, **settings):
    """Return the accuracy of a model with dot nodes, whose bodies `body_of` names."""
    own = {letter: path.named(body_of(letter)) for letter in graphs}
    for (count, place), letters in dots.items():
        own |= {letter: own[letter].with_dots(count, place) for letter in letters}
    model = StrokeDBN(own, **quick, **settings).fit(train.inks, train.labels)
    return model.score(test.inks, test.labels)


# %% [markdown]
# ## Exercise 1
#
# **Question.** How much of the gain is due to the dot nodes, and how much to the shared bodies?
#
# **Solution.** A shape that only one class uses shares nothing, so we name each body after its
# letter. On these letters, most of the gain comes from the dot nodes. The generated writers put
# their dots before or after the body at random, and one sample can show the plain model only one of
# those orders. Sharing adds less here, because the dots already tell apart the letters of one body.

# %%
plain, shared = (
    StrokeDBN(graph, **quick).fit(train.inks, train.labels) for graph in (path, graphs)
)
plain, shared = (model.score(test.inks, test.labels) for model in (plain, shared))
dots_only = accuracy(lambda letter: letter)
print(f"plain {plain:.1%}, with dot nodes {dots_only:.1%}, and with shared bodies too {shared:.1%}")

assert dots_only - plain > shared - dots_only > 0

# %% [markdown]
# ## Exercise 2
#
# **Question.** What is the best accuracy of a model in which all the letters have one body?
#
# **Solution.** With one allograph, the body has the same density under every letter, so only the
# dots can decide. They form six groups: the five kinds of dots, and none. The letters of a group
# differ only in just where their dots lie, which says little, and the 13 without dots do not differ
# at all. The model can therefore be right for about one letter of each group, which is 6 of 28, or
# 21%. It does a little better, because a dot lies further from the centre of a tall body than from
# that of a flat one.

# %%
one_body = accuracy(lambda letter: "body", allographs=1)
print(f"one body for all: {one_body:.1%}")

assert 6 / 28 - 0.03 < one_body < 0.4
