"""Models that join networks with graphical models, lexicons and each other."""

from typing import TYPE_CHECKING

from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.hybrid.cascade import Cascade
    from strokegraph.hybrid.ctc import CTCRecognizer
    from strokegraph.hybrid.fusion import Fusion
    from strokegraph.hybrid.lexicon import load_lexicon
    from strokegraph.hybrid.nnhmm import NeuralHMM
    from strokegraph.hybrid.perceptual import PerceptualLSTM
    from strokegraph.hybrid.verifier import Verifier

__all__ = [
    "CTCRecognizer",
    "Cascade",
    "Fusion",
    "NeuralHMM",
    "PerceptualLSTM",
    "Verifier",
    "load_lexicon",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "cascade": ["Cascade"],
        "ctc": ["CTCRecognizer"],
        "fusion": ["Fusion"],
        "lexicon": ["load_lexicon"],
        "nnhmm": ["NeuralHMM"],
        "perceptual": ["PerceptualLSTM"],
        "verifier": ["Verifier"],
    },
)
