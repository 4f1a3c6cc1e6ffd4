"""The 28 Arabic letters as a few shared bodies, and the dots that tell them apart."""

from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

BODIES = {
    "alef": "ا", "beh": "بتث", "hah": "جحخ", "dal": "دذ", "reh": "رز", "seen": "سش", "sad": "صض",
    "tah": "طظ", "ain": "عغ", "feh": "ف", "qaf": "ق", "kaf": "ك", "lam": "ل", "meem": "م",
    "noon": "ن", "heh": "ه", "waw": "و", "yeh": "ي",
}  # fmt: skip
"""The letters that have each body."""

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
    path = StrokeGraph.recursive(12, 1, order=3)
    graphs = {letter: path.named(body) for body, letters in BODIES.items() for letter in letters}
    for (count, place), letters in DOTS.items():
        for letter in letters:
            graphs[letter] = graphs[letter].with_dots(count, place)
    return graphs


def arabic() -> StrokeDBN:
    """Return an unfitted stroke model of the Arabic letters, which refuses any other label."""
    return StrokeDBN(arabic_graphs(), allographs=24, shortlist=24)
