"""Other libraries' recognisers, behind our interface: raw ink in, labels out.

Each has a `GRID` of the settings that the contest chooses among.
"""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numba import njit

from strokegraph.data import normalize, point_features
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.parts.runs import runs_of
from strokegraph.graphmodels.parts.search.outlines import outlines_of


@dataclass
class SVC:
    """scikit-learn's RBF SVC on 24 points of 7 features; `gamma` multiplies its usual one."""

    C: float
    gamma: float
    GRID: ClassVar = {"C": [1, 3, 10, 100], "gamma": [0.5, 1, 2]}

    def fit(self, inks: Any, labels: Any) -> Self:
        from sklearn import svm

        rows = self._rows(inks)
        gamma = self.gamma / (rows.shape[1] * float(rows.var()))
        self.machine = svm.SVC(C=self.C, gamma=gamma).fit(rows, labels)
        return self

    def predict(self, inks: Any) -> np.ndarray:
        return self.machine.predict(self._rows(inks))

    def _rows(self, inks: Any) -> np.ndarray:
        return point_features(inks, 24).reshape(len(inks), -1)


@dataclass
class Hmmlearn:
    """One left-to-right Gaussian HMM for each class, on 32 points; 10 iterations."""

    states: int
    covariance: str
    GRID: ClassVar = {"states": [8, 12, 16, 24], "covariance": ["diag", "full"]}

    def fit(self, inks: Any, labels: Any) -> Self:
        from hmmlearn.hmm import GaussianHMM

        features, self.classes = point_features(inks, 32), np.unique(labels)
        self.models = []
        for label in self.classes:
            own = features[np.equal(labels, label)].astype(float)
            parts = np.array_split(own, self.states, axis=1)
            model = GaussianHMM(
                self.states, self.covariance, n_iter=10, init_params="", params="tmc"
            )
            model.startprob_ = np.eye(self.states)[0]
            moves = np.eye(self.states) + np.eye(self.states, k=1)
            model.transmat_ = moves / moves.sum(axis=1, keepdims=True)
            model.means_ = np.array([part.mean(axis=(0, 1)) for part in parts])
            variances = np.array([part.var(axis=(0, 1)) + 0.01 for part in parts])
            if self.covariance == "full":
                model.covars_prior = 0.01 * np.eye(7)  # its default would be a singular matrix
                variances = variances[:, None] * np.eye(7)
            model.covars_ = variances
            self.models.append(model.fit(own.reshape(-1, 7), [32] * len(own)))
        return self

    def predict(self, inks: Any) -> np.ndarray:
        scores = [[model.score(ink) for model in self.models] for ink in point_features(inks, 32)]
        return self.classes[np.argmax(scores, axis=1)]


@dataclass
class Pomegranate:
    """The same HMMs with diagonal covariances, trained and scored by pomegranate alone."""

    states: int
    GRID: ClassVar = {"states": [8, 12, 16, 24]}

    def fit(self, inks: Any, labels: Any) -> Self:
        from strokegraph.graphmodels.temporal.hmm import pomegranate_chain

        features, self.classes = point_features(inks, 32), np.unique(labels)
        self.models = []
        for label in self.classes:
            own = features[np.equal(labels, label)]
            # It applies no floor to variances, and the pen state is constant in most states.
            own = own + np.random.default_rng(0).normal(0, 0.1, own.shape)
            parts = np.array_split(own, self.states, axis=1)
            means, variances = (
                np.array([f(p, axis=(0, 1)) for p in parts]) for f in (np.mean, np.var)
            )
            model = pomegranate_chain(means, variances, np.full(self.states, 1 - self.states / 32))
            model.max_iter = 10
            self.models.append(model.fit(own))
        return self

    def predict(self, inks: Any) -> np.ndarray:
        features = point_features(inks, 32).astype(float)
        return self.classes[
            np.argmax([model.log_probability(features) for model in self.models], 0)
        ]


@dataclass
class DTW:
    """aeon's nearest neighbour under dynamic time warping, on 24 points, within a band.

    Like `dbn`, it searches a shortlist: the 1,000 inks that are nearest without warping.
    """

    window: float
    GRID: ClassVar = {"window": [0.05, 0.1, 0.2, 0.5]}

    def fit(self, inks: Any, labels: Any) -> Self:
        self.series, self.labels = self._series(inks), np.array(labels)
        return self

    def predict(self, inks: Any) -> np.ndarray:
        from aeon.distances import dtw_pairwise_distance

        flat, answers = self.series.reshape(len(self.series), -1), []
        queries = self._series(inks)
        gaps = (flat**2).sum(axis=1) - 2 * queries.reshape(len(queries), -1) @ flat.T
        for series, row in zip(queries, gaps, strict=True):
            near = np.argpartition(row, 1000)[:1000]
            distances = dtw_pairwise_distance(series[None], self.series[near], window=self.window)
            answers.append(self.labels[near[distances.argmin()]])
        return np.array(answers)

    def _series(self, inks: Any) -> np.ndarray:
        return np.ascontiguousarray(point_features(inks, 24).mT, float)


