"""What a hidden pose gains and costs, and what the approximate search loses."""

from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp

import strokegraph as sg
from benchmarks.common import draw, load_task, publish, run_parts
from benchmarks.timing import in_turns, timed, timed_on
from strokegraph.data import Augmentation
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.graphmodels.stroke.arabic import BODIES, DOTS
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.search.lifts import MISMATCH_PENALTY

HAND = Augmentation(rotation=0.1, slant=0.12, stretch=0.2, warp=0.04, tremor=0.004)


def turned(data: sg.Dataset, seed: int) -> tuple[sg.Dataset, np.ndarray]:
    """The inks turned clockwise by uniform angles, and those angles in degrees."""
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(data))
    turns = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    inks = [ink.moved_to(ink.points @ turns[..., k]) for k, ink in enumerate(data.inks)]
    return sg.Dataset(inks, data.labels, data.writers), np.degrees(angles)


def accuracy(model: Any, test: sg.Dataset) -> str:
    return f"{100 * model.score(test.inks, test.labels):.1f}"


def rotation(data: Path) -> None:
    train, test = load_task(data, "unipen-1b")
    (anyhow, angles), rows = turned(test, 1), []
    for title, own in (("upright", train), ("turned", turned(train, 0)[0])):
        for hidden in ((), ["rotation"]):
            model = StrokeDBN(hidden_pose=hidden).fit(own.inks, own.labels, own.writers)
            error = ""
            if hidden and title == "upright":
                poses = [
                    model.explain(ink, label).pose["rotation"] for ink, label, _ in anyhow[::10]
                ]
                gaps = (
                    np.array([max(p, key=p.get) for p in poses]) - angles[::10] + 180
                ) % 360 - 180
                error = f"{np.median(abs(gaps)):.0f}"
            how = "hidden" if hidden else "not modelled"
            rows.append([title, how, accuracy(model, test), accuracy(model, anyhow), error])
    header = [
        "training inks",
        "rotation",
        "upright test, %",
        "turned test, %",
        "median error, degrees",
    ]
    publish("rotation", header, rows)


def costs(data: Path) -> None:
    train, test = load_task(data, "unipen-1b")
    inks, fits = turned(test, 1)[0].inks, []
    for hidden in ((), ["rotation"]):
        model = StrokeDBN(hidden_pose=hidden).fit(
            train.inks[::40], train.labels[::40]
        )  # to compile
        fits.append(timed(lambda m=model: m.fit(train.inks, train.labels, train.writers)))
    reads = in_turns([lambda m=model: m.predict(inks) for model, _ in fits], rounds=5)
    times = np.array([[seconds for _, seconds in fits], np.array(reads) * 1e6 / len(inks)])
    rows = [
        [name, *(f"{each:.0f}" for each in own), f"{own[1] / own[0]:.1f}"]
        for name, own in zip(("training, s", "reading, µs per ink"), times, strict=True)
    ]
    publish("pose costs", ["", "`dbn`", "with a hidden rotation", "ratio"], rows, timed_on())


def outlines() -> dict[str, np.ndarray]:
    """Ten closed curves, each as 200 equally spaced complex points that start at its top."""
    t = np.linspace(0, 2 * np.pi, 201)

    def polygon(corners: int, turn: float = 0) -> np.ndarray:
        return -1j * np.exp(1j * (2 * np.pi * np.arange(corners + 1) / corners + turn))

    heart = 13 * np.cos(t) - 5 * np.cos(2 * t) - 2 * np.cos(3 * t) - np.cos(4 * t)
    curves = {
        "circle": polygon(200),
        "triangle": polygon(3),
        "square": polygon(4, -np.pi / 4),
        "diamond": polygon(4),
        "pentagon": polygon(5),
        "hexagon": polygon(6),
        "star": polygon(10) * np.resize([1, 0.45], 11),
        "heart": 16 * np.sin(t) ** 3 - 1j * heart,
        "eight": np.sin(2 * t) / 2 - 1j * np.cos(t),
        "drop": 0.8 * np.sin(t) * np.sin(t / 2) - 1j * np.cos(t),
    }
    along = {name: np.append(0, abs(np.diff(z)).cumsum()) for name, z in curves.items()}
    return {k: np.interp(t[:-1] / t[-1] * along[k][-1], along[k], z) for k, z in curves.items()}


def closed_shapes(count: int, anywhere: bool, seed: int) -> sg.Dataset:
    """So many distorted copies of each curve, which stop up to 4% short or run up to 6% over."""
    rng, curves, inks = np.random.default_rng(seed), outlines(), []
    for name in (labels := np.repeat(list(curves), count)):
        steps = np.arange(0, 200 + rng.integers(-8, 12), 2)
        z = curves[name][(anywhere * rng.integers(200) + steps) % 200]
        inks.append([np.column_stack([z.real, z.imag])])
    return sg.Dataset(HAND(inks, seed), labels)


