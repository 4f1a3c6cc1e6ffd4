"""Models that join a neural network with a graphical model.

`Fusion` combines any recognisers. By default those are a stroke model and three networks.
"""

from typing import TYPE_CHECKING

import lazy_loader

from strokegraph.ensemble import Fusion

if TYPE_CHECKING:
    from strokegraph.hybrid.neural_dbn import NeuralDBN
    from strokegraph.hybrid.nnhmm import NeuralHMM
    from strokegraph.hybrid.verifier import Verifier

__all__ = ["Fusion", "NeuralDBN", "NeuralHMM", "Verifier"]

_NEED_JAX = {"neural_dbn": ["NeuralDBN"], "nnhmm": ["NeuralHMM"], "verifier": ["Verifier"]}
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs=_NEED_JAX)
