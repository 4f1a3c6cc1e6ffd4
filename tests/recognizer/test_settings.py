"""A setting does what it says, or is reported; and nothing unchecked reaches compiled code."""

import io
import json
import zipfile
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import strokegraph as sg
from strokegraph.data import Augmentation
from tests.quick import DISTINCT_MODELS, quick_model

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def few(digits):
    return digits[0][np.isin(digits[0].labels, ["0", "1"])][:16]


@pytest.mark.parametrize("name", DISTINCT_MODELS)
def test_nonsense_in_any_setting_is_refused(name, few):
    for key in quick_model(name).get_params():
        with pytest.raises(sg.InputError):
            quick_model(name).set_params(**{key: "nonsense"}).fit(few.inks, few.labels)
            pytest.fail(f"{key} was accepted")


@pytest.mark.parametrize("path", sorted(RELEASED.glob("v2/*.sgm")), ids=lambda path: path.stem)
def test_nonsense_in_any_setting_is_refused_or_reported_at_prediction(path, few, recwarn):
    model = sg.load_model(path)
    keys = model.get_params(deep=False) if isinstance(model, sg.Recognizer) else ()
    for key in keys:
        recwarn.clear()
        try:
            deepcopy(model).set_params(**{key: "nonsense"}).predict(few.inks[:1])
        except sg.InputError:
            continue
        assert f"'{key}' changed after training" in str(recwarn.pop(sg.DataWarning).message)


@pytest.mark.parametrize(
    "setting", [{"shortlist": 0}, {"shortlist": -1}, {"shortlist": 2.5}, {"step": 0}, {"band": 0}]
)
def test_a_bad_search_setting_never_reaches_the_kernel(dbn, few, setting):
    model = deepcopy(dbn).set_params(**setting)
    for use in (model.predict, lambda inks: model.explain(inks[0])):
        with pytest.raises(sg.InputError, match=next(iter(setting))):
            use(few.inks)


def test_extreme_settings_work_or_are_refused(dbn, few):
    widest = deepcopy(dbn).set_params(band=1e308, shortlist=10**30).log_likelihood(few.inks)
    assert_array_equal(widest, deepcopy(dbn).set_params(band=None).log_likelihood(few.inks))
    with pytest.raises(sg.InputError, match="overflows"):
        Augmentation(stretch=1e5)(few.inks, 0)


def test_ink_that_rounds_out_of_its_box_is_drawn_inside_its_own_picture():
    planes = sg.data.render([[[[1e16, 1e16], [1e16 + 2, 1e16 + 2]]], [[[0, 0], [1, 0]]]], 8)
    assert_array_equal(planes[1], sg.data.render([[[[0, 0], [1, 0]]]], 8)[0])


def test_a_training_setting_changed_later_is_reported_and_harms_nothing(few, tmp_path):
    for model, change in [
        (sg.SVM(), {"points": 5}),
        (quick_model("tdnn-paper", epochs=2), {"features": (3,)}),
        (quick_model("zoning-svm"), {"transformer__zones": 2}),
    ]:
        before = model.fit(few.inks, few.labels).predict_proba(few.inks)
        with pytest.warns(sg.DataWarning, match="changed after training"):
            assert_array_equal(model.set_params(**change).predict_proba(few.inks), before)
        with pytest.warns(sg.DataWarning, match="changed after training"):
            model.save(tmp_path / "m")
        assert_array_equal(sg.load_model(tmp_path / "m").predict_proba(few.inks), before)
        assert (model.fit(few.inks, few.labels).predict_proba(few.inks) != before).any()


def test_a_transformer_changed_in_place_does_not_reach_a_fitted_model(few):
    model = quick_model("zoning-svm").fit(few.inks, few.labels)
    before = model.predict_proba(few.inks)
    model.transformer.set_params(threshold=0.9)
    with pytest.warns(sg.DataWarning, match="'transformer' changed after training"):
        assert_array_equal(model.predict_proba(few.inks), before)


def test_members_given_by_name_take_nested_settings():
    assert sg.make_model("fusion", members__0__allographs=3).members[0].allographs == 3


def test_a_seed_may_be_a_generator(dbn):
    assert dbn.sample("1", seed=np.random.default_rng(4)) == dbn.sample("1", seed=4)
    with pytest.raises(sg.InputError, match="seed must be"):
        dbn.sample("1", seed=-1)


def test_a_lexicon_may_be_a_column(few):
    model = sg.load_model(RELEASED / "v2/ctc-lstm.sgm")
    for lexicon in (pd.DataFrame(["77"]), np.array([[77]])):
        assert model.set_params(lexicon=lexicon).predict(few.inks[:1]).tolist() == ["77"]
    with pytest.raises(sg.InputError, match="missing value"):
        model.set_params(lexicon=["7", None]).predict(few.inks)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("dbn", {"augmentation": {"reorder": 5}}, "reorder is a probability"),
        ("lvq-cascade", {"groups": 5}, "only 2 classes for 5 groups"),
    ],
)
def test_a_setting_with_no_effect_is_reported(name, settings, message, few):
    model = quick_model(name, holdout=0, **settings)
    model.set_everywhere("epochs", 1)
    with pytest.warns(sg.DataWarning, match=message):
        model.fit(few.inks, few.labels)


def test_one_class_is_reported_unless_only_its_density_is_wanted(few, recwarn):
    density = quick_model("dbn", refinement=0).fit(few.inks, ["a"] * 16)
    assert not recwarn.list
    with pytest.warns(sg.DataWarning, match="only one class"):
        density.score(few.inks, ["a"] * 16)
    with pytest.warns(sg.DataWarning, match="only one class"):
        quick_model("dbn").fit(few.inks, ["a"] * 16)


def damaged(path, member, change, out):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return out


@pytest.mark.parametrize("name", ["dbn", "hmm", "nn-hmm", "svm", "morphology-zoning-svm"])
def test_a_file_with_any_array_cut_short_is_refused(name, tmp_path):
    def shortened(content):
        buffer = io.BytesIO()
        np.save(buffer, np.load(io.BytesIO(content))[:-1])
        return buffer.getvalue()

    path = RELEASED / "v2" / f"{name}.sgm"
    members = zipfile.ZipFile(path).namelist()[1:]
    for member in members[:8] + members[-14:]:
        if not np.load(path)[member].size:
            continue
        with pytest.raises(sg.InputError, match=r"damaged|do not fit"):
            sg.load_model(damaged(path, member, shortened, tmp_path / "m"))
            pytest.fail(f"{member} was accepted")


@pytest.mark.parametrize(
    ("part", "key", "value"), [("parameters", "shortlist", 0), ("fitted", "points_", -5)]
)
def test_a_file_with_a_bad_number_is_refused(part, key, value, few, tmp_path):
    def edited(content):
        description = json.loads(content)
        pairs = description["model"]["state"][part]["dict"]
        next(pair for pair in pairs if pair[0] == key)[1] = value
        return json.dumps(description)

    path = damaged(RELEASED / "v1/dbn.sgm", "model.json", edited, tmp_path / "m")
    with pytest.raises(sg.InputError, match=key.rstrip("_")):
        sg.load_model(path).predict(few.inks)
