"""Small parts of the page. Vue escapes an element's children, so users' text stays text."""

import ast
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, cast

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from broodcast.dashboard.scales import nearest
from broodcast.output.spelling import as_flags, as_typed, respell
from lifecycles.errors import BroodcastError

Arguments = ParamSpec("Arguments")

# What the page calls the options that messages name.
_FIELDS = {
    "size": "the size",
    "until": "the end time",
    "of": "Of",
    "below": "Falls to",
    "replicates": "Replicates",
}


def component(draw: Callable[Arguments, None]) -> Callable[Arguments, Any]:
    """Solara's decorator, with the types of the arguments kept."""
    return cast(Callable[Arguments, Any], solara.component(draw))


def box(kind: str, tag: str = "div", **attributes: str) -> Any:
    return solara.v.Html(tag=tag, class_=f"bc-{kind}", attributes=attributes)


def text(kind: str, words: str, tag: str = "div", **attributes: str) -> Any:
    return solara.v.Html(tag=tag, class_=f"bc-{kind}", attributes=attributes, children=[words])


def _as_field(option: str, value: ast.expr | None) -> str | None:
    """An option that the page has no field for is left, to be spelt as a flag."""
    if option not in _FIELDS or value is None:
        return _FIELDS.get(option)
    return f"{_FIELDS[option]} at {as_typed(value)}"


def problem(message: str) -> Any:
    worded = as_flags(respell(message, _as_field))
    return text("problem", worded, role="alert")


def slider(label: str, stops: Sequence[float], value: float, move: Callable[[Any], None]) -> Any:
    """It counts its stops, because Vuetify would round a value that lay between two."""
    place = nearest(stops, value)

    def moved(_name: str, stop: int) -> None:
        if stop != place and 0 <= stop < len(stops):
            move(stops[stop])

    return UserInputs({label: Slider(label, place, 0, len(stops) - 1)}, on_change=moved)


def entry(label: str, words: str, enter: Callable[[str], None], **look: Any) -> Any:
    return solara.InputText(label, words, enter, dense=True, hide_details=True, **look)


@component
def Field(label: str, shown: str, enter: Callable[[str], None]) -> None:
    """Text that `enter` refuses is left in place, with the reason under it."""
    typed, set_typed = solara.use_state(shown)
    refusal, set_refusal = solara.use_state("")

    def follow() -> None:
        set_typed(shown)
        set_refusal("")

    def entered(words: str) -> None:
        set_typed(words)
        set_refusal("")
        try:
            if words != shown:
                enter(words)
        except BroodcastError as error:
            set_refusal(str(error))

    solara.use_effect(follow, [shown])
    with box("field"):
        entry(label, typed, entered, error=bool(refusal))
        if refusal:
            problem(refusal)
