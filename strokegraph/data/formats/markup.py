"""Reading XML safely, and writing text into it."""

import re
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import escape

from strokegraph.core.errors import InputError
from strokegraph.core.files import decode
from strokegraph.data.formats.reading import Reading

MAX_NESTING = 64

_PROLOG = re.compile(r"<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(\[.*?\])?\s*>", re.S)
_ROOT = re.compile(r"\s*<(?:[\w.-]+:)?([\w.-]+)")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_NAMESPACE_ENTITY = re.compile(r'<!ENTITY\s+(ns_\w+)\s+"([\w:/.#-]{1,100})"\s*>')
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def root_name(head: str) -> str | None:
    """Return the root tag, without its prefix, of XML that starts with `head`, or else None."""
    found = _ROOT.match(_PROLOG.sub("", head)) if head.lstrip().startswith("<") else None
    return found[1] if found else None


def parse(name: str, reading: Reading) -> Element:
    """Parse the XML file `name` and return its root, with namespaces removed from all names.

    `reading` supplies the file's content and the user's choice of encoding. An `InputError` is
    raised if the XML is malformed, declares entities or is nested too deeply.
    """
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    content = reading.content(name)
    declared = _DECLARED.match(content)
    encoding = declared[1].decode() if declared else "utf-8"
    # Tools often re-encode a file without updating its declaration, so `decode` detects the Unicode
    # encoding from the bytes. It also reads multi-byte code pages, which expat does not.
    encoding = "utf-8" if encoding.lower().startswith(("utf", "ascii", "us-ascii")) else encoding
    text = decode(content, reading.corpus.place(name), reading.encoding or encoding)
    # Illustrator abbreviates its namespaces with entities, which are safe to expand.
    if namespaces := dict(_NAMESPACE_ENTITY.findall(text)):
        text = re.sub(r"&(ns_\w+);", lambda use: namespaces.get(use[1], use[0]), text)
        text = _NAMESPACE_ENTITY.sub("", text)
    try:
        root = fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are refused") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"the XML is not well formed: {error}") from None
    level: list[Element] = [root]
    for _ in range(MAX_NESTING):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
            element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"the XML is nested more than {MAX_NESTING} deep")
    return root


def quoted(text: str) -> str:
    """Return `text` escaped for use in an XML element or a double-quoted attribute.

    An `InputError` is raised for a control character that XML cannot represent.
    """
    if _ILLEGAL.search(text):
        raise InputError(f"XML cannot hold the control character in {text!r}; use JSON Lines")
    return escape(text, {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"})
