"""What users hand to a dynamic network: structures, CPDs, sequences and data frames."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import strokegraph as sg
from strokegraph.graphmodels import (
    Discrete,
    DynamicNetwork,
    Gaussian,
    LinearGaussian,
    Observed,
    Poisson,
    SoftEvidence,
)
from tests.graphmodels.temporal.by_hand import NAN, hmm, randomized, tracker, umbrella

pytestmark = [
    pytest.mark.filterwarnings("error::strokegraph.DataWarning"),
    pytest.mark.xdist_group("temporal"),
]


def plane():
    variables = [Gaussian("x", 2, hidden=True), Gaussian("y", 2)]
    return randomized(DynamicNetwork(variables, [("x", "y")], [("x", "x")]))


@pytest.mark.parametrize(
    "column",
    [
        np.ma.masked_array([1, 9, 0], [0, 1, 0]),
        list(np.ma.masked_array([1, 9, 0], [0, 1, 0])),
        [1, None, 0],
        [True, NAN, False],
        pd.array([1, None, 0], "Int64"),
        pd.Series([True, pd.NA, False], dtype="boolean"),
    ],
    ids=lambda column: type(column).__name__,
)
def test_every_kind_of_gap_is_missing(column):
    for network, name in ((randomized(DynamicNetwork([Discrete("a")])), "a"), (hmm(), "y")):
        assert network.log_likelihood({name: column}) == network.log_likelihood({name: [1, NAN, 0]})


def test_gaps_in_vectors():
    expected = plane().log_likelihood({"y": [[1, NAN], [NAN, NAN], [2, 3]]})
    masked = np.ma.masked_equal([[1, 0], [0, 0], [2, 3]], 0)
    for column in (masked, list(masked), [[1, None], None, [2, 3]]):
        assert plane().log_likelihood({"y": column}) == expected


@pytest.mark.parametrize("column", [[1, -1], [1.0, -1.0], np.array([0, -1], np.int8)])
def test_minus_one_is_no_state(column):
    with pytest.raises(sg.InputError, match="at step 1; a missing value is NaN"):
        DynamicNetwork([Discrete("a")]).fit({"a": column})


@pytest.mark.parametrize(
    "data",
    [{"a": [True, False]}, {"a": [True, None]}, [{"a": np.array([True])}, {"a": np.array([1])}]],
)
def test_booleans_are_not_taken_for_the_numbers_of_named_states(data):
    with pytest.raises(sg.InputError, match="column 'a' holds True and False"):
        DynamicNetwork([Discrete("a", ["yes", "no"])]).fit(data)
    flags = DynamicNetwork([Discrete("a", [True, False])]).fit({"a": [True] * 3}, pseudo_count=0)
    assert flags.cpd("a").tolist() == [1, 0]


def test_series_are_aligned_by_their_indexes():
    days = pd.date_range("2021-01-01", periods=40)
    x = pd.Series(np.random.default_rng(0).normal(size=40), days)
    y = (2 * x + np.resize([0.01, -0.01], 40)).iloc[::-1].iloc[:-2]
    network = DynamicNetwork([Gaussian("x"), Gaussian("y")], [("x", "y")]).fit({"x": x, "y": y})
    assert network.cpd("y").weights.item() == pytest.approx(2, abs=0.01)
    found = network.smooth({"y": y, "x": x}).to_frame()
    assert found.index.equals(days)
    assert found["y"].iloc[0] == pytest.approx(2 * x.iloc[0], abs=0.02)
    with pytest.raises(sg.InputError, match="same label twice"):
        network.smooth({"x": x, "y": pd.concat([y, y])})


@pytest.mark.parametrize("place", ["index", "column", "periods", "text", "levels"])
@pytest.mark.parametrize(
    ("days", "message"), [([3, 2, 1], "rise"), ([1, 3, 2], "rise"), ([1, 2, 6], "evenly spaced")]
)
def test_dates_must_rise_evenly(place, days, message):
    dates = pd.to_datetime([f"2021-06-{day:02}" for day in days])
    index = {
        "periods": dates.to_period("D"),
        "text": dates.astype(str),
        "levels": pd.MultiIndex.from_product([["a"], dates]),
    }.get(place, dates)
    frame = pd.DataFrame({"y": [1.0, 2, 3]}, index)
    with pytest.raises(sg.InputError, match=message):
        tracker().forecast(frame.reset_index() if place == "column" else frame)


@pytest.mark.parametrize("form", ["%Y/%m/%d", "%m/%d/%Y", "%d.%m.%Y", "%b %Y", "%Y-%m"])
def test_dates_as_text_must_rise(form):
    texts = pd.date_range("2023-11-24", periods=4, freq=pd.DateOffset(months=1)).strftime(form)
    frame = pd.DataFrame({"when": pd.Categorical(texts), "y": [1.0, 2, 3, 4]})
    assert tracker().log_likelihood(frame) == tracker().log_likelihood({"y": [1.0, 2, 3, 4]})
    with pytest.raises(sg.InputError, match="rise"):
        tracker().log_likelihood(frame[::-1].reset_index(drop=True))


def test_times_within_one_day_must_be_even():
    times = pd.to_datetime([f"2024-01-05 {each}" for each in ("09:00", "09:01", "17:00")])
    with pytest.raises(sg.InputError, match="evenly"):
        tracker().log_likelihood(pd.DataFrame({"y": [1.0, 2, 3]}, times))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-29", periods=4, tz="Europe/Berlin").astype(str),
        ["2019-20", "2020-21", "2021-22", "2022-23"],
        pd.MultiIndex.from_product([pd.date_range("2024-01-01", periods=2), [0, 12]]),
    ],
)
def test_sound_indexes_are_not_refused(index):
    found = tracker().log_likelihood(pd.DataFrame({"y": [1.0, 2, 3, 4]}, index))
    assert found == tracker().log_likelihood({"y": [1.0, 2, 3, 4]})


def test_years_must_not_fall():
    with pytest.raises(sg.InputError, match="rise"):
        tracker().forecast(pd.DataFrame({"y": [1.0, 2, 3]}, [2024, 2023, 2022]))


def test_months_and_working_days_are_even_and_each_sequence_has_dates_of_its_own():
    for frequency in ("MS", "B", pd.DateOffset(months=1)):
        dates = pd.DatetimeIndex(pd.date_range("2021-01-15", periods=9, freq=frequency).values)
        frame = pd.DataFrame({"y": np.arange(9.0)}, dates)
        both = tracker().log_likelihood(pd.concat([frame, frame]), lengths=[9, 9])
        assert both == pytest.approx(2 * tracker().log_likelihood({"y": np.arange(9.0)}))


def test_one_column_of_a_vector_is_used_without_the_other():
    found = plane().log_likelihood(pd.DataFrame({"y[1]": [1.0, 2]}))
    assert found == plane().log_likelihood({"y": [[NAN, 1], [NAN, 2]]})


def test_a_number_in_place_of_a_matrix_scales_the_identity():
    cpd = plane().set_cpd("y", LinearGaussian(1, 0, 3)).cpd("y")
    assert_array_equal([cpd.weights, cpd.covariance], [np.eye(2), 3 * np.eye(2)])
    both = DynamicNetwork([Gaussian("v", 2), Gaussian("x", 2)], [("v", "x")], [("x", "x")])
    weights = both.set_cpd("x", LinearGaussian(2, 0, 1)).cpd("x").weights
    assert_array_equal(weights, np.tile(2 * np.eye(2), 2))
    with pytest.raises(sg.InputError, match="whole 2 x 2 matrix"):
        plane().set_cpd("y", LinearGaussian([1, 2], 0, 1))


def test_data_frames_go_in_and_come_out():
    days = pd.date_range("2020-02-27", periods=3)
    frame = pd.DataFrame({"date": days, "umbrella": ["yes", None, "no"]}, index=days)
    world = umbrella()
    smoothed = world.smooth(frame).to_frame()
    assert smoothed.index.equals(days)
    assert list(smoothed) == ["rain=dry", "rain=wet", "umbrella=no", "umbrella=yes"]
    expected = world.smooth({"umbrella": [1, NAN, 0]}).probability["rain"][:, 1]
    assert_allclose(smoothed["rain=wet"], expected)
    assert_allclose(world.smooth(frame.astype("category")).probability["rain"][:, 1], expected)
    assert world.viterbi(frame).to_frame().loc[days[0], "rain"] == "wet"
    assert world.forecast(frame, 2).to_frame().index[0] == pd.Timestamp("2020-03-01")
    online = world.online()
    last = [online.step(row) for _, row in frame.iterrows()][-1]
    assert last.probability["rain"][0, 1] == pytest.approx(expected[-1])
    with pytest.raises(sg.InputError, match="no column 'umbrella', but has 'Umbrella'"):
        world.smooth(pd.DataFrame({"rain": [0], "Umbrella": [1]}))
    with pytest.raises(sg.InputError, match="none of the columns"):
        world.smooth(frame[["date"]])


def test_a_vector_has_a_column_for_each_number():
    drawn = plane().sample(4, seed=0)
    assert list(drawn.to_frame()) == ["x[0]", "x[1]", "y[0]", "y[1]"]
    assert plane().log_likelihood(drawn.to_frame()) == plane().log_likelihood(drawn)
    belief = plane().smooth(drawn)
    assert_allclose(belief.to_frame()["sd(x[1])"] ** 2, belief.covariance["x"][:, 1, 1])


def test_tables_and_soft_evidence_go_by_name(tmp_path):
    rows = {"wet": {"yes": 0.9, "no": 0.1}, "dry": {"yes": 0.2, "no": 0.8}}
    for table in (rows, pd.DataFrame(rows).T):
        assert_array_equal(
            umbrella().set_cpd("umbrella", table).cpd("umbrella"), [[0.8, 0.2], [0.1, 0.9]]
        )
    soft = SoftEvidence(pd.DataFrame({"wet": [0.9], "dry": [0.2]}))
    expected = umbrella().log_likelihood({"umbrella": ["yes"]})
    assert umbrella().log_likelihood({"rain": soft}) == pytest.approx(expected)
    die = DynamicNetwork([Discrete("die", range(1, 4))]).fit({"die": [1, 3, 3, 3]}, pseudo_count=0)
    die.save(tmp_path / "m")
    assert_allclose(sg.load_model(tmp_path / "m").cpd("die"), [0.25, 0, 0.75])
    assert set(sg.load_model(tmp_path / "m").sample(40, seed=0)["die"]) == {1, 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([Discrete("s"), Gaussian("x")], [("x", "s")]), "x -> s gives a discrete variable a"),
        (([Gaussian("x", hidden=True), Observed("n")], [("x", "n")]), "hidden Gaussian parent"),
        (([Gaussian("x")], [("x", "x")]), "cycle"),
        (([Gaussian("x")], [("x", "q")]), "no variable 'q'"),
        (([Gaussian("x")], [], [("x", "x", 0)]), "lag of x -> x"),
        (([Gaussian("x"), Gaussian("x")],), "new name"),
        (([Observed("n", Poisson)],), "such as Poisson"),
    ],
)
def test_bad_structures_are_refused(arguments, message):
    with pytest.raises(sg.InputError, match=message):
        DynamicNetwork(*arguments)


def test_too_many_joint_states_are_refused():
    network = randomized(DynamicNetwork([Discrete(name, 20, hidden=True) for name in "abc"]))
    with pytest.raises(sg.InputError, match="8,000 joint states"):
        network.forecast()


@pytest.mark.parametrize(
    ("build", "sequence", "message"),
    [
        (hmm, {"y": [0, 1], "s": [0]}, "one length"),
        (hmm, {"y": 3.0}, "list of values"),
        (hmm, {"y": [[1, 2]]}, "shape"),
        (hmm, {"q": [1]}, "no variable 'q'"),
        (hmm, {"y": ["tall"]}, "must hold numbers"),
        (hmm, {"y": np.array(["2020-01-01"], "datetime64[D]")}, "real numbers"),
        (hmm, [{"y": [0]}, {"y": [0, np.inf]}], "step 1 of sequence 1"),
        (umbrella, {"umbrella": ["yes", "Yes"]}, "'Yes' at step 1"),
        (umbrella, {"umbrella": [0, 0.5]}, "0.5 at step 1"),
        (umbrella, {"umbrella": [[0.5, 0.5]]}, "SoftEvidence"),
        (umbrella, {"rain": SoftEvidence([[-1, 1]])}, "at least 0"),
        (tracker, {"y": SoftEvidence([[1, 1]])}, "noisy child"),
    ],
)
def test_bad_sequences_are_refused(build, sequence, message):
    with pytest.raises(sg.InputError, match=message):
        build().log_likelihood(sequence)


def test_a_file_with_a_cpd_of_the_wrong_shape_is_refused():
    state = hmm().to_state()
    state["cpds"][1]["s"] = np.full((3, 3), 1 / 3)
    with pytest.raises(sg.InputError, match="shape"):
        DynamicNetwork.from_state(state)


def test_labels_of_pandas_are_never_dropped_in_silence():
    glimpse = SoftEvidence(pd.Series({"yes": 1.0, "no": 0.0}))
    found = umbrella().online().step({"umbrella": glimpse}).probability["rain"]
    assert_allclose(found, umbrella().filter({"umbrella": ["yes"]}).probability["rain"])
    with pytest.raises(sg.InputError, match="needs the columns 'no', 'yes'"):
        umbrella().filter({"umbrella": SoftEvidence(pd.DataFrame({"Yes": [1], "No": [0]}))})
    shares = pd.Series([0, 1, 1, 1]).value_counts(normalize=True)
    assert_allclose(DynamicNetwork([Discrete("a")]).set_cpd("a", shares).cpd("a"), [0.25, 0.75])
    digits = DynamicNetwork([Discrete("q", ["1", "2"])]).fit({"q": [1, 1, 1, 2]}, pseudo_count=0)
    assert_allclose(digits.cpd("q"), [0.75, 0.25])


@pytest.mark.parametrize(
    ("build", "name", "cpd", "message"),
    [
        (umbrella, "rain", [0.9, 0.1], "initial=True"),
        (plane, "x", LinearGaussian([[0.5], [0.9]], 0, 1), "whole 2 x 2 matrix"),
        (umbrella, "umbrella", [0.9, 0.1], "a row for each state"),
        (hmm, "y", LinearGaussian([[5, 6]], 0, 1), "no real parent"),
    ],
)
def test_a_doubtful_cpd_is_refused(build, name, cpd, message):
    with pytest.raises(sg.InputError, match=message):
        build().set_cpd(name, cpd)


def test_the_next_step_of_known_variables_needs_no_joint_state():
    network = randomized(DynamicNetwork([Discrete("w", 3)], temporal=[("w", "w", 7)]))
    found = network.forecast({"w": [0, 2, 1, 1, 1, 1, 1, 1]}).probability["w"]
    assert_allclose(found[0], network.cpd("w")[2])
