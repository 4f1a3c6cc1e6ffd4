"""The CSS cascade of an SVG document: presentation attributes, style sheets and inline styles."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2

from strokegraph.core.errors import InputError
from strokegraph.data.ink.parsing.marks import Colour, parse_colour

Style: TypeAlias = dict[str, str]

MAX_MATCHES = 5_000_000
"""The limit on the number of selectors times the number of elements."""

_INHERITED = {
    *("color", "visibility", "fill", "fill-opacity", "fill-rule", "clip-rule"),
    *("stroke", "stroke-opacity", "stroke-width", "stroke-linecap"),
}
_ATTRIBUTES = {
    *_INHERITED,
    *("display", "opacity", "overflow", "clip-path", "mask", "transform", "transform-origin"),
}
_GEOMETRY = {"d", "x", "y", "cx", "cy", "r", "rx", "ry", "translate", "rotate", "scale", "offset"}
_OTHER_MEDIA = re.compile(r"print|.*prefers-color-scheme\s*:\s*dark.*")


class Styles:
    """The style sheets of the SVG document `root`, from which each element's style is computed."""

    def __init__(self, root: Element) -> None:
        matcher, selectors = cssselect2.Matcher(), 0
        for sheet in root.iter("style"):
            if _applies(sheet.get("media", "")):
                for rule in _rules(tinycss2.parse_stylesheet(sheet.text or "", True, True)):
                    declarations = _declarations(tinycss2.serialize(rule.content))
                    for selector in _selectors(rule.prelude):
                        matcher.add_selector(selector, declarations)
                        selectors += 1
        if selectors * sum(1 for _ in root.iter()) > MAX_MATCHES:
            raise InputError("the style sheets have too many rules for so many elements")
        elements = cssselect2.ElementWrapper.from_xml_root(root).iter_subtree() if selectors else ()
        self._matched = {
            element.etree_element: [
                each for _, _, pseudo, rule in matcher.match(element) if not pseudo for each in rule
            ]
            for element in elements
        }

    def of(self, element: Element, parent: Style) -> Style:
        """Return the CSS properties of `element`, given the properties `parent` of its parent."""
        own = {key: value.strip() for key, value in element.items() if key in _ATTRIBUTES}
        declared = [*self._matched.get(element, ()), *_declarations(element.get("style", ""))]
        for _, name, value in sorted(declared, key=lambda each: each[0]):
            if name in _GEOMETRY and value != "none":
                raise InputError(f"the CSS property {name!r} is not supported; use an attribute")
            own[name] = value
            if name == "transform":
                own["transform-syntax"] = "css"
        style = {key: parent[key] for key in _INHERITED & parent.keys()}
        for name, value in own.items():
            if value == "inherit" and name in parent:
                style[name] = parent[name]
            elif "var(" in value and name in _ATTRIBUTES:
                raise InputError(f"{name} uses a CSS variable, which is not supported")
            elif value == "initial":
                style.pop(name, None)
            elif value not in ("", "inherit", "unset"):
                style[name] = value
        return style


def paint(style: Style, name: str, default: str) -> Colour | None:
    """Return the colour of the property `name` in `style`, or None if it paints nothing.

    `name` is ``"stroke"`` or ``"fill"``, and `default` is its value if the style does not set it.
    """
    text = style.get(name, default)
    text = style.get("color", "black") if text.lower() == "currentcolor" else text
    if text.lower() == "none":
        return None
    # A gradient or a pattern counts as a grey, which is neither paper nor a dark ink.
    colour = Colour(0.5, 0.5, 0.5) if text.startswith("url(") else parse_colour(text)
    if colour is None:
        raise InputError(f"cannot read the {name} colour {text[:40]!r}")
    colour = colour.faded(opacity(style, f"{name}-opacity"))
    return colour if colour.alpha > 0 else None


def opacity(style: Style, name: str) -> float:
    """Return the opacity property `name` of `style` as a number from 0 to 1, by default 1."""
    text = style.get(name, "1")
    return min(max(float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), 0.0), 1.0)


@lru_cache(maxsize=256)
def _declarations(text: str) -> list[tuple[bool, str, str]]:
    """Parse CSS declarations, and return ``(is_important, property, value)`` for each."""
    found = []
    for each in tinycss2.parse_blocks_contents(text, True, True):
        if each.type == "declaration":
            tokens = [token for token in each.value if token.type != "comment"]
            value = tinycss2.serialize(tokens).strip()
            value = value if "url(" in value else value.lower()
            found.append((each.important, each.lower_name, value))
        elif each.type == "qualified-rule":
            raise InputError("nested CSS rules are not supported")
    return found


def _rules(nodes: list[Any]) -> Iterator[Any]:
    """Yield the style rules among the parsed CSS `nodes` that apply on a screen.

    The nodes and the rules are objects of tinycss2. An ``@import``, ``@supports`` or ``@layer``
    raises an `InputError`.
    """
    for node in nodes:
        if node.type == "qualified-rule":
            yield node
        elif node.type == "at-rule" and node.lower_at_keyword == "media":
            if _applies(tinycss2.serialize(node.prelude)):
                yield from _rules(tinycss2.parse_rule_list(node.content or [], True, True))
        elif node.type == "at-rule" and node.lower_at_keyword in ("import", "supports", "layer"):
            raise InputError(
                f"the style sheet uses @{node.lower_at_keyword}, which is not supported"
            )


def _applies(media: str) -> bool:
    media = media.strip().lower()
    if media not in ("", "all", "screen") and not _OTHER_MEDIA.fullmatch(media):
        raise InputError(f"what is shown depends on the viewer, by the media query {media[:40]!r}")
    return media in ("", "all", "screen")


def _selectors(prelude: list[Any]) -> list[Any]:
    try:
        return cssselect2.compile_selector_list(prelude)
    except cssselect2.SelectorError:
        raise InputError(f"cannot read the selector {tinycss2.serialize(prelude)[:40]!r}") from None
