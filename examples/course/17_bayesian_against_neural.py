# %% [markdown]
# # Bayesian against neural
#
# What is a prior worth? A *generative* model is fitted to explain the ink, and a *discriminative*
# one only to name it:
#
# $$\max_\theta \sum_n \log p_\theta(\text{ink}_n \mid c_n)
# \qquad \text{against} \qquad
# \max_\theta \sum_n \log p_\theta(c_n \mid \text{ink}_n).$$
#
# A stroke model is told that a midpoint lies near the middle, and that writing can speed up and
# slow down. A network must learn that from samples, so it starts behind. But the stroke model's
# assumptions are also a little wrong, and no amount of data mends them. So we expect the curves to
# meet or cross: less variance at first, more bias in the end.
#
# To see the priors alone, neither model gets distorted copies of the samples here.

# %%
import matplotlib.pyplot as plt

import strokegraph as sg

train, test = sg.load_digits()
plain = {"augmentation": None, "holdout": 0}  # only accuracy is compared, so none is calibrated
models = {
    "stroke DBN": sg.make_model("dbn", refinement=0, **plain),
    "TDNN": sg.make_model("tdnn", epochs=30, batch_size=16, features=(24, 32, 32, 48), **plain),
}
comparison = sg.compare(models, train[:600], test, curve=[1, 4, 30], draws=3)

# %% [markdown]
# With few samples, it matters which ones are drawn. Each point is therefore the mean of three
# draws, and the band spans their standard deviation. Both models get the same draws, so a paired
# test can say at which sizes the gap is more than luck.

# %%
for size, (paired,) in comparison.curve_differences.items():
    print(f"{size} a class: the DBN is {paired.difference:+.1%} ahead, p = {paired.p:.2g}")

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
sg.plots.plot_learning_curve(comparison, ax=ax)
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. Take ten draws in place of three. Which of the p-values fall, and why do the bands not shrink?
# 2. Distorted copies are a prior too. Remove `"augmentation": None`. Which model gains more, and
#    why? Then let the stroke model train discriminatively, by removing `refinement=0`.
