"""The experiments of Akouaydi et al.: beta-elliptic strokes, fuzzy targets, and noise."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import strokegraph as sg
from benchmarks.common import load_task, publish, run_parts, spread
from benchmarks.timing import hardware, timed
from strokegraph.data import beta_elliptic, resample
from strokegraph.neural import TimedPoints
from strokegraph.neural.modules.network import outputs
from strokegraph.neural.perceptual import labelled_shapes, shipped_coder

TREMORS = (0, 0.01, 0.02, 0.04, 0.08)
EPOCHS = 10


def reconstruction_error(ink: sg.Ink) -> float:
    """The mean distance between an ink and its reconstruction, both ways, over the ink's size."""
    inks = ink, beta_elliptic(ink).reconstruct()
    a, b = (np.vstack([resample([trace], 400)[:, :2] for trace in each.strokes]) for each in inks)
    distance = (KDTree(a).query(b)[0].mean() + KDTree(b).query(a)[0].mean()) / 2
    return distance / (np.ptp(ink.points, axis=0).max() or 1)


def strokes(data: Path) -> None:
    inks = load_task(data, "unipen-1c")[1].inks
    found, seconds = timed(lambda: [beta_elliptic(ink) for ink in inks], 2)
    errors = 100 * np.percentile([reconstruction_error(ink) for ink in inks[::5]], [50, 95])
    inputs, codes, _ = labelled_shapes(2000, seed=1)
    right = outputs(shipped_coder().network, inputs).argmax(axis=2)[:, : codes.shape[1]] == codes
    rows = [
        [
            "Reconstruction error, median and 95th percentile",
            "{:.2f}% and {:.2f}% of the size".format(*errors),
        ],
        ["Strokes in a character, median", f"{np.median(list(map(len, found))):.0f}"],
        [
            f"Extraction, one character at a time ({hardware()})",
            f"{1e3 * seconds / len(inks):.3f} ms",
        ],
        ["Basic codes right, on new generated shapes", f"{100 * right[codes >= 0].mean():.1f}%"],
    ]
    publish("beta", ["`unipen-1c`, test writers", ""], rows)


def targets(data: Path) -> None:
    (train, test), rows = load_task(data, "unipen-1a"), []
    for kind in ("crisp", "fuzzy", "smoothed"):
        models = (
            sg.make_model("perceptual-lstm", targets=kind, epochs=EPOCHS, random_state=s)
            for s in range(3)
        )
        scores = [
            100 * m.fit(train.inks, train.labels).score(test.inks, test.labels) for m in models
        ]
        rows.append([kind, spread(scores)])
    publish("fuzzy", ["targets", "accuracy, %"], rows)


def tremor(data: Path) -> None:
    train, test = load_task(data, "unipen-1a")
    convlstm = partial(sg.make_model, "convlstm", epochs=EPOCHS)
    models = {
        "perceptual LSTM": sg.make_model("perceptual-lstm", epochs=EPOCHS),
        "ConvLSTM on raw x, y, pen": convlstm(transformer=TimedPoints()),
        "ConvLSTM with angle and codes": convlstm(transformer=TimedPoints(codes=True)),
        "`dbn`": sg.make_model("dbn"),
    }
    found = sg.compare(models, train, test, noise=TREMORS)
    rows = [[r.name, *(f"{100 * r.noise[level]:.1f}" for level in TREMORS)] for r in found.results]
    publish("tremor", ["accuracy, %, at a tremor of", *(f"{level:.0%}" for level in TREMORS)], rows)


if __name__ == "__main__":
    run_parts(__doc__, strokes, targets, tremor)
