import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_predict

import strokegraph as sg
from strokegraph.comparison.execution import running
from strokegraph.data import folds_by_writer
from strokegraph.data.ink.scribbles import scribbles
from strokegraph.data.splits import first_occurrences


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
        sg.SVM(),
        data.inks,
        data.labels,
        cv=folds_by_writer(data, 3),
        method="predict_proba",
        params={"writers": data.writers},
    )
    assert found.accuracy == np.mean(chances.argmax(axis=1).astype(str) == data.labels)
    assert found.log_loss == pytest.approx(log_loss(data.labels, chances))
    assert found.curve[1] < found.curve[10]
    assert found.noise[0.2] < found.low < found.accuracy < found.high


def test_leaks_are_reported(data):
    with pytest.warns(sg.DataWarning) as caught:
        found = sg.compare(["svm"], data[:200], data[190:])
    assert found.warnings == [str(each.message) for each in caught]
    assert "10 test samples are copies" in found.warnings[0]
    assert "9 writers" in found.warnings[1]
    assert (found.copies, found.numbers) == (10, list(range(11, 111)))
    assert found["svm"].answers == sg.compare(["svm"], data[:200], data[200:])["svm"].answers
    with pytest.raises(sg.InputError, match="every test sample is a copy"):
        sg.compare(["svm"], data, data[:9])


@pytest.mark.parametrize("writers", ["none", "renamed", "shuffled"])
def test_copies_stay_in_one_fold(data, writers):
    own = np.arange(300) % 30
    ids = {
        "renamed": [*own, *own + 30],
        "shuffled": [*own, *np.random.default_rng(0).permutation(own)],
    }
    moved = [ink.moved_to(ink.points + 64) for ink in data.inks]
    twice = sg.Dataset(data.inks + moved, data.labels * 2, ids.get(writers))
    for train, test in folds_by_writer(twice, 5):
        assert 100 <= len(test) <= 140
        assert not set(train % 300) & set(test % 300)
    train, test = sg.data.split_by_writer(twice)
    shapes = [{(ink.points - ink.points[0]).tobytes() for ink in s.inks} for s in (train, test)]
    assert not shapes[0] & shapes[1]


def test_a_few_rounded_copies_under_other_writers_stay_with_their_originals(data):
    own = np.arange(300) % 10
    copies = [ink.moved_to((ink.points * 0.2646).round(2)) for ink in data.inks[:20]]
    both = sg.Dataset(data.inks + copies, data.labels + data.labels[:20], [*own, *own[1:21]])
    for train, test in folds_by_writer(both, 5):
        assert not set(train % 300) & set(test % 300)


def test_only_a_reader_of_text_has_a_character_error_rate(data):
    named = sg.Dataset(data.inks, [f"k0{label}" for label in data.labels])
    assert sg.compare(["svm"], named, folds=2)["svm"].character_error_rate is None


@pytest.mark.parametrize(
    ("writers", "message"),
    [
        (None, "writers of 100 test samples are unknown"),
        (["x"] * 100, "all by one writer"),
        (list("wxyz") * 25, "only 4 test writers.*no difference can reach"),
    ],
)
def test_few_or_unknown_writers_are_reported(data, writers, message):
    test = sg.Dataset(data.inks[200:], data.labels[200:], writers)
    with pytest.warns(sg.DataWarning, match=message):
        sg.compare(["svm"], data[:200], test)


def test_a_sound_comparison_has_no_warning(digits):
    data = sg.Dataset(digits[1].inks, digits[1].labels, np.arange(300) % 20)
    assert sg.compare(["svm"], data, folds=2).warnings == []


def test_missing_classes_and_unused_options_are_reported(data):
    ones = data[np.equal(data.labels, "1")]
    notes = "\n".join(sg.compare(["svm"], ones[3:], data[:9], folds=3, lexicon=["1"]).warnings)
    unseen = sum(label != "1" for label in data.labels[:9])
    assert notes.count("only one class") == 1
    assert f"{unseen} test samples have labels that are not in training" in notes
    assert "folds is not used" in notes
    assert "lexicon is not used by 'svm'" in notes


