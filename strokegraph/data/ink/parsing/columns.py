"""Finding the role and the unit of each column in a table of points from its title.

A role is what a column means to the reader, such as ``x``, ``time``, ``stroke`` or ``label``.
"""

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
"""The titles for each role, in order of preference and normalised as by `plain`."""
CHANNEL = "channel:"
"""The prefix of the title and of the role of a column that holds a further channel of the ink."""
METADATA = "metadata:"
"""The prefix of a title that marks a column as metadata, whatever the rest of the title means."""
IGNORE = "ignore"
"""The role of the columns that the user wants the reader to ignore."""

_LENGTHS = (*MILLIMETRES, "px", "pixels")
_UNITS = {"x": _LENGTHS, "y": _LENGTHS, "time": tuple(MILLISECONDS)}
_BRACKETS = re.compile(r"[(\[](.*)[)\]]\s*$")
_SUFFIX = re.compile(r"(.+)[_ /-](\w+)|(.*?)(ms|sec|seconds|us)")


def find_columns(header: Sequence[Hashable], named: Mapping[str, str]) -> dict[str, int]:
    """Return the index in `header` of the column for each role, such as ``x`` or ``label``.

    A role is what a column means, and the keys of `ALIASES` list them. Titles are matched
    regardless of case, punctuation and units, and roles without a column are left out. `named` maps
    roles to the titles that the user has chosen, which take precedence.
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
    """Return the index in `header` of the column for each role, such as ``x`` or ``label``.

    A role is what a column means. Roles without a column are left out. `named` maps roles to the
    titles that the user has chosen. An `InputError` is raised if the header lacks x, y or any of
    those titles.
    """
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
    """Return the normalised titles of the columns that the user wants to be ignored.

    They are listed in ``named["ignore"]``, separated by commas. Normalised titles are in lower
    case, without spaces, punctuation or a unit. The set is empty if there is no such key.
    """
    return set(map(plain, named.get(IGNORE, "").split(","))) - {""}


def y_factor(x_title: str, y_title: str) -> float:
    """Return the factor that converts the values of a table's y column to the unit of its x column.

    The units are read from the columns' titles, `x_title` and `y_title`. An `InputError` is raised
    if they differ and are not both physical lengths.
    """
    x, y = _split(x_title, "x")[1], _split(y_title, "y")[1]
    if x != y and not {x, y} <= MILLIMETRES.keys():
        raise InputError(
            f"the titles {x_title!r} and {y_title!r} have units that cannot be converted to each "
            "other; give x and y the same unit"
        )
    return 1.0 if x == y else MILLIMETRES[y] / MILLIMETRES[x]


def time_factor(title: str) -> float:
    """Return the number of milliseconds in the unit that a time column's `title` states.

    The result is 1 if the title states no unit. An unknown unit raises an `InputError`.
    """
    unit = _split(title, "time")[1] or "ms"
    if unit not in MILLISECONDS:
        raise InputError(
            f"the unit of time {unit!r} in the title {title!r} is not known; use h, min, s, ms, us "
            f"or ns, or leave the times out with --column {IGNORE}=TITLE"
        )
    return MILLISECONDS[unit]


def plain(title: Hashable) -> str:
    """Return a title in lower case, without spaces, punctuation or a final unit in brackets."""
    return _plain(str(title)[:200])


@lru_cache(maxsize=1024)
def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", _folded(title)))


def _folded(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:200]).lower().strip()


@lru_cache(maxsize=1024)
def _split(title: str, role: str) -> tuple[str, str]:
    """Return the normalised name and the unit in a column's title. The unit may be empty.

    The name is in lower case, without spaces or punctuation. The unit is either in brackets, or is
    a suffix that is a known unit for `role`, which is what the column means, such as ``"x"`` or
    ``"time"``.
    """
    if found := _BRACKETS.search(_folded(title)):
        return plain(title), found[1].strip()
    found = _SUFFIX.fullmatch(_folded(title))
    if found and (unit := found[2] or found[4]) in _UNITS.get(role, ()):
        return plain(found[1] or found[3] or unit), unit
    return plain(title), ""