def starts(data: Path) -> None:
    tests, rows = [closed_shapes(200, anywhere, 1) for anywhere in (False, True)], []
    for title, anywhere in (("at the top", False), ("anywhere", True)):
        train = closed_shapes(10, anywhere, 0)
        for hidden in ((), ["start"]):
            model = StrokeDBN(hidden_pose=hidden).fit(train.inks, train.labels)
            how = "hidden" if hidden else "not modelled"
            rows.append([title, how, *(accuracy(model, test) for test in tests)])
    header = ["training inks start", "start", "test inks start at the top, %", "anywhere, %"]
    publish("starts", header, rows)


def enumerated(model: StrokeDBN, ink: sg.Ink) -> np.ndarray:
    """Each class's score of an ink: the best of all segmentations, summed over all the views."""
    fitted, scores = model.model_, []
    paths = fitted.paths([ink])
    last = int(paths.lengths[0])
    for number in range(len(model.classes_)):
        own, by_view = fitted.allographs_of(number), []
        every = np.array(
            [(0, *c, last) for c in combinations(range(1, last), own.graph.strokes - 1)]
        )
        for view in range(len(paths)):
            path = paths.take(np.array([view]))
            wrong = mismatches(own.graph, path.aloft()[0], every)
            cuts = every[wrong == wrong.min()]
            copies = path.take(np.zeros(len(cuts), int))
            densities = own.log_density(
                SegmentedInks.of(copies, own.graph, cuts, own.observed), 0 * cuts[:, 0]
            )
            prior = paths.log_priors(np.array(view), np.array(number))
            by_view.append(densities.max() - MISMATCH_PENALTY * wrong.min() + prior)
        scores.append(logsumexp(by_view))
    return np.array(scores)


def mismatches(graph: StrokeGraph, aloft: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The mismatches of each row of `cuts`, in a graph that marks at most one stroke, as a lift."""
    if not graph.lifts:
        return np.zeros(len(cuts))
    edges = np.flatnonzero(np.diff(aloft, prepend=False, append=False))
    start, end = cuts[:, graph.lifts[0] - 1, None], cuts[:, graph.lifts[0], None]
    held = ((edges[::2] >= start) & (edges[::2] < end)).sum(1) + (
        (edges[1::2] > start) & (edges[1::2] <= end)
    ).sum(1)
    return ~((edges[::2] == start) & (edges[1::2] == end)).any(axis=1) * (1 + held / 2)


def approximation(data: Path) -> None:
    path = StrokeGraph.recursive(5, 1, order=3)
    letters = {letter: path.named(body) for body, own in BODIES.items() for letter in own}
    for (count, place), own in DOTS.items():
        letters |= {letter: letters[letter].with_dots(count, place) for letter in own}
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "none of these": ("unipen-1b", {"graph": path}),
        "a pen lift": ("unipen-1b", {"graph": path.with_lifts(3, either=[1, 2, 4, 5])}),
        "a reversed shape": (
            "unipen-1b",
            {"graph": {c: path.named(c).reversed() for c in map(chr, range(65, 91))}},
        ),
        "a hidden rotation": (
            "unipen-1b",
            {"graph": path, "hidden_pose": ["rotation"], "angles": 8},
        ),
        "dots with three parents": ("calliar-letters", {"graph": letters}),
    }
    rows, small = [], {"points": 14, "allographs": 1, "band": None, "refinement": 0, "holdout": 0}
    for title, (task, settings) in cases.items():
        train, test = (
            draw(each, size, 0) for each, size in zip(load_task(data, task), (50, 4), strict=True)
        )
        model = StrokeDBN(**settings, **small, ignore_strays=False).fit(train.inks, train.labels)
        exact, found = (
            np.array([enumerated(model, ink) for ink in test.inks]),
            model.log_likelihood(test.inks),
        )
        best = exact.argmax(axis=1)
        losses = np.take_along_axis(exact - found, best[:, None], axis=1)
        shares = (
            100 * np.mean(e)
            for e in (
                losses < 0.01,
                found.argmax(axis=1) == best,
                model.predict(test.inks)
                == model.classes_[model.calibration_(exact).argmax(axis=1)],
            )
        )
        rows.append([title, f"{losses.mean():z.2f}", *(f"{each:.0f}" for each in shares)])
    header = [
        "the model has",
        "mean loss, nats",
        "no loss, %",
        "same best class, %",
        "the same with the shortlist, %",
    ]
    publish("approximation", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, rotation, starts, approximation, costs)
