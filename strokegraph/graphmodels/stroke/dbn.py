"""The stroke DBN as a recogniser."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, replace
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    generator,
    listed,
    warn,
)
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import as_labels, class_number, class_numbers, known_class_numbers
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Label, Labels, Samples
from strokegraph.core.typicality import Fits
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.strays import StrayFilter
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.checks import check_classes, check_names, check_sharing
from strokegraph.graphmodels.stroke.learning import adaptation, assembly, corrections, reports
from strokegraph.graphmodels.stroke.learning.composition import Composer
from strokegraph.graphmodels.stroke.learning.initialization import Cuts, as_cuts
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.stages import Training
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.attributes import (
    DEFAULT_ATTRIBUTES,
    Attribute,
    as_attributes,
)
from strokegraph.graphmodels.stroke.observation.poses import ANGLES, STARTS
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.queries.character import Character, complete
from strokegraph.graphmodels.stroke.queries.cuts import CutPosterior
from strokegraph.graphmodels.stroke.queries.explanation import Explanation, explain
from strokegraph.graphmodels.stroke.queries.generation import sample_inks
from strokegraph.graphmodels.stroke.queries.shape import Shape
from strokegraph.graphmodels.stroke.search import plain
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.settings import (
    DBN_DISTORTION,
    TYPICAL_SPREAD,
    Family,
    as_families,
    augmentation_for,
    class_graphs,
    default_graph,
    distinct_graphs,
    hidden_pose_of,
)
from strokegraph.graphmodels.stroke.structure.constraints import Constraint, as_constraints
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.recognizer.base import warn_if_one_class
from strokegraph.recognizer.calibration import CalibrationOptions, calibrate
from strokegraph.recognizer.generative import GenerativeRecognizer
from strokegraph.recognizer.training_set import MOST_COPIES, TrainingSet


@estimator
class StrokeDBN(GenerativeRecognizer):
    """Each class is a mixture of linear-Gaussian networks over the points of its strokes.

        score(class) = log Σ_a weight_a max_cuts Π_v Normal(x_v; W_av parents(x_v) + b_av, Σ_av)

    Here ``a`` is an allograph, and ``x_v`` is the point of the ink on which the cuts place the node
    ``v``. Each attribute adds a factor, and another family may replace the normal. The maximum is
    exact for first-order graphs, and approximate for others, such as the default.

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks", after Cho and Kim.

    Args:
        graph: A `StrokeGraph`, or a mapping from labels to graphs in which the key None stands
            for all other classes. By default, ``StrokeGraph.recursive(12, 1, order=3)``.
        allographs: The most ways of writing a class, each of which is a mixture component. A shape
            that is a whole class has this many too.
        samples_per_allograph: A class or a shape gets one allograph for every so many of its
            samples, but two if it has eight or more.
        points: The number of equally spaced positions along the ink at which a cut, where two
            strokes meet, may fall. None keeps each ink's own number of points, from 24 to 128.
        attributes: What is observed besides positions: any `Attribute`, or by name ``"pen"``,
            ``"heading"``, ``"curvature"``, ``"speed"`` and ``"pressure"`` at each node, the
            ``"duration"`` of each stroke, the number of ``"traces"``, the ``"dots"``, and the
            ink's ``"size"`` in its file's units.
        hidden_pose: Any of an ink's ``"rotation"``, its ``"start"`` on a closed trace and its
            ``"direction"``, which are then summed out. A mapping gives a list to each label, and
            its key None stands for all other classes.
        angles, starts: The numbers of values that a hidden rotation and a hidden start can take.
        cpds: The nodes' family: ``"gaussian"``, ``"student"``, ``"mixture"`` or any `CPDFamily`. A
            mapping gives one to the nodes that match each key, such as ``"EP*"``; later keys win.
        constraints: Parameters that are shared (`Tie`) or given (`Fix`).
        given: Characters that `fit` keeps as they are, in place of what it learns for their
            classes. `from_characters` and `with_characters` put theirs here.
        segmentations: Score an ink by its ``"best"`` segmentation, or by the ``"sum"`` of all.
        step: Try cuts only at every `step`-th position (static step).
        percent: Try cuts only every `percent` of the positions (dynamic step).
        band: The longest stroke, in average stroke lengths; it also bounds how far cuts stray
            from equal ones. None tries every segmentation, and so does a graph with pen lifts.
        shortlist: The number of allographs that are searched for an ink, which a linear
            discriminant chooses. None searches all.
        ridge: The ridge penalty that shrinks the regression weights toward their prior mean. For a
            stroke's midpoint, that mean is one half on each of the stroke's ends.
        covariance_prior: The prior count that shrinks each covariance toward a typical one.
        floor: The least standard deviation of a node, as a fraction of the ink's size.
        em: ``"hard"`` fits to each ink's best allograph and cuts, ``"soft"`` to their posterior.
        max_iter: The most EM iterations.
        tol: EM stops when its objective rises by less than this for each sample.
        augmentation: Distortions that add to the training data, or None. The default ones do not
            shuffle or reverse traces if any graph has several parts or a reversed shape.
        refinement: The number of rounds of discriminative (maximum mutual information) training
            after EM. With 0 the model stays generative.

    Attributes:
        model_: The fitted `StrokeModel`, which holds the allographs and does the scoring.
        convergence_: The record of EM, or None in a model that was made from characters.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import StrokeDBN, StrokeGraph
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = StrokeDBN(StrokeGraph.recursive(6, 1), refinement=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.9
        True
        >>> model.explain(model.sample("7", seed=0, spread=0.3)[0]).label
        '7'
    """

    graph: StrokeGraph | Mapping[Any, StrokeGraph] | None = None
    _: KW_ONLY
    allographs: int = 16
    samples_per_allograph: int = 15
    points: int | None = 37
    attributes: Sequence[str | Attribute] = DEFAULT_ATTRIBUTES
    hidden_pose: Sequence[str] | Mapping[Any, Sequence[str]] = ()
    angles: int = ANGLES
    starts: int = STARTS
    cpds: Family | Mapping[str, Family] = "gaussian"
    constraints: Sequence[Constraint] = ()
    given: Sequence[Character] = ()
    segmentations: str = "best"
    step: int = 1
    percent: float | None = None
    band: float | None = 2.0
    shortlist: int | None = 16
    ridge: float = 0.05
    covariance_prior: float = 3.0
    floor: float = 0.012
    em: str = "hard"
    max_iter: int = 4
    tol: float = 0.05
    augmentation: Augmentation | dict[str, float] | None = DBN_DISTORTION
    refinement: int = 20

    _live = ("priors", "ignore_strays", "segmentations", "step", "percent", "band", "shortlist")

    @property
    def search(self) -> Search:
        """The limits that the present settings put on the search over segmentations of an ink."""
        check_choice("segmentations", self.segmentations, ["best", "sum"])
        return Search(
            self.step, self.percent, self.band, self.shortlist, self.segmentations == "sum"
        )

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores. The
        scores are log likelihoods, and the mean is capped in inverse proportion to the graphs' mean
        number of nodes.
        """
        nodes = self.model_.mean_nodes
        if not self.covariance_prior:
            return CalibrationOptions(7.0, 1 / nodes, likelihoods=True)
        # With sound variances, the number of nodes is a second guide to the scale of the scores.
        return CalibrationOptions(8.0, 0.8 / nodes, 0.4 / nodes, True, learns_variances=True)

    def training(
        self, classes: Shaped[np.ndarray, " classes"], graphs: Sequence[StrokeGraph] | None = None
    ) -> Training:
        """Return an object that runs the stages of training with the model's present settings.

        `classes` holds the class labels, and `graphs` the graph of each if the setting `graph`
        should not supply them.
        """
        graphs = tuple(class_graphs(self.graph, classes) if graphs is None else graphs)
        pose = hidden_pose_of(self.hidden_pose, classes, self.angles, self.starts)
        viewer, maximizer = Viewer(graphs, self.points, pose), self._maximizer(classes, graphs)
        em = self.em == "soft", self.max_iter, self.tol
        copies = augmentation_for(graphs, self.augmentation), self.refinement
        return Training(
            self.allographs,
            self.samples_per_allograph,
            viewer,
            self.search,
            maximizer,
            *em,
            *copies,
        )

    def fit(
        self,
        X: Samples,
        y: Labels,
        writers: Labels | None = None,
        cuts: Cuts | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn from the inks `X` and their labels `y`, and return the model.

        Args:
            writers: The writer of each ink, so that calibration can hold out whole writers.
            cuts: For each ink, the indices in ``ink.points`` at which its strokes meet, or None if
                they are unknown. For a class in which some inks have cuts, the first M step uses
                only those inks. Other inks start with strokes of equal length.
            sample_weight: How much each ink counts. By default, all count equally.
        """
        batch = InkBatch.of(X)
        given = as_cuts(cuts, len(batch))
        return self.fit_prepared(
            lambda: TrainingSet.of(batch, y, writers, sample_weight, cuts=given)
        )

    @classmethod
    @one_native_thread()
    def from_characters(cls, characters: Sequence[Character], **settings: object) -> Self:
        """Return a fitted model that is made from the given characters, without data.

        Each character is a Bayesian network, and becomes a mixture component of its label. The
        classes are equally likely. The default calibration, and the linear discriminant that
        chooses which components to search, are fitted to inks that are drawn from the characters. A
        later `fit`, as in `compare`, keeps the characters. `settings` are those of the constructor.
        """
        characters = assembly.as_characters(characters)
        if given := settings.keys() & {"graph", "attributes", "given"}:
            raise InputError(f"the characters give the {min(given)}, so it is no setting here")
        labels = as_labels([each.label for each in characters], len(characters))
        classes, numbers = np.unique(labels, return_inverse=True)
        by_graph = assembly.gathered(characters, numbers)
        graphs = {
            classes[k].item(): each.graph for each, k in zip(characters, numbers, strict=True)
        }
        first, is_one = by_graph[0], len(set(graphs.values())) == 1
        dbn = cls(characters[0].graph if is_one else graphs, attributes=first.observed)
        dbn.set_params(given=characters, **settings).check_settings()
        rng = np.random.default_rng(dbn.random_state)
        training = dbn.training(classes)
        model, inks, targets = assembly.assembled(by_graph, training.viewer, rng)
        weights = 1 / np.bincount(targets)[targets]
        data = TrainingSet.of(inks, classes[targets], sample_weight=weights)
        # A drawn ink shows only the default attributes, so the scale is set without any others.
        shown = model.observing(DEFAULT_ATTRIBUTES)
        dbn.classes_, dbn.convergence_ = classes, None
        dbn.model_ = training.normalized(shown, data, rng)
        options, seed = dbn.calibration_options, dbn.random_state
        dbn.calibration_ = calibrate(dbn._class_scores, data, [], options, seed)
        dbn.model_, dbn.strays_ = (
            replace(dbn.model_, by_graph=model.by_graph),
            StrayFilter.fit(inks),
        )
        if all(each.name in DEFAULT_ATTRIBUTES for each in first.observed):
            dbn._learn_junk_from_copies(inks)
        return dbn._remember_settings()

    @one_native_thread()
    def with_characters(self, characters: Sequence[Character]) -> Self:
        """Return a copy in which the `characters` replace all the allographs of their classes.

        Each character is a Bayesian network, and becomes an allograph (mixture component) of its
        label. A class may be new, and the other classes do not change. A later `fit`, as in
        `compare`, keeps these characters.
        """
        fitted, dbn, characters = self._ready(), copy(self), assembly.as_characters(characters)
        for label in (each.label for each in characters):
            dbn = dbn if class_numbers(dbn.classes_, [label])[0] >= 0 else dbn._with_class(label)
        numbers = class_numbers(dbn.classes_, [each.label for each in characters])
        viewer = fitted.training(dbn.classes_).viewer
        rng = np.random.default_rng(self.random_state)
        model = self.model_.renumbered(class_numbers(dbn.classes_, self.classes_))
        dbn.model_ = assembly.with_characters(model, characters, numbers, viewer, rng)
        before = class_numbers(dbn.classes_, [each.label for each in fitted.given])
        dbn.given = [*compress(fitted.given, ~np.isin(before, numbers)), *characters]
        dbn._trained_with = self._trained_with | {"given": list(dbn.given)}
        return dbn._keep_dots_of(assembly.inks_of(characters, rng), len(set(numbers)))

    def log_likelihood(self, X: Inks) -> Float[np.ndarray, "inks classes"]:
        """Return the log density of each ink under each class, summed over its mixture components.

        The density is that of the graph's nodes and the other observed variables, at the best
        segmentation into strokes, or summed over all if the setting `segmentations` says so. Unlike
        in prediction, every component is searched. It is summed over any hidden pose, and over
        the choices of dots. If the classes' graphs have different nodes, the values
        are scaled and shifted so that they can be compared.
        """
        return copy(self._ready()).set_params(shortlist=None)._class_scores(self._inks(X))

    def explain(self, ink: InkLike, label: Label = None) -> Explanation:
        """Return the best allograph and cuts of an ink under a class, with the score of each node.

        The class is `label`, or by default the predicted one. An allograph is a mixture component
        of the class, and the cuts are the points where the ink's strokes meet.
        """
        (ink,) = self.without_strays([as_ink(ink)])
        probabilities = self.predict_proba([ink])[0]
        number = (
            int(probabilities.argmax()) if label is None else class_number(self.classes_, label)
        )
        paths = self.model_.paths([ink])
        label, probability = self.classes_[number].item(), float(probabilities[number])
        return explain(ink, paths, self.model_, self.search, number, label, probability)

    def cut_posterior(
        self, ink: InkLike, label: Label = None, allograph: int | None = None
    ) -> CutPosterior:
        """Return the posterior distribution of an ink's cuts, where its strokes meet.

        It is conditional on the class `label` and on `allograph`, the index of one of that class's
        mixture components. By default those are the predicted class and its component that fits the
        ink best. It is also conditional on the best choice of any hidden pose and dots.
        """
        (ink,) = self.without_strays([as_ink(ink)])
        number = class_number(self.classes_, self.predict([ink])[0] if label is None else label)
        label = self.classes_[number].item()
        paths = self.model_.best_paths(InkBatch.of([ink]), np.array([number]), self.search)
        matcher = Matcher(own := self._allographs_of(label))
        if allograph is None:
            allograph = int(matcher.best(paths, np.array([number]), self.search).components[0])
        check_count("allograph", allograph, least=0, most=len(own) - 1)
        points = paths.on_page(0)[:: paths.fine, :2]
        segments = matcher.segments(self.search, int(paths.lengths[0]))
        potentials = segments.dense(plain.search(own, allograph, paths, segments).potentials[0])
        return CutPosterior(ink, label, own.graph, allograph, points, potentials)

    def stroke_costs(self, X: Inks, labels: Labels) -> Float[np.ndarray, "inks strokes"]:
        """Return the squared Mahalanobis distance of each stroke's nodes, for each ink.

        Each ink is segmented under the class of its given label. A stroke's value is the sum, over
        its nodes, of each node's squared distance from its prediction given its parents. If a
        label's graph has fewer strokes than the largest, its row is padded with zeros.
        """
        model, batch = self._ready().model_, self._inks(X)
        numbers = known_class_numbers(self.classes_, labels, len(batch))
        return model.stroke_costs(
            model.best_paths(batch, numbers, self.search), numbers, self.search
        )

    def sample(
        self, label: Label, n: int = 1, seed: int | None = None, spread: float = 1.0
    ) -> list[Ink]:
        """Draw `n` new inks of the class `label`.

        `spread` multiplies the noise of every node, so 0 gives the mean shapes. An observed
        variable that an ink's shape does not show, such as pressure, is drawn too, and becomes a
        channel of its name. The same `seed` gives the same result, and None gives a new one at each
        call.
        """
        check_count("n", n, least=0)
        check_number("spread", spread)
        return sample_inks(self._allographs_of(label), n, spread, generator(seed))

    def characters(self, label: Label) -> list[Character]:
        """Return each allograph (mixture component) of the class `label` as a Bayesian network.

        The index of one in the list is the number by which `explain` refers to it.
        """
        own = self._allographs_of(label)
        return [Character(label, own, number) for number in range(len(own))]

    def character(self, label: Label) -> Character:
        """Return the class's mixture component of largest weight, as a Bayesian network."""
        return max(self.characters(label), key=lambda each: each.share)

    def complete(self, ink: InkLike, strokes: int, label: Label) -> Shape:
        """Return a Gaussian over a whole character of class `label`, given its start `ink`.

        `strokes` is the number of the graph's strokes that the ink has written so far.

        The result is in the ink's coordinates. Its covariance includes uncertainty about the
        allograph (mixture component), and about the place and the size of the finished character.
        """
        characters = self.characters(label)
        if class_number(self.classes_, label) in self.model_.pose.hidden:
            raise InputError(f"complete needs a known pose, and that of {label!r} is hidden")
        return complete(characters, ink, strokes)[0]

    @one_native_thread()
    def adapt(self, X: Inks, y: Labels, inertia: float = 0.3, share: float = 0.8) -> Self:
        """Return a copy of the model adapted to one writer's few inks `X`, with labels `y`.

        The allographs (mixture components) that fit those inks are copied, and the copies are moved
        toward the inks. The originals are kept with a lower weight.

        Args:
            inertia: The prior count, which is the number of the writer's inks that the old model is
                worth.
            share: The total mixture weight of the writer's new allographs in each class of `y`.
        """
        (fitted := self._ready()).check_settings()
        check_number("inertia", inertia, least=1e-3)
        check_number("share", share, least=1e-6, below=1)
        batch, dbn = InkBatch.of(X), copy(self)
        training = fitted.training(self.classes_, self.model_.class_graphs)
        numbers = known_class_numbers(self.classes_, y, len(batch))
        variants = adaptation.SAME_WRITER if training.augmentation else None
        rng = np.random.default_rng(self.random_state)
        data = TrainingSet.of(batch, numbers).with_copies(variants, rng, MOST_COPIES)
        paths = self.model_.best_paths(data.inputs, data.labels, self.search)
        prior_count = inertia * len(data) / len(batch)
        dbn.model_ = adaptation.adapted(
            self.model_, paths, data.labels, self.search, prior_count, share, training.maximizer
        )
        reports.report_moved("adapt", self.model_.by_graph, training.maximizer)
        return dbn._keep_dots_of(batch, len(set(numbers)))

    @one_native_thread()
    def add_class(self, X: Inks, label: Label, graph: StrokeGraph | None = None) -> Self:
        """Return a copy of the model with a new class `label`, which is learned from the inks `X`.

        The other classes do not change, and the new one has the prior of an average one. Its graph
        is `graph`, or by default what the setting `graph` gives it. Any shape in that graph that
        the model has already learned keeps its parameters.
        """
        batch = InkBatch.of(X)
        dbn = self._with_graph(label, graph)._with_learned(label, batch, self)
        return dbn._accept(batch, np.array([class_number(dbn.classes_, label)]))

    @one_native_thread()
    def compose(
        self,
        label: Label,
        graph: StrokeGraph | None = None,
        *,
        places: Mapping[str, ArrayLike] | None = None,
        like: Label | Mapping[str, Label] = None,
    ) -> Self:
        """Return a copy of the model with a new class `label`, made of shapes that it has learned.

        The class needs no samples. Each of its parts and dots needs a place, which is given or is
        borrowed. A shape that is the whole path needs none, and nor does a dot whose name another
        class has. The other classes do not change, and the new one has the prior of an average one.

        Args:
            graph: The class's graph, or by default what the setting `graph` gives it.
            places: For each part, by name, the ``(x, y, size)`` of its box: the centre and the
                longer side, in a character of size 1 around the origin. For a dot, its ``(x, y)``.
            like: A class whose parts and dots lend their places to those of the same name, or else
                in the same order. A mapping names such a class for each part or dot.
        """
        dbn, rng = self._with_graph(label, graph), np.random.default_rng(self.random_state)
        if not isinstance(places, Mapping | None):
            raise InputError(f"places must be a mapping from the names of parts, not {places!r}")
        number, number_of = class_number(dbn.classes_, label), partial(class_number, self.classes_)
        graph = class_graphs(dbn.graph, dbn.classes_)[number]
        inks = Composer(self.model_, graph, places or {}, like, number_of, rng).inks()
        dbn = dbn._with_learned(label, inks, self, augmentation=None)
        drawn = sample_inks(dbn.model_.allographs_of(number), len(inks), 1.0, rng)
        return dbn._accept(InkBatch.of(drawn), np.array([number]))

    def best_fits(self, batch: InkBatch, fold: Self | None = None) -> Fits:
        """Return the best class of each ink in `batch`, and its score under the best segmentation.

        The settings `segmentations`, `step` and `percent` are overridden, so that changing them
        does not move the scale. If `fold`, a copy of this model that was trained on part of the
        data, is given, it does the scoring.
        """
        dbn = copy(fold or self).set_params(segmentations="best", step=1, percent=None)
        return Fits.best_of(dbn._class_scores(batch))

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        graphs = distinct_graphs(self.graph)
        check_count("allographs", self.allographs)
        check_count("samples_per_allograph", self.samples_per_allograph)
        check_count("max_iter", self.max_iter)
        check_count("refinement", self.refinement, least=0)
        for name in ("ridge", "covariance_prior", "tol"):
            check_number(name, getattr(self, name))
        check_number("floor", self.floor, least=1e-4)
        if self.points is not None:
            check_count("points", self.points, least=2, most=1024)
        is_list = isinstance(self.given, list | tuple)
        if not (is_list and all(isinstance(each, Character) for each in self.given)):
            raise InputError(f"given must be a list of Characters, not {self.given!r}")
        check_choice("em", self.em, ["hard", "soft"])
        hidden_pose_of(self.hidden_pose, None, self.angles, self.starts)
        _ = self.search, as_augmentation(self.augmentation)  # which check themselves
        check_names(maximizer := self._maximizer(np.empty(0), graphs))
        check_sharing(maximizer)

    # The matrices are small, and idle BLAS threads would spin against the kernel's.
    @one_native_thread()
    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng, training = np.random.default_rng(self.random_state), self.training(data.classes)
        check_classes(training.maximizer, training.viewer)
        model, convergence = training.generative(data, rng)
        model = training.refined(training.normalized(model, data, rng), data, rng)
        numbers = class_numbers(data.classes, [each.label for each in self.given])
        if given := list(compress(self.given, numbers >= 0)):
            model = assembly.with_characters(
                model, given, numbers[numbers >= 0], training.viewer, rng
            )
        if unknown := {each.label for each in compress(self.given, numbers < 0)}:
            warn(
                f"the given characters of {listed(unknown)} are left out: no sample has that label"
            )
        if self.refinement:
            warn_if_one_class(self)
            reports.report_moved("refinement", model.by_graph, training.maximizer)
        reports.report_omitted_dots(model.habits, data.classes)
        reports.report_idle_constraints(model.by_graph, training.maximizer)
        if any(each.non_gaussian_nodes for each in model.by_graph):
            reports.report_slow_cpds(model.matchers)
        self.model_: StrokeModel = model
        self.convergence_: Convergence | None = convergence

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        return self.model_.scores_of(batch, self.search, self._allowed)

    def _maximizer(
        self, classes: Shaped[np.ndarray, " classes"], graphs: Sequence[StrokeGraph]
    ) -> Maximizer:
        prior = Prior(self.ridge, self.floor, TYPICAL_SPREAD, self.covariance_prior)
        form = as_attributes(self.attributes), as_families(self.cpds)
        return Maximizer(*form, as_constraints(self.constraints), prior, classes, graphs)

    def _with_graph(self, label: Label, graph: StrokeGraph | None) -> Self:
        """Return a copy that lists the new class `label`, with any `graph` of its own in `graph`.

        The caller must add the class's parameters.
        """
        dbn = self._ready()._with_class(label)
        if graph is not None:
            others = (
                dbn.graph
                if isinstance(dbn.graph, Mapping)
                else {None: dbn.graph or default_graph()}
            )
            dbn.graph = {**others, label: graph}
            dbn.check_settings()
        return dbn._remember_settings()

    def _with_learned(self, label: Label, inks: InkBatch, old: Self, **changes: Any) -> Self:
        """Give the class `label` allographs that are learned from `inks`, and return the model.

        The other classes get those of the `old` model. `changes` replace settings of the training.
        """
        number, rng = class_number(self.classes_, label), np.random.default_rng(self.random_state)
        frozen = old.model_.renumbered(class_numbers(self.classes_, old.classes_))
        data = TrainingSet.of(inks, [label] * len(inks))
        data = replace(data, classes=self.classes_, targets=data.targets + number)
        training = self.training(self.classes_)
        maximizer = replace(training.maximizer, observed=frozen.by_graph[0].observed, frozen=frozen)
        new, _ = replace(training, maximizer=maximizer, **changes).generative(data, rng)
        self.model_ = frozen.join(corrections.like(frozen, new, self.search, rng))
        return self

    def _allographs_of(self, label: Label) -> Allographs:
        return self._ready().model_.allographs_of(class_number(self.classes_, label))

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self.model_.check(len(self.classes_))


def published() -> StrokeDBN:
    """Return an unfitted `StrokeDBN` with the settings of Tlemsani and Benyettou's paper.

    This package's additions are turned off. The paper sets each class's number of strokes by hand.
    Here every class has 4; to change that, set the result's parameter `graph` to a mapping from
    labels to graphs. The paper has no floor on the covariances, but without one EM shrinks strokes
    to nothing, so ours is kept.
    """
    return StrokeDBN(
        StrokeGraph.recursive(strokes=4, depth=3),
        allographs=1,
        points=None,
        attributes=(),
        band=None,
        shortlist=None,
        ridge=0.0,
        covariance_prior=0.0,
        max_iter=30,
        tol=0.01,
        augmentation=None,
        refinement=0,
    )
