"""Very many classes and very long inks take bounded memory, or are refused."""

import tracemalloc

import numpy as np
import pytest

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.words import word_features


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_an_svm_of_many_classes_predicts_in_bounded_memory(digits):
    inks = digits[0].inks
    model = sg.SVM(points=4, holdout=0).fit(inks, np.arange(600) // 2)
    assert peak_megabytes(lambda: model.predict(inks)) < 600  # one array of all margins has 430


def test_a_class_is_added_from_a_very_long_ink_in_bounded_memory(digits):
    model = sg.make_model("parts").fit(digits[0].inks[:10], digits[0].labels[:10])
    walk = [np.random.default_rng(0).normal(size=(20_000, 2)).cumsum(axis=0)]
    model.add_class(digits[1].inks[:1], "compiled")
    assert peak_megabytes(lambda: model.add_class([walk], "walk")) < 100


def test_points_grow_with_the_number_of_words_up_to_a_limit():
    turns = np.linspace(0, 12 * np.pi, 120)
    word = np.column_stack([turns / 3 + np.sin(turns), np.cos(turns)])

    def points(words):
        ink = [word + np.array([16 * k, 0]) for k in range(words)]
        return word_features(InkBatch.of([ink]), 0.4)[1].item()

    assert points(20) == pytest.approx(20 * points(1), rel=0.2)
    with pytest.raises(sg.InputError, match="too long to read at once"):
        points(100)
    assert word_features(InkBatch.of([[[0, 0], [100, 0]]]), 0.4)[1] < 300
