"""Channels stay with their points: in an ink, through distortion, and in every file."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import strokegraph as sg
from strokegraph.data import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.measurements import Measurements

PRESSED = sg.Ink(
    [[[0, 0, 5], [1, 2, 9], [2, 2, 14]], [], [[4, 1], [5, 0.25]]],
    {"pressure": [[0.5, None, 1e-7], [], [3, 0]], "tilt<&>é": [None, [], [-1, 2]]},
)
PLAIN = sg.Ink([[[0, 0], [1, 1]]])


def test_channels_line_up_with_the_points():
    assert_array_equal(PRESSED.channels["pressure"], [0.5, np.nan, 1e-7, 3, 0])
    assert PRESSED.times[:3].tolist() == [5, 9, 14]
    assert sg.Ink(PRESSED.to_list()) != PRESSED
    assert sg.Ink(PRESSED.to_list(), PRESSED.channels_by_trace()) == PRESSED
    for same in (PRESSED.flipped().flipped(), PRESSED.moved_to(PRESSED.points)):
        assert pickle.loads(pickle.dumps(same)) == PRESSED


@pytest.mark.parametrize("suffix", ["jsonl", "csv", "tsv", "inkml", "dat", "svg"])
def test_every_writer_keeps_them(tmp_path, suffix):
    data = sg.Dataset([PLAIN, PRESSED, PLAIN], "abc")
    sg.save(data, tmp_path / f"ink.{suffix}")
    assert sg.load(tmp_path / f"ink.{suffix}").inks == data.inks


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "x;y;Force (N)\n0;0;0,5\n1;1;2\n"),
        ("b.csv", "x,y,CHANNEL: pressure\n0,0,0.5\n1,1,2\n"),
        ("a.dat", ".VERSION 1.0\n.COORD P X Y\n.PEN_DOWN\n0.5 0 0\n2 1 -1\n.PEN_UP\n"),
        (
            "a.inkml",
            '<ink><traceFormat><channel name="X"/><channel name="Y"/><channel name="F"/>'
            "</traceFormat><trace>0 0 0.5, '1 '1 '1.5</trace></ink>",
        ),
        (
            "a.xml",
            '<Gesture Name="a"><Point X="0" Y="0" Pressure="0.5"/>'
            '<Point X="1" Y="1" Pressure="2"/></Gesture>',
        ),
    ],
)
def test_pressure_as_other_programs_write_it(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert sg.load(tmp_path / name).inks == [sg.Ink(PLAIN.strokes, {"pressure": [[0.5, 2]]})]


def test_columns_of_a_frame():
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 1], "Grip": [1, None], "pressure": ["2", "NA"]})
    (ink,) = sg.Dataset.from_frame(frame, {"channel:grip": "Grip"}).inks
    assert ink.channels_by_trace() == {"grip": [[1, None]], "pressure": [[2, None]]}
    with pytest.raises(sg.InputError, match="pressure in row 2 must be a number, not 'hard'"):
        sg.Dataset.from_frame(frame.replace("NA", "hard"), {"channel:grip": "Grip"})


def test_distortion_keeps_each_value_with_its_point():
    rng = np.random.default_rng(0)
    traces = [[rng.normal(size=(4, 2)) for _ in range(3)] for _ in range(20)]
    batch = InkBatch.of([sg.Ink(t, {"was x": [each[:, 0] for each in t]}) for t in traces])
    both = batch + Augmentation(reorder=1, reverse=0.5, cut=1, join=0.5).apply(batch, rng)
    for ink in both.take(np.arange(40)[::-1]).to_inks():
        assert ink.channels["was x"] == pytest.approx(ink.points[:, 0])


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ([1, 2], "must map names"),
        ({"pressure": [1, 2]}, "a list for each of 1 strokes"),
        ({"pressure": [[1]]}, "each of a stroke's 2 points"),
        ({"pressure": [[1, "2"]]}, "finite number"),
        ({"pressure": [[1, np.inf]]}, "finite number"),
        ({"time": [[1, 2]]}, "no channel can have that name"),
        ({"": [[1, 2]]}, "name must be text"),
    ],
)
def test_bad_channels_are_refused(channels, message):
    with pytest.raises(sg.InputError, match=message):
        sg.Ink(PLAIN.strokes, channels)


@pytest.mark.parametrize(("suffix", "name"), [("inkml", "t"), ("dat", "P"), ("dat", "a b")])
def test_a_name_that_a_format_would_change_is_refused(tmp_path, suffix, name):
    data = sg.Dataset([sg.Ink(PLAIN.strokes, {name: [[1, 2]]})])
    with pytest.raises(sg.InputError, match="rename"):
        sg.save(data, tmp_path / f"ink.{suffix}")


def test_a_clock_with_a_gap_is_left_out_with_a_warning(tmp_path):
    path = tmp_path / "gap.dat"
    path.write_text('.COORD X Y T\n.SEGMENT CHARACTER 0 ? "a"\n.PEN_DOWN\n0 0 0\n1 1 nan\n')
    with pytest.warns(sg.DataWarning, match="only some of its points"):
        assert sg.load(path).inks[0].times is None


def test_where_the_pen_rests_a_value_does_not_depend_on_the_batch():
    rng = np.random.default_rng(0)
    points = rng.random((60, 6, 2))[:, [0, 0, 1, 2, 3, 4, 5, 5]]
    inks = [sg.Ink([each], {"pressure": [rng.random(8)]}) for each in points]
    ends = np.array([0.0, 1.0])
    together = Measurements(InkBatch.of(inks)).at("pressure", np.arange(60)[:, None], ends)
    assert_array_equal(together, [ink.channels["pressure"][[1, -1]] for ink in inks])
