"""Networks that score every frame of an ink, for a sequence model to decode."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int
from scipy.special import log_softmax

from strokegraph.core.errors import InputError, warn
from strokegraph.data.ink.batch import InkBatch
from strokegraph.neural.batching import Sequences
from strokegraph.neural.modules.network import Network, outputs
from strokegraph.neural.modules.sequence import Architecture, SequenceNetwork, architecture_of
from strokegraph.neural.sequential import SequenceRecognizer
from strokegraph.recognizer.training_set import TrainingSet

_CHUNK = 512


class FrameRecognizer(SequenceRecognizer):
    """A recogniser whose network gives scores at each frame, and not once for the whole ink.

    Attributes:
        skipped_: The training samples, from 0, that were too short for their labels.
    """

    def _frames(self, batch: InkBatch) -> Iterator[Float[np.ndarray, "frames outputs"]]:
        """The log scores of each ink's frames."""
        for at in range(0, len(batch), _CHUNK):
            inputs = self._inputs(batch.slice(at, at + _CHUNK))
            scores = self._log_emissions(self.network_, inputs)
            yield from (row[:n] for row, n in zip(scores, self._frame_counts(inputs), strict=True))

    def _log_emissions(
        self, network: Network, inputs: Sequences
    ) -> Float[np.ndarray, "inks frames outputs"]:
        return log_softmax(outputs(network, inputs), axis=2)

    def _frame_counts(self, inputs: Sequences) -> Int[np.ndarray, " inks"]:
        return -(-inputs.lengths // int(np.prod(self._architecture().delay)))

    def _architecture(self) -> Architecture:
        return architecture_of(self, pooling=None)

    def _frame_network(self, outputs: int, rng: np.random.Generator) -> Network:
        return SequenceNetwork(self._architecture(), self.width_, None, outputs, rng)

    def _long_enough(
        self, data: TrainingSet[InkBatch], needed: Int[np.ndarray, " inks"]
    ) -> Int[np.ndarray, " usable"]:
        """The rows that have the frames their labels need. The others are reported."""
        fits = (self._frame_counts(self._inputs(data.inputs)) >= needed) & (needed > 0)
        self.skipped_ = data.rows[~fits]
        if len(self.skipped_):
            pairs = zip(self.skipped_[:5], data.labels[~fits], strict=False)
            named = ", ".join(f"{row + 1} ({str(label)!r})" for row, label in pairs)
            message = (
                f"{len(self.skipped_)} of {len(fits)} samples have an empty label, or too little "
                f"ink for its letters, and are left out of training: sample {named}"
            )
            if not fits.any():
                raise InputError(message)
            warn(message)
        return np.flatnonzero(fits)

    def _check_settings(self) -> None:
        super()._check_settings()
        self._architecture()  # checks the layers
