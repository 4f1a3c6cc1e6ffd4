"""The symbols that a reader of text can write."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from strokegraph.core.errors import InputError
from strokegraph.core.labels import as_text
from strokegraph.core.modelfile import storable


@storable
@dataclass(frozen=True)
class Alphabet:
    """Numbered symbols, each of which is one code point or several. Text is in logical order.

    Example:
        >>> from strokegraph.text import Alphabet
        >>> alphabet = Alphabet(("c", "ch", "e", "h", "o"))
        >>> alphabet.spell("coche"), alphabet.write([1, 4])
        ([0, 4, 1, 2], 'cho')
    """

    symbols: tuple[str, ...]

    def __post_init__(self) -> None:
        symbols = self.symbols
        if not isinstance(symbols, list | tuple) or not all(isinstance(s, str) for s in symbols):
            raise InputError(f"symbols must be a list of strings, not {symbols!r}")
        if not all(symbols):
            raise InputError("a symbol must have at least one code point")
        object.__setattr__(self, "symbols", tuple(map(as_text, symbols)))

    def __len__(self) -> int:
        return len(self.symbols)

    def covering(self, words: Iterable[str]) -> "Alphabet":
        """Return the sorted alphabet of just the symbols that are needed to spell `words`.

        A symbol of this alphabet that has several code points stays whole where a word contains it.
        Every other code point of the words becomes a symbol.
        """
        return Alphabet(tuple(sorted({piece for word in words for piece in self.split(word)})))

    def split(self, word: str) -> list[str]:
        """Split `word` into symbols, taking at each place the longest symbol that matches there.

        Where no symbol of the alphabet matches, a single code point is taken.
        """
        return self._pattern.findall(word)

    def spell(self, word: str) -> list[int]:
        """Return the number of each symbol of a word, with -1 for one that the alphabet lacks."""
        return [self._numbers.get(piece, -1) for piece in self.split(word)]

    def write(self, spelling: Iterable[int]) -> str:
        """Return the text, in Unicode NFC, that a sequence of symbol numbers spells."""
        return as_text("".join(self.symbols[number] for number in spelling))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {symbol: number for number, symbol in enumerate(self.symbols)}

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        long = sorted((each for each in self.symbols if len(each) > 1), key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, long), "."]), re.DOTALL)
