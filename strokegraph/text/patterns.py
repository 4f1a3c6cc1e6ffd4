"""Regular expressions as automata over a model's symbols."""

import re
import string
from collections import defaultdict
from functools import lru_cache
from typing import Any

import numpy as np

from strokegraph.core.errors import InputError, listed
from strokegraph.core.labels import as_text
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton

_MOST_REPEATS, _SAFE_REPEATS = 200, 10
_FLAGS = {"i": re.IGNORECASE, "x": re.VERBOSE, "a": re.ASCII}
_COUNTS = re.compile(r"(?<=\{)\d+(?=,?\d*\})|(?<=,)\d+(?=\})")


def pattern_automaton(pattern: object, alphabet: Alphabet) -> Automaton:
    """Return the automaton of the texts over an `alphabet` that a regular expression matches whole.

    An `InputError` is raised if the `pattern` cannot be compiled, or if every text that it matches
    needs a symbol that the alphabet lacks.
    """
    return _compiled(pattern_text(pattern), alphabet)


def pattern_text(pattern: object) -> str:
    """Return a regular expression as text. The flags of a compiled `pattern` are written out."""
    if isinstance(pattern, re.Pattern):
        flags = "".join(name for name, flag in _FLAGS.items() if pattern.flags & flag)
        pattern = f"(?{flags}){pattern.pattern}" if flags else pattern.pattern
    if not isinstance(pattern, str):
        raise InputError(f"pattern must be a regular expression, not {pattern!r}")
    return as_text(pattern)


@lru_cache(maxsize=32)
def _compiled(pattern: str, alphabet: Alphabet) -> Automaton:
    import interegular

    try:
        if re.compile(pattern).flags & (re.VERBOSE | re.ASCII):
            raise InputError("it has the flag x or a")
        if any(int(n) > _MOST_REPEATS for n in _COUNTS.findall(pattern)):
            raise InputError(f"it repeats something more than {_MOST_REPEATS} times")
        if re.search(r"(?<![\\[])[\w}]\^|(?<!\\)\$[\w\\]", re.sub(r"\[[^]]*\]", "a", pattern)):
            raise InputError(r"it has ^ or $ in its middle; write \^ or \$ for those symbols")
        if re.search(r"\(\?<?[=!]", pattern):
            raise InputError("it looks ahead or behind")
        machine = _machine(_plain(pattern, alphabet))
    except (re.error, InputError, interegular.Unsupported, interegular.InvalidSyntax) as error:
        raise InputError(f"the pattern {pattern!r} cannot be compiled: {error}") from None

    order, arcs = [machine.initial], []
    numbers = {machine.initial: 0}
    for state in order:  # which grows as states are reached
        for symbol, text in enumerate(alphabet.symbols):
            target: Any = state
            for each in text:
                target = machine.map.get(target, {}).get(machine.alphabet[each])
            if target is not None:
                order += [target] * (target not in numbers)
                arcs.append((numbers[state], symbol, numbers.setdefault(target, len(numbers))))
    finals = np.array([state in machine.finals for state in order], float)
    sources, symbols, targets = np.array(arcs, int).reshape(-1, 3).T.copy()
    if not finals[targets].any():
        used = {key for moves in machine.map.values() for key in moves}
        named = [
            each for each, key in machine.alphabet.items() if key in used and isinstance(each, str)
        ]
        lacking = sorted(set(named) - set("".join(alphabet.symbols)))
        cause = f"needs symbols that the model lacks, such as {listed(lacking, 8)}"
        cause = cause if lacking else "matches no text that the model can write"
        cause += "; write a line break as a space" * ("\n" in lacking)
        raise InputError(f"the pattern {pattern!r} {cause}")
    if not _has_tidy_text(arcs, finals, alphabet):
        raise InputError(
            f"the pattern {pattern!r} needs a space at an end of the text or beside another, but "
            "a reading has only single spaces between words"
        )
    firsts = np.searchsorted(sources, np.arange(len(order) + 1))
    return Automaton(firsts, symbols, targets, np.ones(len(symbols)), finals)


def _has_tidy_text(
    arcs: list[tuple[int, int, int]], finals: np.ndarray, alphabet: Alphabet
) -> bool:
    """Return whether an automaton accepts some text in which every space lies between two words.

    Each of its `arcs` is a source, a symbol of the `alphabet` and a target. `finals` is above 0 at
    the states in which a text may end.
    """
    moves = defaultdict(set)
    for source, symbol, target in arcs:
        moves[source].add((target, alphabet.symbols[symbol] == " "))
    reached = {(0, True)}  # a state, and whether a space came last
    for state, spaced in (waiting := list(reached)):
        new = {each for each in moves[state] if not (spaced and each[1])} - reached
        reached |= new
        waiting += new
    return any(finals[state] and not spaced for state, spaced in reached)


def _machine(pattern: str) -> Any:
    """Return the deterministic automaton of a `pattern`, unless that would be far too large.

    The number of states can grow exponentially with a count of repeats, as in ``.*1.{20}``. That
    growth is first measured on copies of the pattern whose counts are small.
    """
    from interegular import parse_pattern

    def capped(most: int) -> Any:
        own = _COUNTS.sub(lambda count: str(min(int(count[0]), most)), pattern)
        return parse_pattern(own).to_fsm()

    if any(int(count) > _SAFE_REPEATS for count in _COUNTS.findall(pattern)):
        few, more = (len(capped(most).states) for most in (3, 7))
        if more > 10 * few:
            raise InputError(
                "it must remember too many characters at once; give each part of it a fixed "
                f"length, or repeat nothing more than {_SAFE_REPEATS} times"
            )
    return capped(_MOST_REPEATS)


def _plain(pattern: str, alphabet: Alphabet) -> str:
    """Return a `pattern` without anchors or comments, and with each class like ``\\w`` spelled.

    The compiler knows only their ASCII members, but the symbols of an `alphabet` may be any.
    """
    letters = sorted({*string.printable, *"".join(alphabet.symbols)})

    def members(escape: re.Match[str]) -> str:
        if escape[0][1] == "u":
            return re.escape(chr(int(escape[0][2:], 16)))
        if escape[0][1] not in "dDsSwW":
            return escape[0]
        own = (each for each in letters if re.match(escape[0], each))
        return "".join(f"\\x{ord(each):02x}" if each.isascii() else each for each in own)

    def token(found: re.Match[str]) -> str:
        if found["ignored"]:
            return ""
        text = re.sub(escapes, members, found[0])
        return f"[{text}]" if text != found[0] and found[0][0] != "[" else text

    escapes, ignored = r"\\u\w{4}|\\.", r"(?P<ignored>[$^]|\\[AZ]|\(\?#[^)]*\))"
    return re.sub(rf"{ignored}|{escapes}|\[\^?\]?(?:\\.|[^\]])*\]", token, pattern)