@dataclass
class MiniRocket:
    """aeon's MiniRocket on 32 points, and a ridge classifier."""

    kernels: int
    alpha: float
    GRID: ClassVar = {"kernels": [5000, 10_000], "alpha": [1, 10, 100]}

    def fit(self, inks: Any, labels: Any) -> Self:
        from aeon.transformations.collection.convolution_based import MiniRocket
        from sklearn.linear_model import RidgeClassifier
        from sklearn.pipeline import make_pipeline

        rocket = MiniRocket(self.kernels, random_state=0)
        self.pipeline = make_pipeline(rocket, RidgeClassifier(self.alpha)).fit(
            point_features(inks, 32).mT, np.array(labels)
        )
        return self

    def predict(self, inks: Any) -> np.ndarray:
        return self.pipeline.predict(point_features(inks, 32).mT)


@dataclass
class PointCloud:
    """The $P matcher of Vatavu, Anthony and Wobbrock (2012), compiled: greedy matches of clouds.

    Among many templates it searches only `shortlist`, chosen as `parts` chooses its own.
    """

    points: int
    shortlist: int = 64
    GRID: ClassVar = {"points": [32, 96, 160]}

    def fit(self, inks: Any, labels: Any) -> Self:
        self.clouds, self.labels = np.array(list(map(self._cloud, inks))), np.array(labels)
        self.outlines = outlines_of(runs_of(InkBatch.of(inks)))
        return self

    def predict(self, inks: Any) -> np.ndarray:
        answers = []
        for ink, outline in zip(inks, outlines_of(runs_of(InkBatch.of(inks))), strict=True):
            near, cloud = np.argsort(self.outlines @ -outline)[: self.shortlist], self._cloud(ink)
            gaps = [_cloud_distance(cloud, self.clouds[k]) for k in near]
            answers.append(self.labels[near[np.argmin(gaps)]])
        return np.array(answers)

    def _cloud(self, ink: Any) -> np.ndarray:
        ink = normalize(ink)
        steps = np.linalg.norm(np.diff(ink.points, axis=0, prepend=0), axis=1)
        along = np.where(ink.starts, 0, steps).cumsum()
        at = np.linspace(0, along[-1], self.points)
        cloud = np.column_stack([np.interp(at, along, axis) for axis in ink.points.T])
        return cloud - cloud.mean(axis=0)


@njit(fastmath=True)
def _cloud_distance(a: np.ndarray, b: np.ndarray) -> float:
    count, least = len(a), np.inf
    gaps = np.sqrt((a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2)
    for table in (gaps, gaps.T.copy()):
        for start in range(0, count, int(count**0.5)):
            taken, total = np.zeros(count), 0.0
            for k in range(count):
                row, best, gap = (start + k) % count, 0, np.inf
                for column in range(count):
                    if table[row, column] + taken[column] < gap:
                        best, gap = column, table[row, column]
                taken[best] = 1e9
                total += (1 - k / count) * gap
            least = min(least, total)
    return least


class Zinnia:
    """Debian's ``zinnia-utils``, capped at 4 GB."""

    GRID: ClassVar = {}

    def fit(self, inks: Any, labels: Any) -> Self:
        classes, numbers = np.unique(labels, return_inverse=True)  # it cuts long labels short
        self.labels = {str(number): label for number, label in enumerate(classes)}
        with tempfile.TemporaryDirectory() as folder:
            self._write(Path(folder, "train"), inks, numbers)
            self._run(folder, "zinnia_learn", "train", "model")
            self.model = Path(folder, "model").read_bytes()
        return self

    def prepared(self, inks: Any) -> Callable[[], str]:
        """Its process on files that are written beforehand, so that writing them is not timed."""
        folder = tempfile.TemporaryDirectory()
        Path(folder.name, "model").write_bytes(self.model)
        self._write(Path(folder.name, "test"), inks, ["?"] * len(inks))
        return lambda: self._run(folder.name, "zinnia", "-m", "model", "-n", "1", "test")

    def predict(self, inks: Any) -> np.ndarray:
        lines = self.prepared(inks)().splitlines()
        answers = (line.split()[0] for line in lines if not line.startswith("Answer"))
        return np.array([self.labels.get(answer, answer) for answer in answers])

    def _write(self, path: Path, inks: Any, labels: Any) -> None:
        with path.open("w") as file:
            for ink, label in zip(inks, labels, strict=True):
                traces = (
                    np.rint(500 + 900 * trace).astype(int) for trace in normalize(ink).strokes
                )
                strokes = "".join("(" + "".join(f"({x} {y})" for x, y in t) + ")" for t in traces)
                print(
                    f"(character (value {label})(width 1000)(height 1000)(strokes {strokes}))",
                    file=file,
                )

    def _run(self, folder: str, *command: str) -> str:
        capped = ["prlimit", f"--as={4 * 2**30}", *command]
        return subprocess.run(capped, cwd=folder, check=True, capture_output=True, text=True).stdout
