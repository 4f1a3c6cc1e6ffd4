"""The catalogue of models that can be built by name."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from strokegraph.core.errors import InputError, hint

if TYPE_CHECKING:
    from strokegraph.recognizer.base import Recognizer

__all__ = ["MODELS", "ModelInfo", "make_model"]


class ModelInfo(NamedTuple):
    """An entry in `MODELS`.

    Attributes:
        input: What the model reads: ``"ink"`` or ``"image"``.
        summary: A description in one line.
        build: A function that returns a new, unfitted model.
    """

    input: str
    summary: str
    build: Callable[[], "Recognizer"]


def _new(path: str, **settings: object) -> Callable[[], "Recognizer"]:
    """Return a function that imports the callable at `path` and calls it with `settings`.

    `path` has the form ``module:callable``, where the module is relative to this package.
    """
    return lambda: resolve_name(f"strokegraph.{path}")(**settings)


def _over(features: str, path: str, **settings: object) -> Callable[[], "Recognizer"]:
    """Return a function that builds the model at `path` over an image transformer.

    `features` names the transformer's class in `strokegraph.data`, and `settings` are its own.
    `path` has the form ``module:callable``, where the module is relative to this package.
    """
    return lambda: _new(path, transformer=_new(f"data:{features}", **settings)())()


MODELS = {
    "dbn": ModelInfo(
        "ink",
        "Stroke DBN with allographs, pen state and discriminative refinement",
        _new("graphmodels.stroke.dbn:StrokeDBN"),
    ),
    "dbn-paper": ModelInfo(
        "ink",
        "Stroke DBN as published: one model per class, depth 3, full search",
        _new("graphmodels.stroke.dbn:published"),
    ),
    "dbn-arabic": ModelInfo(
        "ink",
        "Stroke DBN of the 28 Arabic letters, which share their bodies and have dots as nodes",
        _new("graphmodels.stroke.arabic:arabic"),
    ),
    "parts": ModelInfo(
        "ink",
        "Graphs of parts: from one sample per class, in any stroke order",
        _new("graphmodels:PartsModel"),
    ),
    "line": ModelInfo(
        "ink",
        "Lines of text: stroke DBNs for the characters, with the line's geometry and language",
        _new("graphmodels:LineModel"),
    ),
    "neural-line": ModelInfo(
        "ink",
        "Lines of text: the line model with a TDNN for the characters",
        lambda: _new("graphmodels:LineModel", characters=_new("neural:TDNN")())(),
    ),
    "svm": ModelInfo("ink", "RBF support vector machine on 24 points", _new("svm:SVM")),
    "tdnn": ModelInfo("ink", "Time-delay neural network of four layers", _new("neural:TDNN")),
    "tdnn-paper": ModelInfo(
        "ink",
        "TDNN as published: 17 points, sigmoid units, Rprop",
        _new("neural.published:tdnn"),
    ),
    "lstm": ModelInfo("ink", "Stacked bidirectional LSTM", _new("neural:LSTM")),
    "convlstm": ModelInfo(
        "ink", "LSTM with convolutions inside its gates", _new("neural:ConvLSTM")
    ),
    "convlstm-paper": ModelInfo(
        "ink", "ConvLSTM as published: raw x, y and pen", _new("neural.published:convlstm")
    ),
    "hmm": ModelInfo(
        "ink", "A left-to-right Gaussian HMM for each class", _new("graphmodels:GaussianHMM")
    ),
    "dbn-verifier": ModelInfo(
        "ink",
        "Stroke DBN checked by an MLP, with a reject threshold",
        _new("hybrid.verifier:default_verifier"),
    ),
    "dbn-verifier-paper": ModelInfo(
        "ink",
        "Verifier as published: 4 hidden units decide from dbn-paper's probabilities",
        _new("hybrid.verifier:published_verifier"),
    ),
    "neural-dbn": ModelInfo(
        "ink",
        "Stroke DBN with a network's potentials on its strokes and nodes",
        _new("hybrid.neural_dbn:default_neural_dbn"),
    ),
    "nn-hmm": ModelInfo(
        "ink", "HMMs whose states a network scores; characters or words", _new("hybrid:NeuralHMM")
    ),
    "fusion": ModelInfo("ink", "Calibrated combination of several models", _new("ensemble:Fusion")),
    "ctc-lstm": ModelInfo(
        "ink", "Words: bidirectional LSTM trained by CTC", _new("neural:CTCRecognizer")
    ),
    "ctc-convlstm": ModelInfo(
        "ink",
        "Words: ConvLSTM trained by CTC",
        _new("neural:CTCRecognizer", memory=(40, 40), frame=2, kernel=2, features=(32, 48, 64)),
    ),
    "ctc-convlstm-paper": ModelInfo(
        "ink",
        "Words: ConvLSTM as published, on raw x, y and pen",
        _new("neural.published:ctc_convlstm"),
    ),
    "perceptual-lstm": ModelInfo(
        "ink",
        "LSTM over beta-elliptic strokes and perceptual codes; characters or words",
        _new("neural:PerceptualLSTM"),
    ),
    "perceptual-lstm-paper": ModelInfo(
        "ink",
        "Perceptual LSTM as published: basic codes alone, CTC and fuzzy targets",
        _new("neural.published:perceptual_lstm"),
    ),
    "cnn": ModelInfo(
        "image", "Convolutional network; sees ink as orientation planes", _new("neural:CNN")
    ),
    "lvq-cascade": ModelInfo(
        "image",
        "Grid features, an MLP router and LVQ experts",
        _over("GridFeatures", "neural:Cascade"),
    ),
    "lvq-cascade-paper": ModelInfo(
        "image",
        "Cascade as published: the MLP picks one group, and LVQ1 the letter",
        _new("neural.published:cascade"),
    ),
}
"""Every model's name, with its `input`, its `summary`, and the function to `build` it."""
for _name, _title, _features in [
    ("zoning", "Ink in 3 × 3 zones", "Zoning"),
    ("morphology", "Enclosed regions of paper", "Morphology"),
    ("morphology-zoning", "Enclosed regions band by band", "MorphologyZoning"),
]:
    MODELS[f"{_name}-mlp"] = ModelInfo(
        "image", f"{_title}; sigmoid MLP", _over(_features, "neural.mlp:sigmoid_mlp")
    )
    MODELS[f"{_name}-svm"] = ModelInfo(
        "image", f"{_title}; RBF SVM", _over(_features, "svm:ImageSVM")
    )
    _paper = {"median_first": True} | ({"regions_only": True} if "-" in _name else {})
    for _kind, _path in ("mlp", "neural.published:tifinagh_mlp"), ("svm", "svm:ImageSVM"):
        MODELS[f"{_name}-{_kind}-paper"] = ModelInfo(
            "image", f"{_title}; {_kind.upper()}, as published", _over(_features, _path, **_paper)
        )


def make_model(name: str, **settings: object) -> "Recognizer":
    """Return a new, unfitted model by its `name` in `MODELS`. `settings` override its defaults."""
    if name not in MODELS:
        raise InputError(f"there is no model {name!r}{hint(name, list(MODELS))}")
    return MODELS[name].build().set_params(**settings)
