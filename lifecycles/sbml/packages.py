"""SBML's packages. One that leaves the kinetics alone is removed, and any other is refused."""

import re
from xml.dom import XMLNS_NAMESPACE, minidom

from lifecycles.errors import BroodcastError, quoted

# These say how a model is drawn or grouped, or add the bounds of flux balance analysis.
_HARMLESS = ("layout", "render", "groups", "fbc")
# These change the mathematics, even in a file that declares them with required="false".
_MATHEMATICAL = ("arrays", "comp", "distrib", "dyn", "multi", "qual", "spatial")

_LEVEL_3 = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_LEVEL_2 = {
    "http://projects.eml.org/bcb/sbml/level2": "layout",
    "http://projects.eml.org/bcb/sbml/render/level2": "render",
}


def without_packages(text: str) -> str:
    """Well-formed XML with only the core of SBML left in it.

    libSBML would reject a whole model for a fault in its layout, or for a package that is declared
    at level 2, and some such declarations crash it.
    """
    if not (_LEVEL_3.search(text) or any(uri in text for uri in _LEVEL_2)):
        return text
    document = minidom.parseString(text)
    root = document.documentElement
    assert root is not None
    optional = {
        _package_of(attribute.namespaceURI)
        for attribute in root.attributes.values()
        if attribute.localName == "required" and attribute.value in ("false", "0")
    }

    def is_removed(uri: str | None) -> bool:
        package = _package_of(uri)
        if package in _MATHEMATICAL or package not in (None, *_HARMLESS, *optional):
            raise BroodcastError(f"Broodcast cannot express the SBML package {quoted(package)}")
        return package is not None

    def prune(element: minidom.Element) -> None:
        for attribute in list(element.attributes.values()):
            uri = attribute.namespaceURI
            # Any package may be declared, as long as nothing uses it.
            declared = attribute.value if uri == XMLNS_NAMESPACE else None
            declared = uri if attribute.localName == "required" else declared
            if _package_of(declared) or is_removed(uri):
                element.removeAttribute(attribute.name)
        for child in [node for node in element.childNodes if isinstance(node, minidom.Element)]:
            if is_removed(child.namespaceURI):
                # Its line breaks stay, so that a later error has about the right line number.
                breaks = "\n" * child.toxml().count("\n")
                element.replaceChild(document.createTextNode(breaks), child)
            else:
                prune(child)

    prune(root)
    return "\n" * text.count("\n", 0, text.index(f"<{root.tagName}")) + root.toxml()


def _package_of(uri: str | None) -> str | None:
    """The package whose XML namespace this is, if it is a package's."""
    found = _LEVEL_3.fullmatch(uri or "")
    return found[1] if found else _LEVEL_2.get(uri or "")
