"""Model files of every released format version still open, and answer as they did.

The files in ``released/`` are never made again. For a new format version, add a folder with
``python -m tests.test_released``.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import strokegraph as sg
from strokegraph.core.estimators import fitted_attributes
from strokegraph.core.modelfile import VERSION
from strokegraph.graphmodels import Discrete, DynamicNetwork, Gaussian

FOLDER = Path(__file__).parent / "released"
TINY = {"features": (4,), "window": 3, "delay": 2, "epochs": 30}
STROKES = {"allographs": 2, "refinement": 1}
SETTINGS = {
    "dbn": STROKES,
    "dbn-paper": {},
    "parts": {"allographs": 2},
    "hmm": {"states": 4},
    "svm": {"points": 6},
    "tdnn": TINY | {"hidden": (4,)},
    "tdnn-paper": {"features": (3,)},
    "lstm": TINY | {"memory": (4,)},
    "convlstm": TINY | {"memory": (4,)},
    "dbn-verifier": {f"dbn__{k}": v for k, v in STROKES.items()} | {"hidden": (4,), "epochs": 5},
    "neural-dbn": TINY | {"hidden": 4, "embedding": 4, "dbn__allographs": 1, "epochs": 5},
    "nn-hmm": TINY | {"memory": ()},
    "fusion": {"members": ("svm", "dbn-paper")},
    "ctc-lstm": TINY | {"memory": (4,)},
    "perceptual-lstm": {"memory": (4,), "epochs": 5},
    "cnn": {"size": 8, "stem": 4, "features": (4,), "stride": 2, "hidden": (), "epochs": 30},
    "lvq-cascade": {"groups": 2, "hidden": (4,), "prototypes": 1, "epochs": 5},
    "zoning-mlp": {"hidden": (4,), "epochs": 30},
    "morphology-zoning-svm": {"transformer__bands": 2},
}


def answers(model):
    if isinstance(model, DynamicNetwork):
        return model.smooth({"y": [0.0, 1.0, 3.0]}).probability["s"]
    return model.predict_proba(sg.load(FOLDER / "ink.jsonl").inks)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.sgm")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_released_file_answers_as_it_did(path):
    expected = json.loads((path.parent / "answers.json").read_text())[path.stem]
    assert_allclose(answers(sg.load_model(path)), expected, atol=2e-3)


def test_the_current_version_has_its_files():
    assert {path.stem for path in FOLDER.glob(f"v{VERSION}/*.sgm")} >= set(SETTINGS)


@pytest.mark.parametrize(
    "name", [name for name in SETTINGS if (FOLDER / f"v1/{name}.sgm").exists()]
)
def test_no_fitted_attribute_is_lost(name):
    old, new = (sg.load_model(FOLDER / f"v{version}/{name}.sgm") for version in (1, VERSION))
    assert set(fitted_attributes(old)) <= set(fitted_attributes(new))


def test_priors_in_files_of_version_1():
    inks = sg.load(FOLDER / "ink.jsonl").inks
    dbn, tdnn = (sg.load_model(FOLDER / f"v1/{name}.sgm") for name in ("dbn-paper", "tdnn"))
    assert dbn.covariance_prior == 0
    even = dbn.set_params(priors="uniform").predict_log_proba(inks)
    moved = dbn.set_params(priors={"3": 1, "4": 9, "7": 1}).predict_log_proba(inks) - even
    assert_allclose(moved[:, 1] - moved[:, 0], np.log(9))
    with pytest.raises(sg.InputError, match="class frequencies"):
        tdnn.set_params(priors="uniform").predict(inks)


def freeze():
    folder = FOLDER / f"v{VERSION}"
    folder.mkdir()
    train = sg.load_digits()[0]
    train = train[[k for k, label in enumerate(train.labels) if label in "347"][:36]]
    models = {
        name: sg.make_model(name, **own).fit(train.inks, train.labels)
        for name, own in SETTINGS.items()
    }
    network = DynamicNetwork(
        [Discrete("s", hidden=True), Gaussian("y")], [("s", "y")], [("s", "s")]
    )
    models["dynamic-network"] = network.fit([{"y": [0, 1, 0.5, 2, 4, 2.5, 0, 3, 1]}], floor=0.5)
    for name, model in models.items():
        model.save(folder / f"{name}.sgm")
    found = {name: answers(model).round(5).tolist() for name, model in models.items()}
    (folder / "answers.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    freeze()