def test_the_seed_changes_folds_of_unequal_writers(data):
    writers = np.repeat(np.arange(12), np.arange(14, 38, 2))
    unequal = sg.Dataset(data.inks, data.labels, writers)
    splits = [[test for _, test in folds_by_writer(unequal, 4, seed)] for seed in range(20)]
    assert len({frozenset(map(tuple, split)) for split in splits}) >= 18
    assert max(len(test) for split in splits for test in split) < 1.2 * 300 / 4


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


def test_a_checkpoint_is_not_used_once_times_or_places_change(data, tmp_path):
    Counted.fits, Counted.stop_at = 0, None
    for tick, shift in [(1, 0), (1, 0), (2, 0), (2, 5)]:
        inks = [[np.column_stack([ink.points + shift, tick * np.arange(8)])] for ink in data.inks]
        timed = sg.Dataset(inks, data.labels)
        sg.compare([Counted()], timed[:60], timed[60:], checkpoint=tmp_path)
    assert Counted.fits == 3


SCRIPT = """
import sys
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
import strokegraph as sg
import mine

model = make_pipeline(FunctionTransformer(mine.features), LogisticRegression())
found = sg.compare({"mine": model}, sg.load_digits()[1][:200], folds=2, checkpoint="jobs")["mine"]
print(found.accuracy, found.fit_seconds)
"""


@pytest.mark.parametrize(
    "start",
    ["import helper\ndef features(inks):", "def features(inks):\n    from via import helper"],
)
def test_a_checkpoint_is_used_only_while_the_users_code_is_the_same(tmp_path, start):
    (tmp_path / "via.py").write_text("import helper")
    (tmp_path / "mine.py").write_text(f"{start}\n    return [helper.row(ink) for ink in inks]\n")

    def run(count):
        (tmp_path / "helper.py").write_text(
            f"COUNT = {count}\ndef row(ink):\n    return ink.points.ravel()[:COUNT] / 50\n"
        )
        command = [sys.executable, "-B", "-c", SCRIPT]
        return list(map(float, subprocess.check_output(command, cwd=tmp_path).split()))

    broken = run(1)
    assert run(1) == broken
    assert run(16)[0] > broken[0] + 0.3


@pytest.mark.parametrize("content", ["{}", "[]", "", '{"answers": []}'])
def test_a_damaged_checkpoint_is_computed_again(data, tmp_path, content):
    expected = answers(sg.compare(["svm"], data, folds=2, checkpoint=tmp_path))
    for file in tmp_path.iterdir():
        file.write_text(content)
    assert answers(sg.compare(["svm"], data, folds=2, checkpoint=tmp_path)) == expected


def test_a_cluster_without_workers_says_so_and_a_lost_scheduler_stops_the_run(data, monkeypatch):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=False, protocol="tcp"
    ) as cluster:
        said = []
        monkeypatch.setattr(running, "_PATIENCE_SECONDS", 0)
        monkeypatch.setattr(running, "tell", lambda line: (said.append(line), cluster.close()))
        with pytest.raises(sg.InputError, match=r"scheduler at .* has stopped"):
            sg.compare(["svm"], data, folds=2, scheduler=cluster.scheduler_address)
    assert "2 jobs are waiting for a worker" in said[0]


def test_a_run_finishes_when_another_clears_its_folder(data, tmp_path):
    clearing = scripted(lambda: shutil.rmtree(tmp_path / "jobs"))
    found = sg.compare({"svm": clearing}, data, folds=3, checkpoint=tmp_path / "jobs")
    assert answers(found) == answers(sg.compare(["svm"], data, folds=3))


def test_a_model_that_cannot_be_saved_keeps_its_result(data, monkeypatch):
    monkeypatch.setattr(sg.SVM, "to_state", lambda self: 1 / 0)
    assert sg.compare(["svm"], data, folds=2)["svm"].accuracy > 0.8


@pytest.mark.parametrize("closed", [False, True])
def test_the_report_survives_an_odd_terminal_or_a_closed_pipe(data, tmp_path, closed):
    sg.save(data, tmp_path / "é.jsonl")
    command = "compare é.jsonl --models svm --folds 2 --report r.html --csv r.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "strokegraph", *command.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp932", "XDG_CACHE_HOME": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        if closed:
            process.stdout.close()
        else:
            assert b"accuracy" in process.stdout.read()
    assert closed or process.returncode == 0
    assert (tmp_path / "r.csv").exists()
    assert "é.jsonl" in (tmp_path / "r.html").read_text("utf-8")


