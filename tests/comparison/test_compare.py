import csv
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_predict

import strokegraph as sg
from strokegraph.data import folds_by_writer


@pytest.fixture(scope="module")
def data(digits):
    return sg.Dataset(digits[1].inks, digits[1].labels, np.arange(300) % 9)


def scripted(act):
    """An SVM that calls `act` before each fit. It is local, so workers get it by value."""

    class Scripted(sg.SVM):
        def fit(self, X, y, writers=None):
            act()
            return super().fit(X, y)

    return Scripted()


def answers(comparison):
    return [(r.answers, r.noise, r.curve) for r in comparison.results]


def test_folds_equal_scikit_learns_cross_validation(data, tmp_path):
    (tmp_path / "g.json").write_text('{"strokes": 3, "depth": 1}')
    found = sg.compare(["svm", tmp_path / "g.json"], data[:90], folds=2)
    assert found.results[1].accuracy > 0.5
    found = sg.compare(["svm"], data, folds=3, curve=[1, 10], noise=[0.2])["svm"]
    chances = cross_val_predict(
        sg.SVM(), data.inks, data.labels, cv=folds_by_writer(data, 3), method="predict_proba"
    )
    assert found.accuracy == np.mean(chances.argmax(axis=1).astype(str) == data.labels)
    assert found.log_loss == pytest.approx(log_loss(data.labels, chances))
    assert found.curve[1] < found.curve[10]
    assert found.noise[0.2] < found.low < found.accuracy < found.high


def test_leaks_are_reported(data):
    with pytest.warns(sg.DataWarning) as caught:
        found = sg.compare(["svm"], data[:200], data[190:])
    assert found.warnings == [str(each.message) for each in caught]
    assert "9 writers" in found.warnings[0]
    assert "10 test samples are duplicates" in found.warnings[1]


@pytest.mark.parametrize(("act", "jobs"), [(lambda: 1 / 0, 1), (lambda: os._exit(1), 2)])
def test_a_failing_model_costs_the_others_nothing(data, act, jobs):
    found = sg.compare({"bad": scripted(act), "svm": "svm"}, data, folds=2, jobs=jobs)
    assert found["bad"].accuracy is None
    assert "bad failed" in str(found)
    assert found["svm"].answers == sg.compare(["svm"], data, folds=2)["svm"].answers


class Counted(sg.SVM):
    fits, stop_at = 0, None

    def fit(self, X, y, writers=None):
        Counted.fits += 1
        if Counted.fits == Counted.stop_at:
            raise KeyboardInterrupt
        return super().fit(X, y)


def test_an_interrupted_comparison_resumes(data, tmp_path):
    Counted.fits, Counted.stop_at = 0, 3
    with pytest.raises(KeyboardInterrupt):
        sg.compare([Counted()], data, folds=3, checkpoint=tmp_path)
    resumed = sg.compare([Counted()], data, folds=3, checkpoint=tmp_path)
    assert Counted.fits == 4
    assert answers(resumed) == answers(sg.compare(["svm"], data, folds=3))
    sg.compare([Counted(C=1)], data, folds=3, checkpoint=tmp_path)
    assert Counted.fits == 7


def test_a_cluster_that_loses_a_worker_matches_the_serial_run(data, tmp_path):
    from distributed import LocalCluster

    def die_once():
        try:
            Path(tmp_path, "killed").touch(exist_ok=False)
        except FileExistsError:
            return
        time.sleep(0.2)
        os.kill(os.getpid(), 9)

    options = {"folds": 3, "curve": [3], "noise": [0.05]}
    with LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        found = sg.compare(
            ["dbn-paper", scripted(die_once)], data, scheduler=cluster.scheduler_address, **options
        )
    assert (tmp_path / "killed").exists()
    assert answers(found) == answers(sg.compare(["dbn-paper", "svm"], data, **options))


def test_outputs_keep_text_as_text(data, tmp_path, browser):
    odd = {"1": "<", "2": "ب", "3": "ⴳⵯ", "4": "<img src=x>"}
    data = sg.Dataset(data.inks, [odd.get(each, each) for each in data.labels], data.writers)
    names = ["=1+1", "<i>$x^$</i>"]
    found = sg.compare(
        dict(zip(names, ["svm", sg.SVM(4)], strict=True)), data, folds=2, curve=[1, 3], noise=[0.1]
    )
    found.to_csv(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0]["name"], float(rows[0]["curve 3"])) == ("'=1+1", found["=1+1"].curve[3])
    found.to_json(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["differences"][0]["first"] == "=1+1"

    found.to_html(tmp_path / "r.html")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "r.html").as_uri())
    assert requests == [(tmp_path / "r.html").as_uri()]
    assert set(odd.values()) <= set(page.locator(".matrix th").all_inner_texts())
    assert page.locator("#measures tbody th").all_inner_texts() == names
    assert page.locator(".charts > svg").count() == 3
    assert page.locator("figure polyline").count() > 5
    assert page.locator("img, i").count() == 0
