from .cnn import CNN
from .learning.loop import History
from .mlp import LVQ, MLP
from .models import LSTM, TDNN, ConvLSTM, NeuralRecognizer
from .perceptual import PerceptualFeatures, TimedPoints

__all__ = [
    "CNN",
    "LSTM",
    "LVQ",
    "MLP",
    "TDNN",
    "ConvLSTM",
    "History",
    "NeuralRecognizer",
    "PerceptualFeatures",
    "TimedPoints",
]
