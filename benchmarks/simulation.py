"""How often the 95% interval covers the truth, and the paired test errs, on simulated writers."""

import argparse

import numpy as np

from benchmarks.common import publish
from strokegraph.comparison.metrics import accuracy_interval, paired_test

WRITERS = (2, 3, 5, 14, 40)
# Each writer's accuracy is Beta(a, b), and their number of samples is log-normal.
POPULATIONS = {
    "80 ± 16%, 40 samples each": (4, 1, 40, 0),
    "95 ± 5%, 200 samples each": (19, 1, 200, 0),
    "92 ± 7%, unequal sizes": (12, 1, 100, 0.8),
    "98 ± 2%, 250 samples each": (49, 1, 250, 0),
    "97 ± 5%, a few very poor writers": (11, 0.34, 100, 0.5),
}


def _writers(population: tuple, count: int, rng: np.random.Generator) -> np.ndarray:
    """The writer of each sample."""
    *_, size, spread = population
    return np.repeat(np.arange(count), np.ceil(size * rng.lognormal(0, spread, count)).astype(int))


def _right(population: tuple, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.random(len(groups)) < rng.beta(*population[:2], groups.max() + 1)[groups]


def coverage(population: tuple, writers: int, runs: int) -> float:
    """The share of test sets whose interval holds the population's accuracy."""
    rng, truth, covered = np.random.default_rng(0), population[0] / sum(population[:2]), 0
    for _ in range(runs):
        groups = _writers(population, writers, rng)
        low, high = accuracy_interval(_right(population, groups, rng), groups)
        covered += low <= truth <= high
    return covered / runs


def false_alarms(population: tuple, writers: int, runs: int) -> float:
    """The share of test sets on which equal models, each suited to other writers, give p < 0.05."""
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(runs):
        groups = _writers(population, writers, rng)
        alarms += paired_test(*(_right(population, groups, rng) for _ in "ab"), groups) < 0.05
    return alarms / runs


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = [
        [
            name,
            *(
                f"{100 * coverage(each, n, 2000):.1f}; {100 * false_alarms(each, n, 1000):.1f}"
                for n in WRITERS
            ),
        ]
        for name, each in POPULATIONS.items()
    ]
    publish("simulation", ["writers' accuracies", *(f"{n} writers" for n in WRITERS)], rows)


if __name__ == "__main__":
    main()
