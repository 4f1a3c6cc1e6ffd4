# %% [markdown]
# # Shared shapes
#
# In this lesson you learn how tying parameters across classes lets a model learn from fewer
# samples, and even read a class for which it has none.
#
# An *ink* is one sample of handwriting, recorded as the path of a pen. A stroke model describes
# each class by a Bayesian network, whose nodes are points along that path. Most Arabic letters
# differ from some others only in their dots. For example, ب, ت and ث have the same *body*, with one
# dot below, two above and three above. We can state that as a factorisation:
#
# $$p(\text{ink} \mid c) = p(\text{body} \mid \theta_{b(c)})\;
# p(\text{dots} \mid \text{body}, \phi_c).$$
#
# Here $b(c)$ is the body of the letter $c$. The parameters $\theta_b$ are shared by all the letters
# that have the body $b$. Their maximum-likelihood estimate therefore adds up the sufficient
# statistics of all those letters, and one sample of each of five letters gives five of the body.
#
# In the code, `named` makes a graph into a shared *shape*, and `with_dots` adds a node for a group
# of dots, whose parents are points of the body. Dots of the same name share a prior. These few
# lines build the graphs of the package's model `dbn-arabic`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import make_interp_spline

import strokegraph as sg
from strokegraph.data import Augmentation
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_inks, show_or_save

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

# %% [markdown]
# We generate the letters. Each ink passes near the points of its body, and is then distorted. Its
# dots are written before the body or after it, and two dots are sometimes joined into a dash.

# %%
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
models = {"plain dbn": StrokeDBN(path, **quick), "shared bodies": StrokeDBN(graphs, **quick)}
accuracies = {}
for name, model in models.items():
    accuracies[name] = model.fit(train.inks, train.labels).score(test.inks, test.labels)
    print(f"{name}, from one sample of each letter: {accuracies[name]:.1%}")

withheld = list("ثخذض")
seen, unseen = train[~np.isin(train.labels, withheld)], test[np.isin(test.labels, withheld)]
model = StrokeDBN(graphs, **quick).fit(seen.inks, seen.labels)
for letter in withheld:
    model = model.compose(letter)
zero_shot = model.score(unseen.inks, unseen.labels)
print(f"four letters that had no sample: {zero_shot:.1%}")

_, (top, bottom) = plt.subplots(2, figsize=(11, 4.6), layout="constrained")
plot_inks(train.inks, train.labels, top, columns=14, starts=False)
drawn = [ink for letter in withheld for ink in model.sample(letter, 7, seed=0, spread=0.5)]
plot_inks(drawn, np.repeat(withheld, 7), bottom, columns=14, starts=False)
top.set_title("the training set: one ink of each letter")
bottom.set_title("inks drawn from four letters that the model was never shown")
show_or_save("22_shared_shapes.png")

# %% [markdown]
# ## What to notice
#
# Both models have the same nodes along the path, and learn from the same 28 inks. The plain model
# sees each letter as one path through its body and its dots. It must learn every body several
# times, and a dot that is written first makes the path look like another letter's.
#
# The shared model is much more accurate. It also reads four letters that it has never seen, because
# `compose` takes each one's body from one set of letters and its dots from another.

# %% [markdown]
# ## Exercises
#
# 1. The shared model differs from the plain one in two ways: it has dot nodes, and it shares its
#    bodies. Build a model that has the dot nodes, but in which every letter has a body of its own.
#    How much of the gain is due to each?
# 2. Sharing is an assumption, and it can be wrong. Give all 28 letters the same body, with
#    `allographs=1`. Before you run it, work out the best accuracy that such a model can reach.
