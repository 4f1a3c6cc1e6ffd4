"""The module paths and the pickles of release 0.1.0 still work.

``released/pickles-0.1.0.zip`` and ``released/homes-0.1.0.json`` were written by that release,
through ``python tests/test_aliases.py``, and are never made again.
"""

import importlib
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import strokegraph as sg

FOLDER = Path(__file__).parent / "released"
PICKLES, HOMES = FOLDER / "pickles-0.1.0.zip", FOLDER / "homes-0.1.0.json"
# A fusion and a verifier are large, and hold only what the others do.
MODELS = sorted(
    {path.stem for path in FOLDER.glob("v1/*.sgm")} - {"fusion", "dbn-verifier", "dbn-paper"}
)


def answers(model):
    if hasattr(model, "smooth"):
        return model.smooth({"y": [0.0, 1.0, 3.0]}).probability["s"]
    return model.predict_proba(sg.load(FOLDER / "ink.jsonl").inks)


def unpickled(name):
    with zipfile.ZipFile(PICKLES) as archive:
        return pickle.loads(archive.read(name))


def test_each_public_name_is_still_in_the_module_that_defined_it():
    for path, home in json.loads(HOMES.read_text()).items():
        package, _, name = path.rpartition(".")
        found = getattr(importlib.import_module(home), name)
        assert found is getattr(importlib.import_module(package), name)


@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_model_answers_as_it_did(name):
    model, expected = unpickled(name)
    assert_allclose(answers(model), expected, atol=2e-3)
    assert_allclose(answers(pickle.loads(pickle.dumps(model))), expected, atol=2e-3)


def test_other_pickles_open():
    data, explanation, character, belief, comparison, strokes = unpickled("objects")
    dbn = sg.load_model(FOLDER / "v1/dbn.sgm")
    assert data.inks == sg.load(FOLDER / "ink.jsonl").inks
    assert explanation.score == pytest.approx(dbn.explain(data.inks[0]).score, abs=0.5)
    assert_allclose(character.joint.mean, dbn.character("3").joint.mean, atol=1e-9)
    assert_allclose(belief.probability["s"].sum(axis=1), 1)
    assert "svm" in str(comparison)
    assert len(strokes.reconstruct().points) > 16


def test_old_paths_work_in_every_form_in_a_fresh_process():
    code = """
import strokegraph as sg
assert sg.errors.InputError is sg.InputError
assert sg.graphmodels.dbn.StrokeDBN is sg.graphmodels.StrokeDBN
import strokegraph.neural.training
from strokegraph import modelfile
from strokegraph.data.images import *
from strokegraph.data.ink import *
assert Ink is sg.Ink and normalize_image is sg.data.normalize_image
assert sg.inference.segmentations.viterbi and sg.graphmodels.temporal.inference.Belief
assert issubclass(sg.neural.sequential.Sequential, sg.neural.training.Trainable)
from strokegraph.recognizer import Recognizer, fit_any
from strokegraph.progress import *
assert show_progress is sg.show_progress and modelfile.storable is sg.storable
assert not hasattr(sg, "nothing") and not hasattr(sg.data.ink, "nothing")
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def freeze():
    data = sg.load(FOLDER / "ink.jsonl")
    models = {name: sg.load_model(FOLDER / f"v1/{name}.sgm") for name in MODELS}
    objects = (
        data,
        models["dbn"].explain(data.inks[0]),
        models["dbn"].character("3"),
        models["dynamic-network"].smooth({"y": [0.0]}),
        sg.compare(["svm"], data, data),
        sg.data.beta_elliptic(data.inks[0]),
    )
    with zipfile.ZipFile(PICKLES, "x", zipfile.ZIP_LZMA) as archive:
        archive.writestr("objects", pickle.dumps(objects))
        for name, model in models.items():
            archive.writestr(name, pickle.dumps((model, answers(model))))
    homes = {}
    for package in json.loads((FOLDER / "surface-0.1.0.json").read_text())["modules"]:
        module = importlib.import_module(package)
        for name in module.__all__:
            homes[f"{package}.{name}"] = getattr(getattr(module, name), "__module__", package)
    HOMES.write_text(json.dumps(homes, indent=0) + "\n")


if __name__ == "__main__":
    freeze()
