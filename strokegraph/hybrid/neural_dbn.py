"""A stroke DBN to whose strokes and nodes a neural network adds potentials."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import cast

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import class_number
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Label
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import FEATURES, MAX_STEPS
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.queries.explanation import Explanation, explain_match
from strokegraph.graphmodels.stroke.settings import distinct_graphs
from strokegraph.hybrid.curves import CurveNetwork, Encoder, SegmentedLoss, potentials
from strokegraph.hybrid.inner_dbn import checked_dbn, fitted_dbn
from strokegraph.hybrid.joint_search import JointSearch
from strokegraph.hybrid.potentials import place_names
from strokegraph.neural.base import NetworkRecognizer
from strokegraph.neural.batching import Sequences
from strokegraph.neural.inputs import distorted, ink_sequences
from strokegraph.neural.learning.trainers import Examples
from strokegraph.neural.models import MILD_DISTORTION
from strokegraph.neural.modules.network import Network, check_builder, outputs
from strokegraph.neural.modules.sequence import Architecture
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.generative import character_log_odds_of, typicality_of
from strokegraph.recognizer.members import refitted
from strokegraph.recognizer.training_set import TrainingSet

_WIDTH = len(FEATURES) + 1  # the last feature marks where the pen comes down


@estimator
class NeuralDBN(NetworkRecognizer[InkBatch]):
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
        features, window, delay, dropout: The layers of the default network, as in `TDNN`.
        hidden: The size of the vector in which the default network summarises the whole ink.
        contenders: The number k of classes that are searched for an ink, which are the top k by a
            quick estimate. None searches all. It may be changed after training.
        graph_weight: The least factor on the graph's mean log density for each node. Training
            learns the factor, and raises it if the network is weak.
        solo: The weight of an auxiliary loss on the potentials alone, at the same cuts. That loss
            keeps the network learning from inks that the graph already reads correctly.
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
    _sample_budget = 200_000
    _live = ("priors", "ignore_strays", "contenders")

    typicality, character_log_odds = typicality_of, character_log_odds_of

    @property
    def architecture(self) -> Architecture:
        """The layers of the network."""
        layers = Architecture(self.features, self.window, self.delay)
        return replace(layers, hidden=(self.hidden,), dropout=self.dropout)

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores.
        """
        return CalibrationOptions(margin=7.7)

    def explain(self, ink: InkLike, label: Label = None) -> Explanation:
        """Return how a class accounts for an ink: where its strokes meet, and each node's score.

        The class is `label`, or by default the predicted one. The segmentation is the best under
        the graph and the network together. The result's `neural` has the network's log potential
        for each node and stroke, in the units of the graph's log densities.
        """
        model, (ink,) = self._ready(), self.without_strays([as_ink(ink)])
        probabilities, batch = model.predict_proba([ink])[0], InkBatch.of([ink])
        number = (
            int(probabilities.argmax()) if label is None else class_number(self.classes_, label)
        )
        joint, paths = model._joint(self.network_), self.dbn_.model_.paths(batch)
        curves = outputs(self.network_, model._inputs(batch))
        best, at = (
            joint.best(paths, curves, np.array([number])),
            joint.model.graph_of_class(number),
        )
        graph = joint.model.graphs[at]
        found = explain_match(
            ink,
            paths,
            joint.model.matchers[at],
            int(best.components[0, number]),
            np.rint(best.cuts[:, number, : graph.strokes + 1] * paths.lengths[0]).astype(int),
            joint.search,
            self.classes_[number].item(),
            float(probabilities[number]),
            joint.added(at, curves),
        )
        shares = (
            potentials(joint.model.class_graphs, curves, best.cuts)[0, :, number] / joint.weight
        )
        neural = dict(zip(place_names(graph), shares.tolist(), strict=False))
        searched = bool(joint.best(paths, curves).components[0, number] >= 0)
        found = replace(found, neural=neural, searched=searched)
        if (joint.model.scales[at], joint.model.shifts[at]) != (1, 0):
            found.terms["graph size"] = float(best.scores[0, number] / joint.weight - found.score)
        return found

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` inks of the class `label` from the stroke model. The network plays no part.

        `spread` multiplies the noise of every node, so 0 gives the mean shapes. The same `seed`
        gives the same result, and None gives a new one at each call.
        """
        return self._ready().dbn_.sample(label, n, seed, spread)

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng = np.random.default_rng(self.random_state)
        own, held = self._split(data, rng)
        if hasattr(self, "dbn_"):  # this is a calibration fold
            self.dbn_: StrokeDBN = refitted(self.dbn_, own.inputs, own)
        else:
            self.dbn_ = fitted_dbn(self._expanded("dbn", self.dbn), own, type(self).__name__)
        loss = SegmentedLoss(self.dbn_.model_.class_graphs, self.solo)

        def draw(network: Network) -> Examples:
            inks = distorted(own.inputs, self.augmentation, rng)
            return self._aligned(network, loss, replace(own, inputs=inks))

        validation = partial(self._aligned, loss=loss, data=held) if len(held) else None
        self._train(loss, draw, validation, own.whole, rng, realigns=True)

    @one_native_thread()
    def _aligned(
        self, network: Network, loss: SegmentedLoss, data: TrainingSet[InkBatch]
    ) -> Examples:
        """Return training examples in which each ink of `data` is segmented under every class.

        The best segmentations are found with the potentials of the present `network`. `loss` packs
        them, with their scores and the smoothed labels, into the targets that it will later read.
        """
        inputs, count, targets = self._inputs(data.inputs), len(data.classes), []
        joint, trust = self._joint(network), _trust(network)
        for a in range(0, len(data), self._chunk):
            b = a + self._chunk
            curves = outputs(network, inputs.slice(a, b))
            paths = self.dbn_.model_.paths(data.inputs.slice(a, b))
            best = joint.best(paths, curves, data.targets[a:b])
            right = data.targets[a:b, None] == np.arange(count)
            wanted = (1 - self.smoothing) * right + self.smoothing / count
            targets.append(loss.targets(wanted, trust, best.scores, curves, best.cuts))
        return Examples(inputs, np.concatenate(targets), data.relative_weights)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        curves = outputs(self.network_, self._inputs(batch))
        return self._joint(self.network_).best(self.dbn_.model_.paths(batch), curves).scores

    def _inputs(self, batch: InkBatch) -> Sequences:
        return ink_sequences(batch, self.points, marked=True)

    def _joint(self, network: Network) -> JointSearch:
        """Return the segmentation search that adds `network`'s potentials to the DBN's scores."""
        model = self.dbn_.model_
        weight = self.graph_weight / model.mean_nodes * _trust(network)
        return JointSearch(model, self.dbn_.search, self.contenders, weight, self._allowed)

    def _network(self, rng: np.random.Generator) -> Network:
        encoder: Network
        if self.network is None:
            encoder = Encoder(self.architecture, _WIDTH, self.embedding, rng)
        else:
            encoder = self.network(_WIDTH, self.embedding, jax.random.key(rng.integers(2**31)))
            x = jax.numpy.zeros((2, self.points, _WIDTH))
            shape = jax.eval_shape(lambda: encoder(x, x[..., 0] == 0, None)).shape
            if len(shape) != 3 or shape[::2] != (2, self.embedding) or not shape[1]:
                raise InputError(
                    "the network must return (samples, frames, embedding), but for 2 samples and "
                    f"an embedding of {self.embedding} it returns {shape}"
                )
        places = max(len(place_names(graph)) for graph in self.dbn_.model_.graphs)
        return CurveNetwork(encoder, self.embedding, len(self.classes_), places, rng)

    def _expanded(self, name: str, value: object) -> object:
        is_unset = name == "dbn" and value is None
        return default_dbn(self.random_state) if is_unset else super()._expanded(name, value)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_count("embedding", self.embedding)
        check_count("points", self.points, least=2, most=MAX_STEPS)
        check_number("graph_weight", self.graph_weight, least=1e-3, below=1e3)
        check_number("solo", self.solo, below=1)
        check_number("smoothing", self.smoothing, below=1)
        _ = self.architecture  # which checks the layers
        if self.contenders is not None:
            check_count("contenders", self.contenders)
        if self.network is not None:
            check_builder(self.network)
        dbn = checked_dbn(self._expanded("dbn", self.dbn))
        if dbn.hidden_pose or any(graph.dots for graph in distinct_graphs(dbn.graph)):
            raise InputError(
                "a NeuralDBN's network reads the ink as it was written, so its dbn can have no "
                "dot nodes and no hidden_pose"
            )
        if dbn.search.summed:
            raise InputError("a NeuralDBN scores the best segmentation, so its dbn cannot sum them")


def _trust(network: Network) -> float:
    return float(cast(CurveNetwork, network).trust)


def default_dbn(random_state: int | None = 0) -> StrokeDBN:
    """Return the stroke model that a `NeuralDBN` uses if it is given none.

    It is unfitted, and its nodes have Student's t noise, because a Gaussian would let one stray
    node overrule the network.
    """
    return StrokeDBN(
        cpds="student", shortlist=8, refinement=0, holdout=0, random_state=random_state
    )


def default_neural_dbn() -> NeuralDBN:
    """Return an unfitted `NeuralDBN` whose setting ``dbn`` is the default stroke model, not None.

    ``get_params`` then lists that model's settings too, under names such as ``dbn__allographs``.
    """
    return NeuralDBN(default_dbn())
