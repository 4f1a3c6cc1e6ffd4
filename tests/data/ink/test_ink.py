import numpy as np
import pytest

from strokegraph import Dataset, Ink, InputError, load_digits, split_by_writer
from strokegraph.data import folds_by_writer


@pytest.mark.parametrize(
    ("strokes", "message"),
    [
        ([], "empty"),
        ([[]], "empty"),
        ([[[0, 0], [1, float("nan")]]], "stroke 1, point 2 is not finite"),
        ([[[0, 0]], [[float("inf"), 0]]], "stroke 2, point 1 is not finite"),
        ([[[0, 0], [1]]], "stroke 1 must be"),
        ([[["1", "2"]]], "stroke 1 has the text '1'"),
        ([[0, 0], [1, 1]], "stroke 1 must be"),
        ("ink", "list of strokes"),
        ([np.zeros((1_000_001, 2))], "limit of 1,000,000 points"),
    ],
)
def test_bad_ink_names_its_cause(strokes, message):
    with pytest.raises(InputError, match=message):
        Ink(strokes)


def test_ink_keeps_strokes_and_times():
    strokes = [[[0, 1, 5], [2, 3, 6]], [[4, 5]]]
    assert Ink(strokes).to_list() == strokes
    assert Ink(strokes).flipped().to_list() == [[[0, -1, 5], [2, -3, 6]], [[4, -5]]]


def test_ink_does_not_share_memory_with_its_source():
    source = np.zeros((2, 2))
    ink = Ink([source])
    source[0, 0] = 9
    assert ink.points[0, 0] == 0


def test_labels_are_nfc_text():
    assert Dataset([[[[0, 0]]]] * 2, ["e\u0301", 7]).labels == ["é", "7"]


def test_bundled_digits_give_the_documented_nearest_neighbour_figure():
    from sklearn.neighbors import KNeighborsClassifier

    train, test = load_digits()
    rows = [[ink.points.ravel() for ink in part.inks] for part in (train, test)]
    accuracy = KNeighborsClassifier(1).fit(rows[0], train.labels).score(rows[1], test.labels)
    assert (len(train), len(test), round(100 * accuracy, 2)) == (7494, 3498, 97.74)


def writers_data(writers):
    return Dataset(
        [[[[k, 0]]] for k in range(len(writers))], ["a", "b"] * (len(writers) // 2), writers
    )


def test_splits_keep_writers_apart():
    data = writers_data([k % 10 for k in range(100)])
    train, test = split_by_writer(data, 0.3)
    assert len(test) == 30
    assert not set(train.writers) & set(test.writers)
    folds = folds_by_writer(data, 4)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(100))
    assert all(not set(data[a].writers) & set(data[b].writers) for a, b in folds)


def test_folds_without_writers_are_stratified():
    data = writers_data([None] * 20)
    assert all(data[test].labels.count("a") == 2 for _, test in folds_by_writer(data, 5))


def test_one_writer_cannot_be_split():
    with pytest.raises(InputError, match="at least 2 writers"):
        split_by_writer(writers_data(["w"] * 4))
