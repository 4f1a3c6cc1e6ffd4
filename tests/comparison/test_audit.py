"""The audit of a data set, and the advice on which model to train."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_predict

import strokegraph as sg
from strokegraph.cli import main
from strokegraph.data import Augmentation, folds_by_writer, render

QUICK = [sg.SVM(holdout=0)]
CHANGED = [7, 100, 251]


@pytest.fixture(scope="module")
def spoilt(people):
    """The digits with three wrong labels, two pairs of copies, and a class of one sample."""
    labels = [str((int(c) + 5) % 10) if k in CHANGED else c for k, c in enumerate(people.labels)]
    inks = [*people.inks, people.inks[1], people.inks[2], [[[0, 0], [1, 1]]]]
    labels += [labels[1], "<b>", "slash"]
    return sg.Dataset(inks, labels, [*people.writers, "1", "2", "3"])


def test_the_command_ranks_wrong_labels_first_and_draws_them(spoilt, cli, tmp_path, browser):
    sg.save(spoilt, tmp_path / "d.jsonl")
    command = "audit", tmp_path / "d.jsonl", "--models", "svm"
    found = cli(*command, "--json", "--report", tmp_path / "r.html")
    top = {each["index"]: each for each in found["suspects"][:8]}
    assert [(int(top[k]["likelier"]) + 5) % 10 for k in CHANGED] == [
        int(spoilt.labels[k]) for k in CHANGED
    ]
    assert found["duplicates"] == [[2, 301], [1, 300]]
    assert {"label": "slash", "samples": 1, "recall": None} in found["classes"]
    assert "2 samples ('<b>', 'slash') could not be checked" in found["notes"][0]
    assert found["recommendation"]["model"] == max(found["accuracies"], key=found["accuracies"].get)
    page = browser.new_page()
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator("#suspects figure svg").count() == len(found["suspects"])
    assert "<b>" in page.locator("#duplicates").inner_text()


def test_its_figures_are_those_of_cross_validation(people):
    nameless = sg.Dataset(people.inks, people.labels)
    found = sg.audit(nameless, QUICK, seed=3)
    folds = folds_by_writer(nameless, 5, 3)
    chances = cross_val_predict(
        QUICK[0], people.inks, people.labels, cv=folds, method="predict_proba"
    )
    labels, answers = np.array(people.labels, int), chances.argmax(axis=1)
    wrong = np.flatnonzero(answers != labels)
    doubtful = sorted((chances[k, labels[k]], k) for k in wrong if chances[k, labels[k]] < 0.3)
    assert [each.index for each in found.suspects] == [k for _, k in doubtful] != []
    recalls = [np.mean(answers[labels == k] == k) for k in range(10)]
    assert [each.recall for each in found.classes] == pytest.approx(recalls)
    assert sum(each.samples for each in found.confusions) == len(wrong)
    assert "Recommended model" in str(found)


def test_images_by_one_writer_are_audited(digits):
    images = 255 * (render(digits[1].inks[:100], 16).sum(axis=3) > 0.2).astype(np.uint8)
    found = sg.audit(sg.ImageDataset(images, digits[1].labels[:100], ["me"] * 100))
    assert found.recommendation.model == "cnn"
    assert np.mean([each.recall for each in found.classes]) > 0.6


def test_one_sample_a_class_needs_no_training(digits):
    found = sg.audit(sg.Dataset(digits[0].inks[:3], "abc"))
    assert (found.suspects, found.accuracies, found.recommendation.model) == ([], {}, "parts")


@pytest.mark.parametrize(("samples", "hints"), [(40, True), (300, False)])
def test_train_points_to_parts_only_when_samples_are_few(digits, tmp_path, capsys, samples, hints):
    sg.save(digits[0][:samples], tmp_path / "d.jsonl")
    with pytest.raises(SystemExit, match="0"):
        main(["train", str(tmp_path / "d.jsonl"), "--model", "svm", "-o", str(tmp_path / "m.sgm")])
    assert ("--model parts" in capsys.readouterr().err) == hints


def test_a_mistake_that_one_writer_repeats_is_found(digits):
    train = digits[0][:400]
    theirs = [k for k, label in enumerate(train.labels) if label == "4"][:10]
    inks = [Augmentation(rotation=0.02)([train.inks[theirs[0]]], k)[0] for k in range(10)]
    data = train[np.setdiff1d(range(400), theirs)]
    data = sg.Dataset(data.inks + inks, data.labels + ["0"] * 10, [*np.arange(390) % 4, *[4] * 10])
    top = [each.index for each in sg.audit(data, QUICK).suspects[:16]]
    assert set(range(390, 400)) <= set(top)


def test_a_reader_of_words_checks_labels_that_occur_only_once(digits):
    class Speller(sg.SVM):
        reads_words = True

    found = sg.audit(sg.Dataset(digits[0].inks[:10], list("abcdefghij")), [Speller(holdout=0)])
    assert len(found.suspects) == 10 and not any("not be checked" in note for note in found.notes)


def test_a_small_set_is_read_by_the_stroke_model_and_by_parts(digits):
    rows = np.concatenate([np.flatnonzero(np.equal(digits[0].labels, c))[:6] for c in "046"])
    data = digits[0][rows]
    data.labels[0] = "4"
    found = sg.audit(data)
    assert list(found.accuracies) == ["dbn", "parts"]
    assert found.suspects[0][:3] == (0, "4", "0")
