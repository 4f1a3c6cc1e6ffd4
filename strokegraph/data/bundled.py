"""Loading the data set that is installed with the package."""

import gzip
from importlib.resources import files
from pathlib import Path

import numpy as np

from strokegraph.data.dataset import Dataset

BUNDLED = ("digits-train", "digits-test")
"""The names of the two sets of `load_digits` on the command line and in experiment files."""


def is_bundled(path: Path) -> bool:
    """Return whether `path` names a bundled data set. A real file of that name takes precedence."""
    return str(path) in BUNDLED and not path.exists()


def load_digits() -> tuple[Dataset, Dataset]:
    """Return the official training (7,494) and test (3,498) sets of the UCI pen digits.

    Each digit is one trace of 8 points. The two sets have different writers, who are not named.
    Collected by E. Alpaydin and F. Alimoglu; UCI Machine Learning Repository, CC BY 4.0.
    """
    text = gzip.decompress(files("strokegraph.data").joinpath("pendigits.csv.gz").read_bytes())
    table = np.array([line.split(",") for line in text.decode().split()[1:]])
    points = table[:, :16].astype(int).reshape(-1, 1, 8, 2) * (1, -1)
    digits, train = Dataset(points, table[:, 16]), table[:, 17] == "train"
    first, second = digits[train], digits[~train]
    first.source, second.source = "the bundled training digits", "the bundled test digits"
    return first, second
