"""The other four papers' experiments on the nearest data, and lower case with writers mixed."""

from functools import partial
from pathlib import Path

import numpy as np

import strokegraph as sg
from benchmarks.common import ARABIC, draw, load_task, p_value, publish, run_parts
from benchmarks.timing import hardware, timed
from strokegraph.comparison.metrics import paired_test
from strokegraph.data import MorphologyZoning
from strokegraph.data.splits import writer_groups
from strokegraph.hybrid import Fusion, Verifier


def only(parts: tuple, labels: str | list[str], most: int | None = None) -> list[sg.Dataset]:
    """The training and test samples of some classes; of each, at most `most` for training."""
    train, test = (part[np.isin(part.labels, list(labels))] for part in parts)
    return [train if most is None else draw(train, most, 0), test]


def accuracy(model: sg.Recognizer, train: sg.Dataset, test: sg.Dataset) -> float:
    return 100 * model.fit(train.inputs, train.labels, train.writers).score(
        test.inputs, test.labels
    )


def stroke_dbn(data: Path) -> None:
    parts = only(load_task(data, "unipen-1b"), "ABCDEFGH")
    paper = {
        "evidence": (),
        "hidden": (4,),
        "activation": "sigmoid",
        "dropout": 0.0,
        "augmentation": None,
    }
    models = [
        ("`dbn-paper`", sg.make_model("dbn-paper"), 70.24),
        (
            "`dbn-paper` with an 8-4-8 verifier",
            Verifier(sg.make_model("dbn-paper"), **paper),
            66.87,
        ),
        ("`dbn`", sg.make_model("dbn"), ""),
    ]
    rows = [
        [name, f"{accuracy(model, *parts):.2f}", published] for name, model, published in models
    ]
    publish("paper dbn", ["UNIPEN A–H, accuracy, %", "here", "published"], rows)


def searches(data: Path) -> None:
    (train, test), rows = only(load_task(data, "unipen-1b"), "ABCDEFGH"), []
    for name, settings, published in (
        ("full", {}, 71.0),
        ("static, P = 3", {"step": 3}, 3.83),
        ("dynamic, 5%", {"percent": 5}, 1.53),
    ):
        model = sg.make_model("dbn-paper", **settings)
        score = accuracy(model, train, test)
        seconds = timed(partial(model.predict, test.inks), 3)[1]
        rows.append([name, f"{score:.2f}", f"{1e6 * seconds / len(test):.0f}", published])
    header = ["search", "accuracy, %", "µs a character", "published, s"]
    publish("paper searches", header, rows, f"{hardware()}.")


def tdnn(data: Path) -> None:
    sets = {n: only(load_task(data, "calliar-letters"), ARABIC[:n], most=100) for n in (3, 7, 28)}

    def errors(**settings: object) -> list[str]:
        # Levenberg-Marquardt's cost grows with the cube of the weights, so its network is smaller.
        small = {"features": (4,), "epochs": 20} if settings.get("trainer") == "lm" else {}
        model = sg.make_model("tdnn-paper", **settings, **small)
        return [f"{100 - accuracy(model, *parts):.1f}" for parts in sets.values()]

    header = ["3 letters", "7 letters", "28 letters", "published at 3; at 7"]
    published = {"gd": "42.5; 81", "rprop": "1.18; 33", "scg": "0.003; 38", "lm": "0.0006; 35"}
    rows = [[name, *errors(trainer=name), figures] for name, figures in published.items()]
    publish("paper tdnn", ["error, %, by trainer", *header], rows)
    windows = {4: "1.18", 5: "1.05; 33", 6: "0.85; 37.5", 7: "1.11"}
    rows = [[window, *errors(window=window), figures] for window, figures in windows.items()]
    publish("paper windows", ["error, %, by window", *header], rows)


