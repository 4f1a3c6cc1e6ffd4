"""What networks over sequences of ink features share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from strokegraph.aliases import old_names
from strokegraph.core.estimators import is_ours, same_setting
from strokegraph.core.types import Transformer
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.vectors import check_transformer
from strokegraph.neural.base import NetworkRecognizer
from strokegraph.neural.batching import Sequences
from strokegraph.recognizer.calibrated import Unused

__getattr__ = old_names(__name__)


@dataclass(eq=False, repr=False, kw_only=True)
class SequenceRecognizer(NetworkRecognizer[InkBatch]):
    """A network whose input is its own features of ink, or those of a transformer.

    Args:
        transformer: Turns inks into a ``(steps, features)`` array each, such as
            `PerceptualFeatures`; by default, the model's own features are used.
        augmentation: Distortions drawn afresh for every epoch, or None.
    """

    transformer: Transformer | None = None
    augmentation: Augmentation | Mapping[str, float] | None = None

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        raise NotImplementedError

    def _learn_inputs(self, batch: InkBatch) -> None:
        """Fit the transformer, and note the shape of the input."""
        self.transformer_: Transformer | None = None
        if self.transformer is not None:
            self.transformer_ = clone(self.transformer).fit(self._given(batch))
        first = self._inputs(batch.slice(0, 1))
        self.width_, self.steps_ = first.values.shape[1], first.steps

    def _inputs(self, batch: InkBatch) -> Sequences:
        if self.transformer_ is None:
            return self._own_inputs(batch)
        found = self.transformer_.transform(self._given(batch))
        if isinstance(found, np.ndarray) and found.ndim == 3:
            return Sequences.stacked(found.astype(np.float32, copy=False))
        return Sequences(np.concatenate(found, dtype=np.float32), np.array(list(map(len, found))))

    def _given(self, batch: InkBatch) -> Inks:
        """Our transformers take a batch as it is; a user's gets a list of inks."""
        return batch if is_ours(type(self.transformer)) else batch.to_inks()

    def _epoch_inputs(self, batch: InkBatch, rng: np.random.Generator) -> Sequences:
        return self._inputs(self._distorted(batch, rng))

    def _check_settings(self) -> None:
        super()._check_settings()
        check_transformer(self.transformer)

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        if self.transformer is not None:
            yield Unused("points spacing landings", "with a transformer, which gives the features")
        if same_setting(getattr(self, "features", None), ()):
            yield Unused("window delay padding", "with no time-delay layers")
        if same_setting(getattr(self, "memory", None), ()):
            yield Unused("bidirectional frame kernel", "with no recurrent layers")
        elif getattr(self, "frame", None) == 1:
            yield Unused("kernel", "with frame=1")
