"""A sample's other keys and columns."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import strokegraph as sg
from strokegraph.data.dataset import value_text

INK = [[[0, 0], [3, 4], [5, 1]]]
METADATA = {
    "hand": ["left", None, "يسار"],
    "age": [7, 31.5, None],
    "tags": [["a", 1], {"b": None}, True],
    **{key: ["=1+1", ' "<x>", \n', "007"] for key in ("time", "class", "strokes", "=A1", "id")},
    "eraser": ["yes", "no", "hover"],
}


@pytest.fixture
def data():
    return sg.Dataset([INK] * 3, ["a", None, "c"], metadata=METADATA)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["jsonl", "inkml", "svg", "dat", "csv", "tsv"])
def test_it_survives_convert(data, cli, tmp_path, suffix):
    sg.save(data, tmp_path / "a.jsonl")
    cli("convert", tmp_path / "a.jsonl", tmp_path / f"b.{suffix}")
    back = sg.load(tmp_path / f"b.{suffix}")
    as_text = {key: [value_text(v) or None for v in values] for key, values in METADATA.items()}
    assert back.metadata == (as_text if suffix.endswith("sv") else METADATA)
    rest = sg.load(tmp_path / f"b.{suffix}", columns={"ignore": "Hand,class"}).metadata
    assert back.metadata.keys() - rest.keys() == {"hand", "class"}
    assert (back.inks, back.labels) == (data.inks, data.labels)


def test_plain_keys_stay_plain(tmp_path):
    line = {"label": "a", "hand": "left", "strokes": INK, "metadata": {"age": 7}}
    (tmp_path / "a.jsonl").write_text(json.dumps(line))
    data = sg.load(tmp_path / "a.jsonl", y_up=True)
    sg.save(data, tmp_path / "b.csv")
    assert pd.read_csv(tmp_path / "b.csv").loc[0, ["hand", "age"]].tolist() == ["left", 7]
    sg.save(data, tmp_path / "b.jsonl")
    assert (
        json.loads((tmp_path / "b.jsonl").read_text()).items() >= {"hand": "left", "age": 7}.items()
    )
    assert sg.load(tmp_path / "a.jsonl", columns={"ignore": "hand"}).metadata == {"age": [7]}


def test_only_a_column_with_one_value_in_each_sample_is_metadata():
    columns = {"sample": [1, 1, 2, 2], "stroke": 1, "x": range(4), "y": 0, "tilt": [1, 2, 3, 4]}
    with pytest.warns(sg.DataWarning, match="the columns 'tilt' are not used"):
        data = sg.Dataset.from_frame(
            pd.DataFrame(columns | {"hand": ["left", None, "right", "right"]})
        )
    assert data.metadata == {"hand": ["left", "right"]}


def test_images_keep_it_in_arrays(tmp_path):
    metadata = {"hand": ["left", None], "age": [7, 8], "labels": ["x", "y"]}
    sg.save(
        sg.ImageDataset([255 * np.eye(8, dtype=np.uint8)] * 2, "ab", metadata=metadata),
        tmp_path / "a.npz",
    )
    assert sg.load(tmp_path / "a.npz").metadata == metadata


def test_it_follows_its_sample(data):
    _, label, _ = sample = pickle.loads(pickle.dumps(data[2]))
    assert (label, sample.metadata["hand"]) == ("c", "يسار") and "age" not in sample.metadata
    assert (data[[2, 0]] + sg.Dataset([INK])).metadata["hand"] == ["يسار", "left", None]
    with pytest.raises(sg.InputError, match="3 samples but 1 values of 'hand'"):
        sg.Dataset(data.inks, metadata={"hand": ["left"]})


def test_an_assigned_column_is_checked_and_taken_by_position(data):
    data.metadata["class"] = pd.Series(np.array([4, 5, 6]), index=[2, 1, 0])
    assert data[:2].metadata["class"] == [4, 5]
    assert (data.categories("metadata:class"), data.categories("class")) == (
        list("456"),
        ["a", "", "c"],
    )
    with pytest.raises(sg.InputError, match="3 samples but 2 values"):
        data.metadata["age"] = [1, 2]
