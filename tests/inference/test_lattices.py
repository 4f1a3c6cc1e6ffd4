"""Inference on lattices, and their composition with automata, against enumeration."""

import re
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from strokegraph.inference import lattices
from strokegraph.text import Alphabet, LanguageModel, Lexicon
from strokegraph.text.composition import Composed
from strokegraph.text.patterns import pattern_automaton

ALPHABET = Alphabet(("a", "b", " "))


def random_lattice(seed, nodes=7):
    rng = np.random.default_rng(seed)
    arcs = [
        (source, symbol, target)
        for source in range(nodes - 1)
        for symbol in range(3)
        for target in range(source + 1, min(source + 3, nodes))
        if rng.random() < 0.7 or (symbol, target) == (0, source + 1)
    ]
    sources, symbols, targets = np.array(arcs).T.copy()
    firsts = np.searchsorted(sources, np.arange(nodes + 1))
    return lattices.Lattice(firsts, symbols, targets, rng.normal(0, 1.5, len(arcs)))


def every_path(lattice, node=0):
    if node == len(lattice.firsts) - 2:
        yield []
    for arc in range(lattice.firsts[node], lattice.firsts[node + 1]):
        yield from ([arc, *rest] for rest in every_path(lattice, lattice.targets[arc]))


def scores_by_text(lattice):
    found = defaultdict(list)
    for path in every_path(lattice):
        found[ALPHABET.write(lattice.symbols[path])].append(lattice.scores[path].sum())
    return found


@pytest.mark.parametrize("seed", range(4))
def test_marginals_and_best_texts_equal_enumeration(seed):
    lattice = random_lattice(seed)
    paths, texts = list(every_path(lattice)), scores_by_text(lattice)
    scores, expected = (
        np.array([lattice.scores[p].sum() for p in paths]),
        np.zeros(len(lattice.scores)),
    )
    for path, score in zip(paths, scores, strict=True):
        expected[path] += np.exp(score - logsumexp(scores))
    marginals = lattices.marginals(lattice)
    assert_allclose(marginals.log_partition, logsumexp(scores))
    assert_allclose(marginals.arcs, expected)

    best = [lattice.symbols[path] for path in lattices.best_paths(lattice, 5)]
    assert list(map(ALPHABET.write, best)) == sorted(texts, key=lambda t: -max(texts[t]))[:5]
    total = lattices.spelled(lattice, best[0], marginals.alpha, marginals.beta, (0, 1), (6, 7))
    assert_allclose(total, logsumexp(texts[ALPHABET.write(best[0])]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("automaton", "expression"),
    [
        (lambda: pattern_automaton(r"^a+(b| a){2}\w?$", ALPHABET), r"a+(b| a){2}\w?"),
        (
            lambda: Lexicon(["a", "ab", "bab"]).automaton(ALPHABET).repeated(2),
            r"(a|ab|bab)( (a|ab|bab))*",
        ),
        (
            lambda: Lexicon(["a", "b", "a bb", "b a a"]).automaton(ALPHABET).repeated(2),
            r"(a|b|a bb|b a a)( (a|b|a bb|b a a))*",
        ),
    ],
)
def test_a_constraint_keeps_just_the_paths_that_python_matches(seed, automaton, expression):
    lattice = random_lattice(seed)
    found = scores_by_text(Composed.of(lattice).under(automaton()).lattice)
    expected = {k: v for k, v in scores_by_text(lattice).items() if re.fullmatch(expression, k)}
    assert expected and found.keys() == expected.keys()
    assert_allclose(
        [logsumexp(found[k]) for k in expected], list(map(logsumexp, expected.values()))
    )


def test_a_language_model_adds_its_weighted_log_probability():
    model, lattice = LanguageModel.from_text("ab abba baa b", order=3), random_lattice(0)
    found = scores_by_text(
        Composed.of(lattice).under(model.automaton(ALPHABET), weight=0.5).lattice
    )
    for text, scores in scores_by_text(
        lattice
    ).items():  # a text ends as a word does, before a space
        expected = logsumexp(scores) + 0.5 * model.log_probability(text + " ")
        assert_allclose(logsumexp(found[text]), expected, atol=1e-4)


@pytest.mark.parametrize("pattern", [r"\w", r"\W", r"[^\d\s]", r"[\D]", r"^\d$|^é$", r"\$|[$^]|\\"])
def test_a_pattern_knows_the_characters_that_python_does(pattern):
    alphabet = Alphabet(tuple("aéب٣7-$^\\ "))
    automaton = pattern_automaton(pattern, alphabet)
    found = {alphabet.symbols[k] for k in automaton.symbols[: automaton.firsts[1]]}
    assert found == {each for each in alphabet.symbols if re.fullmatch(pattern, each)}
