"""A stroke DBN to whose strokes and nodes a neural network adds potentials."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import cast

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Label
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import FEATURES, MAX_STEPS
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.queries.explanation import Explanation, explain_match
from strokegraph.hybrid.curves import CurveNetwork, Encoder, SegmentedLoss, potentials
from strokegraph.hybrid.holder import HoldsDBN
from strokegraph.hybrid.joint_search import JointSearch
from strokegraph.hybrid.potentials import place_names
from strokegraph.neural.base import NetworkRecognizer
from strokegraph.neural.batching import Sequences
from strokegraph.neural.classifier import ink_sequences
from strokegraph.neural.learning.trainers import Examples
from strokegraph.neural.models import MILD_DISTORTION
from strokegraph.neural.modules.network import Network, check_builder, outputs
from strokegraph.neural.modules.sequence import Architecture
from strokegraph.recognizer.calibrated import Unused, trial_of
from strokegraph.recognizer.training_set import TrainingSet

_WIDTH = len(FEATURES) + 1  # and the landings


@estimator
class NeuralDBN(HoldsDBN, NetworkRecognizer[InkBatch]):
    """A stroke DBN whose nodes and strokes also have potentials from a network that reads the ink.

        score(class) = max_(allograph, cuts) log p(ink, cuts | allograph) + Σ_nodes ψ + Σ_strokes ψ

    The graph is fitted first. The network is then trained through the search, to raise the
    posterior of the true class, ``softmax(weight * score)``.

    Source: the hybrids of Bourlard and Morgan, "Connectionist Speech Recognition" (1994), on the
    graph of Tlemsani and Benyettou.

    Args:
        dbn: The stroke model, with any graph, attributes and CPDs. A class is searched under its
            likeliest allograph, and any others on the model's `shortlist`.
        network: An Equinox module class, built as ``network(features, embedding, key)`` and called
            as in `NeuralRecognizer`. It returns ``(samples, frames, embedding)``, for any number of
            frames spread evenly along the ink. By default, a TDNN that also sees the whole ink.
        embedding: The size of each frame's vector, of which every potential is a linear function.
        points: How many points describe an ink to the network.
        features, window, delay, dropout: Of the default network, as in `TDNN`.
        hidden: The size of its summary of the whole ink.
        contenders: How many classes are searched for an ink, chosen by a quick guess; None searches
            all. It can be changed after training.
        graph_weight: The log odds that one nat for each node is worth, at least. Training raises
            it beside a weak network.
        solo: The fraction of the loss that is on the potentials alone, at the same cuts. It keeps
            the network learning from inks that the graph already reads.
        smoothing: The fraction of each target that is spread evenly over all classes.
        augmentation: Distortions drawn afresh for every epoch, or None.

    Attributes:
        dbn_: The stroke model.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.hybrid import NeuralDBN
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = NeuralDBN(features=(16,), delay=4, batch_size=32, epochs=10, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
        >>> list(model.explain(test.inks[0]).neural)[:3]
        ['EP0', 'IP1.1', 'EP1']
    """

    dbn: StrokeDBN | None = None
    network: Callable[[int, int, Array], Network] | None = None
    _: KW_ONLY
    embedding: int = 64
    points: int = 32
    features: Sequence[int] = (48, 96, 96, 160)
    window: int | Sequence[int] = 3
    delay: int | Sequence[int] = (1, 2, 1, 2)
    hidden: int = 192
    dropout: float = 0.1
    contenders: int | None = 6
    graph_weight: float = 0.3
    solo: float = 0.5
    smoothing: float = 0.05
    augmentation: Augmentation | Mapping[str, float] | None = MILD_DISTORTION

    _chunk = 512
    _effort = 200_000
    _live = ("priors", "ignore_strays", "contenders")
    _realigns = True
    _usual_lead = 7.7

    def explain(self, ink: InkLike, label: Label = None) -> Explanation:
        """How a class, by default the predicted one, accounts for an ink.

        The cuts are those of the graph and the network together. The result's `neural` has the
        network's share of each node and stroke, in the units of the graph's log densities.
        """
        model, (ink,) = self._ready(), self.without_strays([as_ink(ink)])
        probabilities, batch = model.predict_proba([ink])[0], InkBatch.of([ink])
        number = int(probabilities.argmax()) if label is None else self._class_number(label)
        joint, paths = model._joint(self.network_), self.dbn_._paths(batch)
        curves = outputs(self.network_, model._inputs(batch))
        best, at = (
            joint.best(paths, curves, np.array([number])),
            joint.scorer.graph_of_class(number),
        )
        graph = joint.scorer.graphs[at]
        found = explain_match(
            ink,
            paths,
            joint.scorer.matchers[at],
            int(best.components[0, number]),
            np.rint(best.cuts[:, number, : graph.strokes + 1] * paths.lengths[0]).astype(int),
            joint.search,
            self.classes_[number].item(),
            float(probabilities[number]),
            joint.added(at, curves),
        )
        shares = potentials(joint.graphs, curves, best.cuts)[0, :, number] / joint.weight
        neural = dict(zip(place_names(graph), shares.tolist(), strict=False))
        searched = bool(joint.best(paths, curves).components[0, number] >= 0)
        found = replace(found, neural=neural, searched=searched)
        if len(joint.scorer.graphs) > 1:
            found.terms["graph size"] = float(best.scores[0, number] / joint.weight - found.score)
        return found

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw inks from the graph, as `StrokeDBN.sample` does. The potentials are no density."""
        return self._ready().dbn_.sample(label, n, seed, spread)

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng = np.random.default_rng(self.random_state)
        mask = self._held_out(data.groups, data.targets, rng)
        own, held = data.take(np.flatnonzero(~mask)), data.take(np.flatnonzero(mask))
        if hasattr(self, "dbn_"):  # this is a calibration trial
            self.dbn_ = trial_of(self.dbn_, own.inputs, own)
        else:
            self._fit_dbn(own)
        loss = SegmentedLoss(tuple(self.dbn_._graphs(data.classes)), self.solo)

        def draw(network: Network) -> Examples:
            return self._aligned(
                network, loss, replace(own, inputs=self._distorted(own.inputs, rng))
            )

        validation = partial(self._aligned, loss=loss, data=held) if len(held) else None
        self._train(loss, draw, validation, self._epochs(data.whole * len(own) // len(data)), rng)

    @one_native_thread()
    def _aligned(
        self, network: Network, loss: SegmentedLoss, data: TrainingSet[InkBatch]
    ) -> Examples:
        """The inks, each with the cuts that every class gives it under the network so far."""
        inputs, count, targets = self._inputs(data.inputs), len(data.classes), []
        joint, trust = self._joint(network), _trust(network)
        for a in range(0, len(data), self._chunk):
            b = a + self._chunk
            curves = outputs(network, inputs.slice(a, b))
            paths = self.dbn_._paths(data.inputs.slice(a, b))
            best = joint.best(paths, curves, data.targets[a:b])
            right = data.targets[a:b, None] == np.arange(count)
            wanted = (1 - self.smoothing) * right + self.smoothing / count
            targets.append(loss.targets(wanted, trust, best.scores, curves, best.cuts))
        return Examples(inputs, np.concatenate(targets), data.relative_weights)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        curves = outputs(self.network_, self._inputs(batch))
        return self._joint(self.network_).best(self.dbn_._paths(batch), curves).scores

    def _inputs(self, batch: InkBatch) -> Sequences:
        return ink_sequences(batch, self.points, marked=True)

    def _joint(self, network: Network) -> JointSearch:
        dbn = self.dbn_
        weight = self.graph_weight / float(
            np.mean([len(each.nodes) for each in dbn.scorer_.graphs])
        )
        return JointSearch(
            dbn.scorer_,
            dbn._search,
            dbn._shortlist,
            self._contenders,
            weight * _trust(network),
            self._allowed,
        )

    @property
    def _contenders(self) -> int | None:
        if self.contenders is not None:
            check_count("contenders", self.contenders)
        return self.contenders

    def _network(self, rng: np.random.Generator) -> Network:
        encoder: Network
        if self.network is None:
            encoder = Encoder(self._architecture(), _WIDTH, self.embedding, rng)
        else:
            encoder = self.network(_WIDTH, self.embedding, jax.random.key(rng.integers(2**31)))
            x = jax.numpy.zeros((2, self.points, _WIDTH))
            shape = jax.eval_shape(lambda: encoder(x, x[..., 0] == 0, None)).shape
            if len(shape) != 3 or shape[::2] != (2, self.embedding) or not shape[1]:
                raise InputError(
                    "the network must return (samples, frames, embedding), but for 2 samples and "
                    f"an embedding of {self.embedding} it returns {shape}"
                )
        places = max(len(place_names(graph)) for graph in self.dbn_.scorer_.graphs)
        return CurveNetwork(encoder, self.embedding, len(self.classes_), places, rng)

    def _architecture(self) -> Architecture:
        return Architecture(
            self.features, self.window, self.delay, hidden=(self.hidden,), dropout=self.dropout
        )

    def _default_dbn(self) -> StrokeDBN:
        return default_dbn(self.random_state)

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        if self.network is not None:
            yield Unused("features window delay hidden dropout", "with a network of your own")

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("embedding", self.embedding)
        check_count("points", self.points, least=2, most=MAX_STEPS)
        check_number("graph_weight", self.graph_weight, least=1e-3, below=1e3)
        check_number("solo", self.solo, below=1)
        check_number("smoothing", self.smoothing, below=1)
        _ = self._architecture(), self._contenders  # each checks its own
        if self.network is not None:
            check_builder(self.network)
        if self._stroke_model()._summed:
            raise InputError("a NeuralDBN scores the best segmentation, so its dbn cannot sum them")


def _trust(network: Network) -> float:
    return float(cast(CurveNetwork, network).trust)


def default_dbn(random_state: int | None = 0) -> StrokeDBN:
    """The stroke model of a `NeuralDBN` that is given none.

    Its tails are heavy, as a Gaussian would let one stray node overrule the network.
    """
    return StrokeDBN(
        cpds="student", shortlist=8, refinement=0, holdout=0, random_state=random_state
    )


def default_neural_dbn() -> NeuralDBN:
    """A neural DBN whose stroke model's settings can be reached as ``dbn__name``."""
    return NeuralDBN(default_dbn())
