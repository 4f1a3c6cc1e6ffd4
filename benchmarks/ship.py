"""Rebuild every model that ships with the package, and the figures on their cards."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks import arabic, shapes
from benchmarks.common import data_file, load_task, publish, run_parts
from benchmarks.junk import junk_sets
from strokegraph.core.modelfile import save_model
from strokegraph.core.typicality import THRESHOLD
from strokegraph.data import Augmentation
from strokegraph.graphmodels import LinearGaussian, learn_prior
from strokegraph.neural.perceptual import BasicCoder
from strokegraph.recognizer.junk import NETWORK

FOLDER = Path(sg.__file__).parent / "shipped"
TASKS = {
    "digits": "pendigits",
    "latin-lower": "unipen-1c",
    "latin-upper": "unipen-1b",
    "arabic": "calliar-letters",
}
ARABIC_SETTINGS: dict[str, dict[str, Any]] = {
    "dbn": {"augmentation__reorder": 0.3, "allographs": 24},
    "tdnn": {"augmentation__reorder": 0.5},
}


def rounded(dbn: Any) -> Any:
    """A stroke model at the precision that its kernel works in, which halves its file."""

    def single(array: np.ndarray) -> np.ndarray:
        return array.astype(np.float32).astype(float)

    (own,) = dbn.model_.by_graph
    cpds = {k: LinearGaussian(*map(single, vars(cpd).values())) for k, cpd in own.gaussians.items()}
    means = {name: single(each) for name, each in own.attributes.items()}
    dbn.model_ = replace(dbn.model_, by_graph=(replace(own.with_batches(cpds), attributes=means),))
    return dbn


def trained(data: Path, alphabet: str, view: str) -> Any:
    train, model = load_task(data, TASKS[alphabet])[0], sg.make_model(view)
    if alphabet == "arabic":  # Calliar's dots always come in one order
        train = arabic.training_set(train, data)
        model.set_params(**ARABIC_SETTINGS[view])
    return model.fit(train.inks, train.labels, train.writers)


def stroke_models(data: Path) -> None:
    for alphabet in TASKS:  # a pad's user draws any letter as readily as another
        model = trained(data, alphabet, "dbn").set_params(priors="uniform")
        rounded(model).save(FOLDER / f"{alphabet}-dbn.sgm")


def networks(data: Path) -> None:
    for alphabet in TASKS:
        trained(data, alphabet, "tdnn").save(FOLDER / f"{alphabet}-tdnn.sgm")


def cards(data: Path) -> None:
    rows = []
    for alphabet, task in TASKS.items():
        test = load_task(data, task)[1]
        dbn, tdnn, both = map(sg.load_model, (f"{alphabet}-dbn", f"{alphabet}-tdnn", alphabet))
        models = [copy(dbn).set_params(priors="frequency"), tdnn, dbn, both]
        sets = {f"`{alphabet}`": test}
        if alphabet == "arabic":
            backward = sg.Dataset([ink.strokes[::-1] for ink in test.inks], test.labels)
            sets["`arabic`, traces in reverse order"] = backward
            validation = arabic.validation_set(data)
            sets[f"`arabic`, {len(validation)} letters cut from ADAB (validation)"] = validation
            everyday = sg.load(data_file(data, "tasks/everyday-arabic/test.*"))
            sets[f"`arabic`, {len(everyday)} everyday letters by 3 writers"] = everyday
        for title, own in sets.items():
            rows.append([title, *(f"{100 * m.score(own.inks, own.labels):.1f}" for m in models)])
    size = sum(file.stat().st_size for file in FOLDER.glob("*.sgm")) / 1e6
    header = [
        "accuracy on test writers, %",
        "`-dbn`, priors by frequency",
        "`-tdnn`",
        "`-dbn`",
        "both",
    ]
    publish("shipped", header, rows, f"The files take {size:.1f} MB in all.")


def other_corpora(data: Path) -> dict[str, dict[str, list[sg.Ink]]]:
    """For each alphabet, real characters from corpora that no part of its model was trained on."""
    uji = sg.load(data_file(data, "formats/uji/UJIpenchars-w01"))
    omniglot = sg.load(data_file(data, "few-shot/omniglot/background.jsonl.gz"))

    def chosen(corpus: sg.Dataset, test: Callable[[str], bool]) -> list[sg.Ink]:
        return [ink for ink, label, _ in corpus if test(label)]

    return {
        "digits": {"UNIPEN": load_task(data, "unipen-1a")[1].inks, "UJI": chosen(uji, str.isdigit)},
        "latin-lower": {
            "Omniglot": chosen(omniglot, lambda label: label.startswith("Latin/")),
            "UJI": chosen(uji, str.islower),
        },
        "latin-upper": {"UJI": chosen(uji, str.isupper)},
        "arabic": {"everyday": sg.load(data_file(data, "tasks/everyday-arabic/test.*")).inks},
    }


def refusals(data: Path) -> None:
    kept, refused = [], []
    for alphabet, corpora in other_corpora(data).items():
        model, own = sg.load_model(alphabet), load_task(data, TASKS[alphabet])[1].inks

        def percent(inks: list[sg.Ink], model: Any = model) -> float:
            return 100 * float(np.mean(model.typicality(inks) >= THRESHOLD))

        others = (
            f"{percent(inks):.1f} ({len(inks):,} from {name})" for name, inks in corpora.items()
        )
        kept.append([f"`{alphabet}`", f"{percent(own):.1f}", "; ".join(others)])
        junk = junk_sets(own, seed=0)
        refused.append([f"`{alphabet}`", *(f"{100 - percent(each):.1f}" for each in junk.values())])
    publish("kept", ["characters kept, %", "its own test writers", "other corpora"], kept)
    publish("refused", ["junk refused, %", *junk], refused)


def coder(data: Path) -> None:
    save_model(BasicCoder.teach(), FOLDER / "basic-codes.sgm")


def shape_network(data: Path) -> None:
    save_model(shapes.trained(shapes.corpora(data)), FOLDER / f"{NETWORK}.sgm")


def parts_prior(data: Path) -> None:
    background = sg.load(data_file(data, "few-shot/omniglot/background.jsonl.gz"))
    inks = Augmentation(join=0.1)(background.inks, seed=0)  # its drawers seldom join traces
    alphabets = [label.partition("/")[0] for label in background.labels]
    prior = learn_prior(inks, background.labels, background.writers, alphabets)
    prior.save(FOLDER / "parts-prior.sgm")


if __name__ == "__main__":
    run_parts(__doc__, coder, shape_network, parts_prior, stroke_models, networks, cards, refusals)
