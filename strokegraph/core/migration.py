"""The one migration, which brings the objects in an older model file to their present form.

`migrate` sees each object as the file is read, after the objects inside it have been built. Every
step recognises an old form by its fields, and leaves the present form alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from strokegraph.core.labels import class_numbers
from strokegraph.core.types import State

RENAMED = {"Scorer": "StrokeModel"}
"""The present name of each class that an older file knows by another."""

Find = Callable[[str], Any]
"""A function that returns the storable class of some name."""


def migrate(cls: type, state: State, find: Find) -> None:
    """Update, in place, the fields of an object from an older model file to their present form.

    `state` maps the names of the stored fields to their values, and `cls` is the object's class.
    `find` returns the class that has a given stored name, for steps that must build a new object.
    """
    for base in cls.__mro__:
        if base.__module__.startswith("strokegraph.") and base.__name__ in _STEPS:
            _STEPS[base.__name__](state, find)


def _calibration(state: State, find: Find) -> None:
    if "frequencies" not in state:  # version 1 has them only as the priors of a generative model
        priors = np.exp(state["log_priors"])
        state["frequencies"] = priors if np.isclose(priors.sum(), 1) else None
        state["uniform_outliers"] = True
    elif state["frequencies"] is None and len(state["log_priors"]) > 1:  # saved again by version 2
        del state["frequencies"]
        _calibration(state, find)


def _allographs(state: State, find: Find) -> None:
    if "shares" in state:
        others = state.pop("non_gaussian", {})
        node_cpds = find("NodeCPDs")
        state["cpds"] = {k: node_cpds(each, others.get(k)) for k, each in state["cpds"].items()}
        state["mixture_weights"] = state.pop("shares")
        shipped = (find(name.capitalize())() for name in state["attributes"])
        state["observed"] = state.get("observed") or tuple(shipped)


def _stroke_model(state: State, find: Find) -> None:
    if "banks" in state:
        state |= {"by_graph": tuple(state.pop("banks")), "points": None}


def _stroke_dbn(state: State, find: Find) -> None:
    settings, fitted = state["parameters"], state["fitted"]
    if "scorer_" in fitted:
        fitted["model_"] = replace(fitted.pop("scorer_"), points=fitted.pop("points_"))
    if "covariance_prior" not in settings:
        # In version 1 a ridge of 0 also dropped this prior, and `add_class` left `priors` alone.
        settings["covariance_prior"] = 3.0 if settings.get("ridge", True) else 0.0
        if fitted and isinstance(priors := settings.get("priors"), Mapping):
            classes, rates = fitted["classes_"], fitted["calibration_"].frequencies
            if not set(class_numbers(classes, priors)) >= set(range(len(classes))):
                settings["priors"] = dict(zip(classes.tolist(), rates.tolist(), strict=True))


def _frame_recognizer(state: State, find: Find) -> None:
    if "alphabet_" in (fitted := state["fitted"]):
        decoder = find("Decoder")
        alphabet = find("Alphabet")(tuple(fitted.pop("alphabet_")))
        calibrations = fitted.get("calibration_"), fitted.pop("open_calibration_", None)
        fitted["decoder_"] = decoder(alphabet, fitted.get("stay_"), *filter(None, calibrations))


def _lvq(state: State, find: Find) -> None:
    for name in ("hidden", "activation", "dropout"):  # these never had an effect
        state["parameters"].pop(name, None)


def _cnn(state: State, find: Find) -> None:
    if state["fitted"]:
        state["fitted"].setdefault("dots_", True)


def _verifier(state: State, find: Find) -> None:
    if state["fitted"]:
        state["fitted"].setdefault("falls_back_", False)


def _basic_coder(state: State, find: Find) -> None:
    if "parameters" in state:
        state |= {"size": state["parameters"]["size"], "weights": state["fitted"]["network_"]}


def _dynamic_network(state: State, find: Find) -> None:
    state.setdefault("by_hand", ({}, {}) if state["convergence"] else state["cpds"])


_STEPS = {
    "Allographs": _allographs,
    "BasicCoder": _basic_coder,
    "CNN": _cnn,
    "Calibration": _calibration,
    "DynamicNetwork": _dynamic_network,
    "FrameRecognizer": _frame_recognizer,
    "LVQ": _lvq,
    "StrokeDBN": _stroke_dbn,
    "StrokeModel": _stroke_model,
    "Verifier": _verifier,
}
