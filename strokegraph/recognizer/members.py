"""Training a classifier that is a member of another model. It may come from any library."""

from copy import copy
from dataclasses import replace
from typing import TypeVar

from sklearn import get_config
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from strokegraph.core.errors import InputError, warn
from strokegraph.core.estimators import is_ours, same_setting
from strokegraph.core.types import Classifier, Labels, Samples
from strokegraph.recognizer.base import Recognizer
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.training_set import TrainingSet

C = TypeVar("C", bound=Classifier)
R = TypeVar("R", bound=CalibratedRecognizer)


def fit_any(model: C, inputs: Samples, labels: Labels, writers: Labels, **options: object) -> C:
    """Fit the scikit-learn classifier `model` to `inputs` and `labels` in place, and return it.

    `writers`, the writer of each sample, is passed on only if the model is a `Recognizer`. Further
    keywords go to its ``fit``.
    """
    if isinstance(model, Recognizer):
        options["writers"] = writers
    model.fit(inputs, labels, **options)
    return model


def trained(model: C, inputs: Samples, data: TrainingSet) -> C:
    """Fit the classifier `model` to `inputs` in place, and return it.

    `data` supplies the label, the writer and the weight of each input. An `InputError` is raised if
    the samples are weighted and the model takes no ``sample_weight``.
    """
    weights = {"sample_weight": data.weights} if data.is_weighted else {}
    if weights and not (has_fit_parameter(model, "sample_weight") or _routes_weights(model)):
        raise InputError(f"{model!r} takes no sample_weight")
    return fit_any(model, inputs, data.labels, data.groups, **weights)


def refitted(model: C, inputs: Samples, data: TrainingSet) -> C:
    """Return a copy of the fitted classifier `model` that has learned only from `inputs`.

    `data` supplies the label, the writer and the weight of each input. A model of this package
    keeps its calibration, which saves the time of calibrating it again.
    """
    if isinstance(model, CalibratedRecognizer) and is_ours(type(model)):
        (model := copy(model))._learn(replace(data, inputs=model._batch(inputs)))
        return model
    return trained(clone(model), inputs, data)  # its own `fit` may do more than `_learn`


def uncalibrated(model: R, data: TrainingSet) -> R:
    """Train `model` in place on the prepared training set `data`, and return it.

    No calibration and no filter of stray marks are fitted.
    """
    model.check_settings()
    model.classes_ = data.classes
    model._learn(data)
    return model


def without_priors(model: C, owner: str) -> C:
    """Return an unfitted copy of `model`, whose setting `priors` has its default value again.

    The copy is to be a member of a larger model, whose training would undo any other priors. If
    some were set, a warning tells the user to set them on the larger model, whose name is `owner`.
    """
    model = clone(model)
    if isinstance(model, CalibratedRecognizer) and not same_setting(model.priors, "frequency"):
        warn(f"{type(model).__name__}: priors is not used inside a {owner}; set it on the {owner}")
        model.priors = "frequency"
    return model


def _routes_weights(model: object) -> bool:
    """Return whether scikit-learn's metadata routing takes ``sample_weight`` to an inner model.

    `model` is a scikit-learn estimator, such as a pipeline. The result is True if routing is
    enabled and `model`, or an estimator in it, requests the weights for ``fit``.
    """
    routing = get_config()["enable_metadata_routing"]
    return routing and bool(get_routing_for_object(model).consumes("fit", ["sample_weight"]))