def test_a_report_can_name_a_file_whose_name_is_not_unicode(data, tmp_path):
    data = data[:]
    data.source = os.fsdecode(b"caf\xe9.jsonl")
    sg.compare(["svm"], data, folds=2).to_html(tmp_path / "r.html")
    assert "caf\\udce9.jsonl" in (tmp_path / "r.html").read_text("utf-8")


def test_the_report_names_the_data_the_seed_and_each_misread_sample(data, tmp_path):
    labels = [*data.labels[:41], "0" if data.labels[41] != "0" else "1", *data.labels[42:]]
    sg.save(
        sg.Dataset(data.inks, labels, [f"Person {w}" for w in data.writers]), tmp_path / "d.jsonl"
    )
    found = sg.compare(["svm"], sg.load(tmp_path / "d.jsonl"), folds=3, seed=7)
    found.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert f"data: {tmp_path / 'd.jsonl'}; seed 7" in page
    assert "sample 42<br>by writer " in page
    assert "Person" not in page
    assert [data.inks[number - 1] for number in found.numbers] == found.samples.inks


def test_a_cluster_that_loses_a_worker_matches_the_serial_run(data, tmp_path):
    from distributed import LocalCluster

    def die_once():
        try:
            Path(tmp_path, "killed").touch(exist_ok=False)
        except FileExistsError:
            return
        time.sleep(0.2)
        os.kill(os.getpid(), 9)

    options = {"folds": 3, "curve": [3], "draws": 2, "noise": [0.05]}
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
    assert page.locator(".charts > svg").count() == 5
    assert page.locator("figure polyline").count() > 5
    assert page.locator("img, i").count() == 0


def test_scribbles_are_refused_by_typicality_or_else_by_confidence(digits, tmp_path):
    models = {"dbn": sg.make_model("dbn", refinement=0), "svm": sg.SVM()}
    found, test = sg.compare(models, *digits, seed=4), digits[1].inks
    seeded = (model.set_params(random_state=4) for model in models.values())
    dbn, svm = (model.fit(digits[0].inks, digits[0].labels) for model in seeded)
    for name, measure in ("dbn", dbn.typicality), ("svm", lambda x: svm.predict_proba(x).max(1)):
        threshold = np.sort(measure(test))[5]  # which refuses 5 of the 300, or just under 2%
        assert found[name].scribbles_refused == np.mean(measure(scribbles(300, 4)) < threshold)
    found.to_html(tmp_path / "r.html")
    assert "None of these" in (tmp_path / "r.html").read_text()


def test_a_setting_goes_to_the_models_that_have_it(cli, digits, tmp_path):
    train, test = tmp_path / "train.jsonl", tmp_path / "test.jsonl"
    sg.save(digits[0][:100], train)
    sg.save(digits[1], test)
    command = ["compare", train, "--test", test, "--models", "svm,dbn-paper"]
    found = cli(
        *command, "--set", "C=0.001", "--set", "holdout=0", "--json", "--csv", tmp_path / "m.csv"
    )
    weak = sg.make_model("svm", C=0.001, holdout=0).fit(
        digits[0].inks[:100], digits[0].labels[:100]
    )
    assert found["models"][0]["accuracy"] == weak.score(digits[1].inks, digits[1].labels)
    assert found["settings"] == ["C=0.001 in svm", "holdout=0 in svm, dbn-paper"]
    assert "C=0.001 in svm" in (tmp_path / "m.csv").read_text()
    assert "allographs must be" in cli(*command, "--set", "allographs=-1", status=2)
    assert "none of the models has the setting 'epochs'" in cli(
        *command, "--set", "epochs=3", status=2
    )
    assert not list((tmp_path / "cache/strokegraph").iterdir())


def test_a_scaled_ink_is_a_copy_and_a_dot_is_not(digits):
    ink = digits[0].inks[0]
    scaled = [3.7 * stroke[:, :2] + 11 for stroke in ink.strokes]
    inks = [ink, scaled, digits[0].inks[1], [[[1, 2]]], [[[5, 5]]]]
    assert first_occurrences(sg.Dataset(inks, list("aab.."))).tolist() == [0, 0, 2, 3, 4]