def cascade(data: Path) -> None:
    train, test = load_task(data, "ahcd")
    groups = {"بتثنيفق": 79, "دذرزهوم": 75, "سشصضطظ": 83, "اكلجحخعغ": 81}
    model = sg.make_model("lvq-cascade", groups=list(map(list, groups)))
    answers = model.fit(train.images, train.labels).predict(test.images)
    labels = np.array(test.labels)
    rows = [
        [
            f"{100 * np.isin(answers[np.isin(labels, list(group))], list(group)).mean():.0f}",
            published,
            ", ".join(
                f"{letter}\u200e {100 * np.mean(answers[labels == letter] == letter):.0f}"
                for letter in group
            ),
        ]
        for group, published in groups.items()
    ]
    note = f"All letters: {100 * np.mean(answers == labels):.1f}%; published, about 67%."
    header = ["sent to the right group, %", "published", "each letter read, %"]
    publish("paper cascade", header, rows, note)


def tifinagh(data: Path) -> None:
    parts = load_task(data, "amhcd")
    train, test = only(parts, parts[0].classes[:15], most=200)
    published = {
        "zoning": ("63.3", ""),
        "morphology": ("58.8", "62.8–73.4"),
        "morphology-zoning": ("72.9", "62.2–75.6"),
    }
    rows = []
    for name, (svm, mlp) in published.items():
        transformer = (
            MorphologyZoning() if "-" in name else sg.make_model(f"{name}-svm").transformer
        )
        vectors = [transformer.transform(part.images) for part in (train, test)]
        models = [
            sg.make_model(f"{name}-svm"),
            *(sg.make_model(f"{name}-mlp", hidden=(n,)) for n in range(8, 13)),
        ]
        scores = [
            m.set_params(transformer=None)
            .fit(vectors[0], train.labels)
            .score(vectors[1], test.labels)
            for m in models
        ]
        of_svm, *of_mlps = (f"{100 * each:.1f}" for each in scores)
        rows.append([name, of_svm, svm, ", ".join(of_mlps), mlp])
    header = ["accuracy, %", "SVM", "published", "MLP of 8, 9, 10, 11, 12", "published"]
    publish("paper tifinagh", header, rows)


def mixed(data: Path) -> None:
    train, test = load_task(data, "unipen-1c")
    everything = train + test
    fifth = np.arange(len(everything)) % 5 == 4
    train, test = everything[~fifth], everything[fifth]
    fusion = Fusion(["dbn", "tdnn", "lstm"]).fit(train.inks, train.labels, train.writers)
    models = dict(zip(["`dbn`", "`tdnn`", "`lstm`"], fusion.members_, strict=True)) | {
        "the three, equally weighted": Fusion.of_fitted(fusion.members_, [1 / 3] * 3),
        "the two networks, equally weighted": Fusion.of_fitted(fusion.members_[1:], [1 / 2] * 2),
        "the three, with fitted weights ({:.2f}, {:.2f}, {:.2f})".format(*fusion.weights_): fusion,
    }
    chances = {title: model.predict_proba(test.inks) for title, model in models.items()}
    chances["the mean of the three's probabilities"] = np.mean(list(chances.values())[:3], axis=0)
    truth = np.searchsorted(fusion.classes_, test.labels)
    right = {title: each.argmax(axis=1) == truth for title, each in chances.items()}
    tdnn, groups = right["`tdnn`"], writer_groups(test.writers, len(test))
    rows = [
        [title, f"{100 * own.mean():.2f}"]
        + (
            [""] * 3
            if own is tdnn
            else [(own & ~tdnn).sum(), (tdnn & ~own).sum(), p_value(paired_test(own, tdnn, groups))]
        )
        for title, own in right.items()
    ]

    members, lost = list(chances)[:3], tdnn & ~right["the three, equally weighted"]
    answers = chances["the three, equally weighted"].argmax(axis=1)
    odds = (
        np.log(chances[m][lost, answers[lost]] / chances[m][lost, truth[lost]]) for m in members
    )
    note = (
        f"All three misread {sum(~np.any([right[m] for m in members], axis=0))} of the "
        f"{sum(~tdnn)} inks that `tdnn` misreads. Where the equal mix loses an ink, the median log "
        "odds for the wrong answer are {:+.1f} in `dbn`, {:+.1f} in `tdnn` and {:+.1f} in `lstm`."
    ).format(*map(np.median, odds))
    header = ["`unipen-1c`, writers mixed", "accuracy, %", "inks won from `tdnn`", "lost", "p"]
    publish("mixed", header, rows, note)


if __name__ == "__main__":
    run_parts(__doc__, stroke_dbn, searches, tdnn, cascade, tifinagh, mixed)
