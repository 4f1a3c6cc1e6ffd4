"""What is known of a text before its ink is seen, as automata over a line model's symbols."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from strokegraph.core.errors import InputError, listed
from strokegraph.core.labels import as_text
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton
from strokegraph.text.lexicon import Lexicon


class Language(NamedTuple):
    """The automata under which an ink is read.

    Attributes:
        constraints: Automata that every reading must satisfy, such as a pattern and a lexicon.
        model: The automaton of a character n-gram, or None.
    """

    constraints: tuple[Automaton, ...] = ()
    model: Automaton | None = None


def tidied(label: object) -> str:
    """Return a `label` as text in which every run of white space is one space between words."""
    return " ".join(as_text(label).split())


def spelling_of(text: object, alphabet: Alphabet) -> list[int]:
    """Return the symbols of a `text`, or raise an `InputError` if the `alphabet` lacks any."""
    if not (pieces := alphabet.split(text := tidied(text))):
        raise InputError("the text must have a character that is not a space")
    if lacking := sorted(set(pieces) - set(alphabet.symbols)):
        raise InputError(f"the text {text!r} has symbols that the model lacks: {listed(lacking)}")
    return alphabet.spell(text)


def exactly(spelling: Sequence[int], alphabet: Alphabet) -> Language:
    """Return the language whose only text has this `spelling`, or another with the same letters."""
    letters, spellings = _letters(alphabet)
    own = Automaton.of_words([[k for symbol in spelling for k in spellings[symbol]]], [1.0])
    return Language((own if letters == alphabet else own.grouped(spellings),))


@lru_cache(maxsize=8)
def phrases(lexicon: Lexicon, alphabet: Alphabet, repeated: bool) -> Automaton:
    """Return the automaton of the entries of a `lexicon`, in every spelling that `alphabet` has.

    If they may be `repeated`, a text is one or more of them with a space between every two.
    """
    letters, spellings = _letters(alphabet)
    own = lexicon.tidied().automaton(letters)
    own = own.repeated(letters.symbols.index(" ")) if repeated else own
    return own if letters == alphabet else own.grouped(spellings)


@lru_cache(maxsize=8)
def _letters(alphabet: Alphabet) -> tuple[Alphabet, list[list[int]]]:
    """Return the alphabet of the code points in `alphabet`, and each symbol's spelling in it."""
    letters = Alphabet(tuple(dict.fromkeys("".join(alphabet.symbols))))
    return letters, list(map(letters.spell, alphabet.symbols))
