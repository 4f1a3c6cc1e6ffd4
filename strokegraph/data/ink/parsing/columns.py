"""The role and the unit of each column in a table of points, found from its title."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache

from strokegraph.core.errors import InputError, check_choice
from strokegraph.data.ink.parsing.units import MILLIMETRES, MILLISECONDS

_NUMBERING = "id", "no", "nr", "num", "number", "index", "idx"


def _numbered(*things: str) -> tuple[str, ...]:
    return tuple(thing + suffix for thing in things for suffix in ("", *_NUMBERING))


ALIASES = {
    "sample": (*_numbered("sample", "ink", "instance"), "id"),
    "stroke": _numbered("stroke", "trace"),
    "pen": ("pen", "pendown", "penstate", "penstatus", "down", "isdown", "buttonstatus", "contact"),
    "penup": ("penup",),
    "tool": ("tool", "tooltype", "pointertype"),
    "x": ("x",),
    "y": ("y",),
    "time": ("time", "t", "timestamp", "ms", "seconds"),
    "label": ("label", "class", "character", "char", "symbol", "truth"),
    "writer": _numbered("writer", "subject", "user", "author", "participant"),
    "pressure": ("pressure", "force", "penpressure", "normalpressure", "tippressure"),
}
"""The titles that give a column each role, as `plain` spells them, in order of preference."""
CHANNEL = "channel:"
"""What the title, or the role, of a column starts with if it is a further channel of the ink."""
IGNORE = "ignore"
"""The role of the columns that the user has said are of no use."""

_LENGTHS = (*MILLIMETRES, "px", "pixels")
_UNITS = {"x": _LENGTHS, "y": _LENGTHS, "time": tuple(MILLISECONDS)}
_BRACKETS = re.compile(r"[(\[](.*)[)\]]\s*$")
_SUFFIX = re.compile(r"(.+)[_ /-](\w+)|(.*?)(ms|sec|seconds|us)")


def find_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role, whatever the case, the spaces and the unit in its title.

    `named` gives the titles that the user has chosen for some roles.
    """
    for role in (role for role in named if not role.startswith(CHANNEL)):
        check_choice(f"the role of a column, if not {CHANNEL}NAME,", role, [*ALIASES, IGNORE])
    chosen = {role: plain(title) for role, title in named.items() if role != IGNORE}
    taken = {*chosen.values(), *ignored(named)}
    found = {}
    for role, aliases in (dict.fromkeys(chosen, ()) | ALIASES).items():
        if role in chosen:
            own, titles = [plain(title) for title in header], [chosen[role]]
        else:
            own = ["" if plain(title) in taken else _split(str(title), role)[0] for title in header]
            titles = list(aliases)
        if title := next((title for title in titles if title in own), None):
            if own.count(title) > 1:
                raise InputError(f"there are two columns called {title!r}")
            found[role] = own.index(title)
    for at, title in enumerate(map(str, header)):
        is_free = at not in found.values() and plain(title) not in taken
        is_channel = is_free and title.lower().startswith(CHANNEL)
        if is_channel and found.setdefault(CHANNEL + title[len(CHANNEL) :].strip(), at) != at:
            raise InputError(f"there are two columns called {title!r}")
    if "pressure" in found:
        if f"{CHANNEL}pressure" in found:
            raise InputError(f"the columns pressure and {CHANNEL}pressure are the same channel")
        found[f"{CHANNEL}pressure"] = found.pop("pressure")
    return found


def check_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """Do as `find_columns` does, and refuse a header that lacks x, y or a title that was named."""
    found = find_columns(header, named)
    for role in ("x", "y", *named):
        if role != IGNORE and role not in found and f"{CHANNEL}{role}" not in found:
            raise InputError(
                f"there is no column {named.get(role, role)!r} among "
                f"{', '.join(map(str, header))[:200]}; name it with --column {role}=TITLE, "
                "or with columns= in Python"
            )
    return found


def ignored(named: Mapping[str, str]) -> set[str]:
    """Return the titles that the user has given the role ``ignore``, as `plain` spells them."""
    return set(map(plain, named.get(IGNORE, "").split(","))) - {""}


def y_factor(x_title: str, y_title: str) -> float:
    """Return the factor that brings y to the unit of x."""
    x, y = _split(x_title, "x")[1], _split(y_title, "y")[1]
    if x != y and not {x, y} <= MILLIMETRES.keys():
        raise InputError(
            f"the titles {x_title!r} and {y_title!r} have units that cannot be converted to each "
            "other; give x and y the same unit"
        )
    return 1.0 if x == y else MILLIMETRES[y] / MILLIMETRES[x]


def time_factor(title: str) -> float:
    """Return the milliseconds in one unit of a column of times."""
    unit = _split(title, "time")[1] or "ms"
    if unit not in MILLISECONDS:
        raise InputError(
            f"the unit of time {unit!r} in the title {title!r} is not known; use h, min, s, ms, us "
            f"or ns, or leave the times out with --column {IGNORE}=TITLE"
        )
    return MILLISECONDS[unit]


def plain(title: Hashable) -> str:
    """Return a title without its case, its punctuation or a unit in brackets."""
    return _plain(str(title)[:200])


@lru_cache(maxsize=1024)
def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", _folded(title)))


def _folded(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:200]).lower().strip()


@lru_cache(maxsize=1024)
def _split(title: str, role: str) -> tuple[str, str]:
    """Split a title into its plain name and its unit, which is in brackets or is its last word."""
    if found := _BRACKETS.search(_folded(title)):
        return plain(title), found[1].strip()
    found = _SUFFIX.fullmatch(_folded(title))
    if found and (unit := found[2] or found[4]) in _UNITS.get(role, ()):
        return plain(found[1] or found[3] or unit), unit
    return plain(title), ""
