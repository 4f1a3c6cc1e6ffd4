"""Plots of ink, images and models.

Each function draws on the matplotlib axes ``ax``, or on the current axes, and returns those axes.
"""

from strokegraph.plots.comparisons import (
    plot_confusion_matrix,
    plot_learning_curve,
    plot_reliability,
)
from strokegraph.plots.cuts import plot_cut_marginals, plot_cuts
from strokegraph.plots.images import plot_features, plot_images
from strokegraph.plots.ink import plot_ink, plot_inks, plot_samples
from strokegraph.plots.learning import plot_convergence, plot_history
from strokegraph.plots.lines import plot_line
from strokegraph.plots.networks import plot_graph, plot_unrolled
from strokegraph.plots.parts import plot_assignment, plot_parts
from strokegraph.plots.perceptual import plot_arcs, plot_codes, plot_speed
from strokegraph.plots.showing import show_or_save
from strokegraph.plots.strokes import plot_character, plot_lattice, plot_segmentation, plot_shape

__all__ = [
    "plot_arcs",
    "plot_assignment",
    "plot_character",
    "plot_codes",
    "plot_confusion_matrix",
    "plot_convergence",
    "plot_cut_marginals",
    "plot_cuts",
    "plot_features",
    "plot_graph",
    "plot_history",
    "plot_images",
    "plot_ink",
    "plot_inks",
    "plot_lattice",
    "plot_learning_curve",
    "plot_line",
    "plot_parts",
    "plot_reliability",
    "plot_samples",
    "plot_segmentation",
    "plot_shape",
    "plot_speed",
    "plot_unrolled",
    "show_or_save",
]
