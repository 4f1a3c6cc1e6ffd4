from .cascade import Cascade
from .ctc import CTCRecognizer
from .fusion import Fusion
from .lexicon import load_lexicon
from .neural_dbn import NeuralDBN
from .nnhmm import NeuralHMM
from .perceptual import PerceptualLSTM
from .verifier import Verifier

__all__ = [
    "CTCRecognizer",
    "Cascade",
    "Fusion",
    "NeuralDBN",
    "NeuralHMM",
    "PerceptualLSTM",
    "Verifier",
    "load_lexicon",
]
