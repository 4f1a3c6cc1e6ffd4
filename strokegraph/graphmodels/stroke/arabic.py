"""The 28 Arabic letters as a few shared bodies, and the dots that tell them apart."""

from dataclasses import replace

from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.settings import DBN_DISTORTION
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

BODIES = {
    "alef": "ا", "beh": "بتثني", "hah": "جحخ", "dal": "دذ", "reh": "رز", "seen": "سش", "sad": "صض",
    "tah": "طظ", "ain": "عغ", "feh": "فق", "kaf": "ك", "lam": "ل", "meem": "م", "heh": "ه",
    "waw": "و",
}  # fmt: skip
"""The letters that have each body. Noon, yeh and qaf have theirs at the start and middle of a word;
their other forms become further allographs of that body, which the other letters seldom use."""

DOTS = {
    (1, "above"): "خذزضظغفن",
    (2, "above"): "تق",
    (3, "above"): "ثش",
    (1, "below"): "بج",
    (2, "below"): "ي",
}
"""The letters that have each number of dots, above or below the body."""


def arabic_graphs() -> dict[str, StrokeGraph]:
    """Return the graph of each of the 28 Arabic letters: a named body, and any dots."""
    path = StrokeGraph.recursive(8, 1, order=3)
    graphs = {letter: path.named(body) for body, letters in BODIES.items() for letter in letters}
    for (count, place), letters in DOTS.items():
        for letter in letters:
            graphs[letter] = graphs[letter].with_dots(count, place)
    return graphs


def arabic() -> StrokeDBN:
    """Return an unfitted stroke model of the Arabic letters, which refuses any other label."""
    return StrokeDBN(
        arabic_graphs(),
        allographs=24,
        samples_per_allograph=6,
        points=25,
        shortlist=48,
        ridge=0.02,
        covariance_prior=10.0,
        augmentation=replace(DBN_DISTORTION, reorder=0.1, reverse=0.0),
    )
