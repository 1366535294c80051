"""libSBML documents: reading one safely, checking it, and Broodcast's annotations in it."""

import re
from collections.abc import Mapping
from typing import Any, NoReturn
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import libsbml

from lifecycles.errors import BroodcastError, quoted
from lifecycles.sbml.packages import without_packages

# One of libSBML's objects, which have no type annotations.
Element = Any

# What SBML has no word for, such as a kind of agent, travels in an annotation of our own.
_NAMESPACE = "urn:broodcast:sbml:1"
# The keys of a model file that the model's own annotation keeps.
MODEL_FACTS = ("name", "source", "about", "deterministic", "time_unit", "until")

# libSBML reads by recursion, and a much deeper file would overflow its stack.
_MOST_LEVELS = 200
_OUTSIDE = ("http://www.w3.org/2001/XInclude include", " externalModelDefinition")
_NOT_ABOUT_MEANING = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
)


def place_of(element: Element) -> str:
    """How a message refers to an SBML element."""
    name, kind = element.getId() or element.getName(), element.getElementName()
    return f"{kind} {quoted(name)}" if name else f"the {kind} at line {element.getLine()}"


def as_text(text: str) -> str:
    """Text escaped for libSBML, which itself leaves alone an & that looks like an escape."""
    return text.replace("&", "&amp;")


def annotate(element: Element, facts: Mapping[str, object]) -> None:
    """Keep the facts that are not empty in Broodcast's annotation of an element."""
    pairs = " ".join(
        f"{key}={quoteattr(as_text(str(value)))}" for key, value in facts.items() if value
    )
    if pairs:
        element.setAnnotation(f'<broodcast:facts xmlns:broodcast="{_NAMESPACE}" {pairs}/>')


def facts_of(element: Element) -> dict[str, str]:
    """The facts in Broodcast's annotation of an element, if it has one."""
    annotation = element.getAnnotation()
    for child in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if child.getURI() == _NAMESPACE:
            places = range(child.getAttributesLength())
            return {child.getAttrName(place): child.getAttrValue(place) for place in places}
    return {}


def cannot_read(what: str) -> NoReturn:
    raise BroodcastError(f"Broodcast cannot express {what}")


def cannot_write(what: str) -> NoReturn:
    raise BroodcastError(f"SBML cannot express {what}")


def parse_document(text: str) -> Element:
    """The libSBML document of a file's text. It is valid, and holds a model."""
    # The text is decoded already, so its declaration of an encoding no longer holds.
    body = re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text)
    _screen(body)
    body = without_packages(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    require_valid(document)
    if document.getModel() is None:
        raise BroodcastError("the file holds no SBML model")
    return document


def require_valid(document: Element) -> None:
    """Refuse a document with libSBML's first error, leaving aside units and matters of style."""
    for category in _NOT_ABOUT_MEANING:
        document.setConsistencyChecks(category, False)
    if not _errors(document):
        document.checkConsistency()
    for error in _errors(document)[:1]:
        # The message gives the rule, then a reference to the specification, then the instance.
        detail = re.split(r"Reference:.*\n", error.getMessage())[-1]
        message = " ".join(f"{error.getShortMessage()}. {detail}".split())
        raise BroodcastError(f"not valid SBML, at line {error.getLine()}: {message[:400]}")


def _errors(document: Element) -> list[Element]:
    logged = map(document.getError, range(document.getNumErrors()))
    return [error for error in logged if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def _screen(text: str) -> None:
    """Refuse XML that is not SBML, or is unsafe for another parser to read.

    Expat does this first, because it can stop at a DOCTYPE before anything in it is acted on.
    """
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0

    def doctype(*_: object) -> NoReturn:
        raise BroodcastError(
            "the file has a DOCTYPE. XML entities and external references are refused, and SBML "
            "needs neither"
        )

    def start(name: str, _attributes: dict[str, str]) -> None:
        nonlocal depth
        tag = name.rpartition(" ")[2]
        if depth == 0 and tag != "sbml":
            raise BroodcastError(f"the file is XML but not SBML: it starts with {quoted(tag)}")
        if (depth := depth + 1) > _MOST_LEVELS:
            raise BroodcastError(f"the file is nested past the limit of {_MOST_LEVELS} levels")
        if name.endswith(_OUTSIDE):
            raise BroodcastError(f"{quoted(tag)} is an external reference, and those are refused")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise BroodcastError(f"not valid XML: {error}") from None
