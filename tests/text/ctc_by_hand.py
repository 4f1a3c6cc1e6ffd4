"""CTC by enumeration."""

from collections import defaultdict
from itertools import groupby, product

import numpy as np
from scipy.special import log_softmax, logsumexp


def frames(seed, count=5, outputs=3):
    return log_softmax(2 * np.random.default_rng(seed).normal(size=(count, outputs)), axis=1)


def enumerate_ctc(scores):
    paths = defaultdict(list)
    for path in product(range(scores.shape[1]), repeat=len(scores)):
        word = tuple(output - 1 for output, _ in groupby(path) if output)
        paths[word].append(scores[np.arange(len(scores)), path].sum())
    return {word: logsumexp(values) for word, values in paths.items()}
