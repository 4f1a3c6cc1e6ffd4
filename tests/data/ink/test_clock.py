import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import strokegraph as sg
from strokegraph.data import beta_elliptic
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.clock import repaired_times

STEPS = np.arange(41)
ARC = np.column_stack([100 * np.cos(STEPS / 12), 60 * np.sin(STEPS / 12)])
CLOCK = 1.7e12 + 10.0 * STEPS


def ink(points, times):
    return sg.Ink([np.column_stack([points, times])])


FAULTY = {
    "bursts": ink(ARC, CLOCK[STEPS // 4 * 4]),
    "bursts with distinct stamps": ink(ARC, CLOCK[STEPS // 4 * 4] + STEPS % 4 / 10),
    "a zero first": ink(ARC, np.where(STEPS == 0, 0, CLOCK)),
    "a zero within": ink(ARC, np.where(STEPS == 17, 0, CLOCK)),
    "a zero last": ink(ARC, np.where(STEPS == 40, 0, CLOCK)),
    "a late last stamp": ink(ARC, CLOCK + 5000 * (STEPS == 40)),
    "a sampled rest": ink(
        np.vstack([ARC, ARC[-1] + np.resize([0, 0.5, 0], (500, 2))]), 1.7e12 + 10.0 * np.arange(541)
    ),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_a_faulty_clock_is_made_to_tick_as_the_pen_moved(fault):
    times = repaired_times(InkBatch.of([FAULTY[fault]]))
    assert (np.diff(times) > 0).all()
    assert_allclose(times[:40] - times[0], CLOCK[:40] - CLOCK[0], atol=21)
    assert times[-1] - times[0] == pytest.approx(400, abs=30)
    found = beta_elliptic(FAULTY[fault])
    assert found.t1.max() - found.t0.min() < 450


def test_a_sound_clock_and_a_short_pause_are_left_alone():
    times = np.cumsum(np.random.default_rng(0).uniform(5, 15, 41)) + 150 * (STEPS >= 20)
    rows = np.column_stack([ARC, times])
    assert_array_equal(repaired_times(InkBatch.of([[rows[:20], rows[20:]]])), times)
    assert_array_equal(repaired_times(InkBatch.of([[ARC], [ARC[:2]]])), [*STEPS, 0, 1])


@pytest.mark.parametrize("fault", ["bursts", "a zero within", "a late last stamp"])
def test_a_stroke_model_reads_the_repaired_clock(fault):
    clean = ink(ARC, CLOCK)
    model = sg.make_model("dbn-paper", attributes=["speed"], points=25).fit(
        [clean, ink(ARC[::-1], CLOCK)], list("ab")
    )
    assert_allclose(model.log_likelihood([FAULTY[fault]]), model.log_likelihood([clean]), atol=3)
