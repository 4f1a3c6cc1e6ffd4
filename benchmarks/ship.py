"""Rebuild every model that ships with the package, and the figures on their cards."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import RESULTS_PAGE, load_task, publish, run_parts
from strokegraph.graphmodels import LinearGaussian
from strokegraph.neural.perceptual import BasicCoder
from strokegraph.shipped import VIEWS

FOLDER = Path(sg.__file__).parent / "shipped"
TASKS = {
    "digits": "pendigits",
    "latin-lower": "unipen-1c",
    "latin-upper": "unipen-1b",
    "arabic": "calliar-letters",
}


def rounded(dbn: Any) -> Any:
    """A stroke model at the precision that its kernel works in, which halves its file."""

    def single(array: np.ndarray) -> np.ndarray:
        return array.astype(np.float32).astype(float)

    (bank,) = dbn.scorer_.banks
    cpds = {
        node: LinearGaussian(*map(single, vars(cpd).values())) for node, cpd in bank.cpds.items()
    }
    bank = replace(bank, cpds=cpds, attributes={k: single(v) for k, v in bank.attributes.items()})
    dbn.scorer_ = replace(dbn.scorer_, banks=[bank])
    return dbn


def recognisers(data: Path) -> None:
    for alphabet, task in TASKS.items():
        train = load_task(data, task)[0]
        for view in VIEWS:
            model: Any = sg.make_model(view)
            if alphabet == "arabic":  # dots may come before or after the body
                model.set_params(augmentation=replace(model.augmentation, reorder=0.8))
            if view == "dbn":  # a pad's user draws any letter as readily as another
                model.set_params(priors="uniform")
            model.fit(train.inks, train.labels, train.writers)
            (rounded(model) if view == "dbn" else model).save(FOLDER / f"{alphabet}-{view}.sgm")


def cards(data: Path) -> None:
    rows = []
    for alphabet, task in TASKS.items():
        test = load_task(data, task)[1]
        models = [
            sg.load_model(name) for name in (*(f"{alphabet}-{view}" for view in VIEWS), alphabet)
        ]
        sets = {f"`{alphabet}`": test.inks}
        if alphabet == "arabic":
            sets["`arabic`, traces in reverse order"] = [ink.strokes[::-1] for ink in test.inks]
        for title, inks in sets.items():
            rows.append(
                [title, *(f"{100 * model.score(inks, test.labels):.1f}" for model in models)]
            )
    size = sum(file.stat().st_size for file in FOLDER.glob("*.sgm")) / 1e6
    header = ["accuracy on test writers, %", "`-dbn`", "`-tdnn`", "both"]
    publish(
        "shipped",
        header,
        rows,
        f"The files take {size:.1f} MB in all.",
        RESULTS_PAGE.with_name("shipped.md"),
    )


def coder(data: Path) -> None:
    BasicCoder().teach().save(FOLDER / "basic-codes.sgm")


if __name__ == "__main__":
    run_parts(__doc__, coder, recognisers, cards)
