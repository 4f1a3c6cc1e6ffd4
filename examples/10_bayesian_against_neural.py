"""Bayesian against neural: what is a prior worth?

A stroke model is told that a midpoint lies near the middle and that writing can speed up and
slow down. A network must learn that from samples, so it starts behind, and overtakes as they
grow. Neither gets distorted copies here, and the stroke model stays purely generative.
"""

import matplotlib.pyplot as plt

import strokegraph as sg

train, test = sg.load_digits()
models = {  # only accuracy is compared, so `holdout=0` saves the time of calibration
    "stroke DBN": sg.make_model("dbn", augmentation=None, refinement=0, holdout=0),
    "TDNN": sg.make_model(
        "tdnn", augmentation=None, epochs=30, batch_size=16, features=(24, 32, 32, 48), holdout=0
    ),
}
comparison = sg.compare(models, train[:600], test, curve=[1, 3, 10, 30])
print(comparison)

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for result in comparison.results:
    ax.semilogx(
        list(result.curve), [100 * a for a in result.curve.values()], "o-", label=result.name
    )
ax.set_xticks([1, 3, 10, 30], ["1", "3", "10", "30"])
ax.set(xlabel="training samples a class", ylabel="accuracy, %")
ax.legend()
plt.show()
