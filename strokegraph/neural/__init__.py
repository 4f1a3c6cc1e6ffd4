"""Recognisers built on JAX networks, and the training loop they share."""

from strokegraph.neural.models import LSTM, TDNN, ConvLSTM, NeuralRecognizer
from strokegraph.neural.training import History

__all__ = ["LSTM", "TDNN", "ConvLSTM", "History", "NeuralRecognizer"]
