"""The posterior over cuts: forward-backward says how sure each cut is.

The best segmentation is one of many: each cut could lie a position or two either way, so the sum
over all of them scores well above the best. One table of potentials gives the best path, the sum,
the marginals and samples.
"""

import matplotlib.pyplot as plt

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.inference import segmentations
from strokegraph.plots import plot_cut_marginals, plot_cuts

train, test = sg.load_digits()
graph = StrokeGraph.recursive(5, 1, order=1)  # first order, so that inference is exact
model = StrokeDBN(graph, points=61, allographs=2, band=None, refinement=0)
model.fit(train.inks[:2000], train.labels[:2000])

posterior = model.cut_posterior(test.inks[test.labels.index("2")])
print(posterior)
print("three draws:", posterior.sample(3, seed=0), sep="\n")
best = segmentations.viterbi(posterior.log_potentials)
print(f"the best path scores {best.score:.1f}, and all together {posterior.log_likelihood:.1f}")

_, panels = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot_cuts(posterior, panels[0])
plot_cut_marginals(posterior, panels[1])
plt.show()
