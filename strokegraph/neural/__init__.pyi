from .cascade import Cascade
from .classifier import InkClassifier
from .cnn import CNN
from .ctc import CTCRecognizer
from .kohonen import LVQ1
from .learning.loop import History
from .mlp import LVQ, MLP
from .models import LSTM, TDNN, ConvLSTM, NeuralRecognizer
from .perceptual import PerceptualFeatures, TimedPoints
from .perceptual_lstm import PerceptualLSTM

__all__ = [
    "CNN",
    "LSTM",
    "LVQ",
    "LVQ1",
    "MLP",
    "TDNN",
    "CTCRecognizer",
    "Cascade",
    "ConvLSTM",
    "History",
    "InkClassifier",
    "NeuralRecognizer",
    "PerceptualFeatures",
    "PerceptualLSTM",
    "TimedPoints",
]
