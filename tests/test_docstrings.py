"""The examples in the docstrings run, with nothing imported for them."""

import doctest
import inspect

import pytest

import strokegraph as sg
from strokegraph import data, graphmodels, hybrid, neural, text
from strokegraph.inference import segmentations

PUBLIC = [
    getattr(p, name) for p in (sg, data, graphmodels, neural, hybrid, text) for name in p.__all__
]
CLASSES = list(dict.fromkeys(filter(inspect.isclass, PUBLIC)))


@pytest.mark.parametrize(
    "item",
    [each for each in (*CLASSES, segmentations) if ">>>" in each.__doc__],
    ids=lambda item: item.__name__,
)
def test_an_example_runs(item):
    example = doctest.DocTestParser().get_doctest(
        item.__doc__, {"__name__": "example"}, item.__name__, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0
