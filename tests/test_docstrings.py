"""Each main class has an example, which runs with nothing imported for it."""

import doctest
import inspect
import re

import pytest

import strokegraph as sg
from strokegraph import data, graphmodels, hybrid, neural
from strokegraph.inference import segmentations

PUBLIC = [getattr(p, name) for p in (sg, data, graphmodels, neural, hybrid) for name in p.__all__]
CLASSES = list(dict.fromkeys(filter(inspect.isclass, PUBLIC)))
MODELS = [cls for cls in CLASSES if issubclass(cls, sg.CalibratedRecognizer)]
MODELS += [graphmodels.DynamicNetwork, graphmodels.LinearGaussian, graphmodels.StrokeGraph]


@pytest.mark.parametrize("cls", MODELS)
def test_a_model_gives_its_formula_its_source_and_an_example(cls):
    formula = cls.__doc__.partition("Source: ")[0]
    assert re.search(r" [=∝~] ", formula)
    assert re.search(r"Source: .*Example:", cls.__doc__, re.S)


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
