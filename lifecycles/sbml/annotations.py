"""What SBML has no word for, such as a kind of agent, travels in an annotation of our own."""

from collections.abc import Mapping
from xml.sax.saxutils import quoteattr

from lifecycles.sbml.documents import Element, as_text

_NAMESPACE = "urn:broodcast:sbml:1"
# The keys of a model file that the model's own annotation keeps.
MODEL_FACTS = ("name", "source", "about", "deterministic", "time_unit", "until")


def annotate(element: Element, facts: Mapping[str, object]) -> None:
    pairs = " ".join(
        f"{key}={quoteattr(as_text(str(value)))}" for key, value in facts.items() if value
    )
    if pairs:
        element.setAnnotation(f'<broodcast:facts xmlns:broodcast="{_NAMESPACE}" {pairs}/>')


def facts_of(element: Element) -> dict[str, str]:
    annotation = element.getAnnotation()
    for child in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if child.getURI() == _NAMESPACE:
            places = range(child.getAttributesLength())
            return {child.getAttrName(place): child.getAttrValue(place) for place in places}
    return {}
