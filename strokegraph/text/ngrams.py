"""Character n-gram language models."""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.resources import as_file, files
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_count, listed
from strokegraph.core.files import PathLike, decode, read_bytes
from strokegraph.core.labels import as_text
from strokegraph.core.modelfile import check_arrays, read_model, save_model, storable
from strokegraph.core.types import State
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton

SHIPPED_LANGUAGES = ("english",)
START, END = "<s>", "</s>"
_SPACES = "<space>", "<sp>", "▁"
_UNIFORM = 0.02
"""The share of each probability that is spread evenly, so that any text stays readable."""
_MOST_ARCS, _MOST_CACHED = 30_000_000, 4


@storable
@dataclass(frozen=True, eq=False)
class LanguageModel:
    """A character n-gram in back-off form, which predicts each symbol from those before it.

        p(c | h) = the stored probability of the n-gram hc, or else backoff(h) p(c | h less its
        first)

    Make one with `from_text` or `load_language`. The n-grams form a tree, whose root is the empty
    one with the index 0. They are sorted by length.

    Attributes:
        symbols: The characters, and perhaps ``"<s>"`` and ``"</s>"`` for the two ends of a text.
        parents, lasts: The index of each n-gram without its last symbol, and that symbol's number.
        probabilities, backoffs: The probability of each n-gram's last symbol, and its back-off
            weight.

    Example:
        >>> from strokegraph.text import LanguageModel
        >>> model = LanguageModel.from_text("the cat sat on the mat", order=3)
        >>> model.log_probability("the hat") > model.log_probability("eht tah")
        True
    """

    symbols: tuple[str, ...]
    parents: Int[np.ndarray, " grams"]
    lasts: Int[np.ndarray, " grams"]
    probabilities: Float[np.ndarray, " grams"]
    backoffs: Float[np.ndarray, " grams"]
    _compiled: dict[tuple[Alphabet, float], Automaton] = field(
        default_factory=dict, init=False, repr=False
    )

    def __post_init__(self) -> None:
        size = len(self.parents)
        check_arrays(
            **{name: (v, size) for name, v in self.to_state().items() if name != "symbols"}
        )
        if (self.parents[1:] >= np.arange(1, size)).any() or self.lasts.max() >= len(self.symbols):
            raise ValueError("the n-grams do not form a tree")

    @classmethod
    def from_text(cls, text: str | Iterable[str], order: int = 5, least: int = 1) -> Self:
        """Return the model of a `text`, or of several, with Witten-Bell interpolation.

            p(c | h) = (n(hc) + t(h) p(c | h less its first)) / (n(h) + t(h))

        Here n counts occurrences, and t(h) is the number of different symbols that follow h. Any
        run of white space counts as one space. `order` is the length of the longest n-grams, and
        those of two or more symbols are left out if they occur fewer than `least` times.
        """
        check_count("order", order, most=12)
        check_count("least", least)
        words = as_text(text if isinstance(text, str) else " ".join(text)).split()
        if not words:
            raise InputError("a language model needs some text")
        points = np.frombuffer(f" {' '.join(words)} ".encode("utf-32-le", "replace"), np.uint32)
        letters, codes = np.unique(points, return_inverse=True)
        columns = [[np.zeros(1, int)], [np.zeros(1, int)], [np.ones(1)]]
        backoffs, size = np.ones(1), 1
        # For each position: the n-gram that ends just before it, and the last order's probability.
        at, histories, lower = (
            np.arange(len(codes)),
            0 * codes,
            np.full(len(codes), 1 / len(letters)),
        )
        for length in range(order):
            keys, grams, counts = np.unique(
                histories * len(letters) + codes[at], return_inverse=True, return_counts=True
            )
            parents, lasts = np.divmod(keys, len(letters))
            totals, kept = (
                np.bincount(parents, counts + 1, size),
                counts >= (least if length else 1),
            )
            own = counts / totals[parents]
            backoffs -= np.bincount(parents, own * kept, size)
            lower[at] = own[grams] + backoffs[histories] * lower[at]
            probabilities = np.empty(len(keys))
            probabilities[grams] = lower[at]
            for column, values in zip(columns, (parents, lasts, probabilities), strict=True):
                column.append(values[kept])
            goes_on = kept[grams] & (at < len(codes) - 1)
            at, histories = at[goes_on] + 1, (size + kept.cumsum() - 1)[grams[goes_on]]
            backoffs, size = np.append(backoffs, np.ones(kept.sum())), size + int(kept.sum())
        parents, lasts, probabilities = map(np.concatenate, columns)
        numbers = parents.astype(np.int32), lasts.astype(np.int32)
        return cls(
            tuple(map(chr, letters)), *numbers, *np.array([probabilities, backoffs], np.float32)
        )

    @classmethod
    def from_arpa(cls, text: str) -> Self:
        """Return the model that `text` describes in the ARPA format, whose tokens are characters.

        A space is the token ``<space>``, ``<sp>`` or ``▁``. A model of words raises an
        `InputError`.
        """
        numbers: dict[tuple[str, ...], int] = {(): 0}
        symbols: dict[str, int] = {}
        rows: list[tuple[float, ...]] = [(0, 0, 0.0, 0.0)]
        length = 0
        for place, line in enumerate(text.split("\n"), 1):
            if heading := re.fullmatch(r"\\(\d+)-grams:|\\end\\", line.strip()):
                length = int(heading[1] or 0)
            elif length and (fields := line.split()):
                gram = tuple(
                    " " if each in _SPACES else as_text(each) for each in fields[1:][:length]
                )
                try:
                    numbers_given = [
                        float(each) for each in (fields[0], *fields[1 + length :], "0")
                    ]
                    if (
                        len(gram) < length
                        or len(numbers_given) > 3
                        or np.isnan(numbers_given).any()
                    ):
                        raise ValueError
                except ValueError:
                    raise InputError(
                        f"line {place}: expected a log probability and {length} tokens"
                    ) from None
                if len(gram[-1]) > 1 and gram[-1].lower() not in (START, END, "<unk>"):
                    raise InputError(
                        f"line {place}: {gram[-1]!r} is no single character, so this is a model of "
                        "words; give a model of characters, or the text to build one from"
                    )
                if gram[:-1] not in numbers:
                    raise InputError(
                        f"line {place}: the first {length - 1} tokens are no earlier n-gram"
                    )
                numbers[gram] = len(rows)
                rows.append(
                    (
                        numbers[gram[:-1]],
                        symbols.setdefault(gram[-1], len(symbols)),
                        *numbers_given[:2],
                    )
                )
        if length or len(rows) == 1:
            raise InputError("the ARPA file has no n-grams, or stops before its \\end\\")
        parents, lasts, *logs = np.array(rows).T
        return cls(
            tuple(symbols),
            parents.astype(np.int32),
            lasts.astype(np.int32),
            *10 ** np.array(logs, np.float32).clip(-30, 30),
        )

    def automaton(self, alphabet: Alphabet, power: float = 1.0) -> Automaton:
        """Return the model as an automaton, with an arc from each history for every symbol.

        The probabilities are renormalised over the `alphabet`, and 2% of each is spread evenly.
        They are then raised to the `power`. The last few automata are cached.
        """
        if (key := (alphabet, power)) not in self._compiled:
            if len(self._compiled) >= _MOST_CACHED:
                self._compiled.clear()
            own = self._compile(alphabet)
            self._compiled[key] = own._replace(weights=own.weights**power, finals=own.finals**power)
        return self._compiled[key]

    def log_probability(self, text: str) -> float:
        """Return the natural log of the probability of the characters of a `text`, in turn."""
        alphabet = Alphabet(tuple(sorted({*self.symbols, *(text := as_text(text))} - {START, END})))
        automaton, state, total = self.automaton(alphabet), 0, 0.0
        for symbol in alphabet.spell(text):
            arc = automaton.firsts[state] + symbol
            state, total = automaton.targets[arc], total + np.log(automaton.weights[arc])
        return float(total)

    def save(self, path: PathLike) -> None:
        """Write the model to a file that `load_language` and ``--language`` read."""
        save_model(self, path)

    def to_state(self) -> State:
        """Return what a model file stores, which is the public fields by name."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def _compile(self, alphabet: Alphabet) -> Automaton:
        """Fill in each history's row from that of its longest suffix, as Aho and Corasick do."""
        if not set(alphabet.symbols) & set(self.symbols) - {" "}:
            raise InputError(
                f"the language model has none of the model's symbols, {listed(alphabet.symbols, 8)}"
            )
        names = [*alphabet.symbols, END, START]
        columns = np.array([names.index(each) if each in names else -1 for each in self.symbols])[
            self.lasts
        ]
        levels, usable = [np.zeros(1, int)], np.zeros(len(columns), bool)
        while len(levels[-1]):
            levels.append(
                1 + np.flatnonzero(np.isin(self.parents[1:], levels[-1]) & (columns[1:] >= 0))
            )
            usable[levels[-1]] = True
        is_state = np.isin(np.arange(len(columns)), [0, *self.parents[usable]]) | usable & (
            self.backoffs != 1
        )
        states, size = is_state.cumsum() - 1, len(alphabet)
        if is_state.sum() * size > _MOST_ARCS:
            raise InputError(
                f"the language model has {is_state.sum():,} histories, and with {size} symbols at "
                f"most {_MOST_ARCS // size:,} fit in memory; use a lower order, or leave out rare "
                "n-grams"
            )
        weights = np.zeros((is_state.sum(), len(names)), np.float32)
        targets = np.zeros(weights.shape, np.int32)
        for grams in levels[1:]:
            cells, own = (states[self.parents[grams]], columns[grams]), is_state[grams]
            weights[cells], suffixes = self.probabilities[grams], targets[cells][own]
            targets[cells[0][own], cells[1][own]] = new = states[grams[own]]
            targets[new], weights[new] = (
                targets[suffixes],
                weights[suffixes] * self.backoffs[grams[own], None],
            )

        ends = weights[:, size].copy() if END in self.symbols else None
        weights = weights[:, :size] / weights[:, :size].sum(axis=1, keepdims=True).clip(1e-30)
        weights = (1 - _UNIFORM) * weights + _UNIFORM / size
        space = names.index(" ") if " " in names else None
        if ends is None:  # a text ends where a word may
            ends = np.ones(len(weights)) if space is None else weights[:, space]
        start = targets[0, -1 if START in self.symbols or space is None else space]
        order = np.arange(len(weights))
        order[[0, start]] = start, 0  # an automaton starts in the state 0
        arcs = (
            np.tile(np.arange(size, dtype=np.int32), len(order)),
            order.astype(np.int32)[targets[order, :size]].ravel(),
        )
        return Automaton(
            size * np.arange(len(order) + 1),
            *arcs,
            weights[order].ravel(),
            ends[order].clip(1e-4).astype(float),
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        return (
            f"<LanguageModel of {len(self.parents) - 1:,} n-grams over {len(self.symbols)} symbols>"
        )


LanguageLike: TypeAlias = LanguageModel | str | Path | None
"""A language model, the name of a shipped one, the path of a file, or None."""


def load_language(source: PathLike, encoding: str | None = None) -> LanguageModel:
    """Return the language model in the file `source`, or else the shipped one of that name.

    The file is one that `LanguageModel.save` wrote, or is in the ARPA format, or is plain text to
    build a 5-gram from. The last two may be compressed by gzip. `encoding` is that of such a file.
    """
    if not Path(source).is_file():
        if str(source) not in SHIPPED_LANGUAGES:
            raise InputError(f"{source}: no such file, and no shipped language model (english)")
        return _shipped(str(source))
    if Path(source).suffix.lower() == ".sgm" or zipfile.is_zipfile(source):
        if not isinstance(model := read_model(source), LanguageModel):
            raise InputError(f"{source}: holds a {type(model).__name__}, and no language model")
        return model
    from strokegraph.data.formats.corpus import decompressed

    text = decode(decompressed(read_bytes(source), str(source)), str(source), encoding)
    try:
        if re.search(r"^[ \t]*\\data\\\s*$", text, re.M):
            return LanguageModel.from_arpa(text)
        return LanguageModel.from_text(text, least=1 + len(text) // 500_000)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def as_language(setting: object) -> LanguageModel | None:
    """Return a model's setting `language`, which may also be a shipped name or a file's path."""
    if setting is None or isinstance(setting, LanguageModel):
        return setting
    if not isinstance(setting, str | Path):
        raise InputError(f"language must be a LanguageModel, a name or a path, not {setting!r}")
    if setting == "none":
        return None
    if not Path(setting).is_file():
        return load_language(setting)
    status = Path(setting).stat()
    return _loaded(Path(setting).resolve(), (status.st_mtime_ns, status.st_size))


def stored_language(setting: LanguageLike) -> LanguageLike:
    """Return the setting `language` as a model file holds it, with a file's model for its path."""
    is_file = isinstance(setting, str | Path) and Path(setting).is_file()
    return as_language(setting) if is_file else setting


@lru_cache(maxsize=_MOST_CACHED)
def _loaded(path: Path, version: tuple[int, int]) -> LanguageModel:
    """Return the model in a file, which is read once for each `version`: its time and size."""
    return load_language(path)


@cache
def _shipped(name: str) -> LanguageModel:
    with as_file(files("strokegraph") / "shipped" / f"{name}-language.sgm") as path:
        return read_model(path)
