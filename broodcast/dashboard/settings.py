"""The side panel: the model, its preset, its size and its parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import solara

from broodcast.dashboard import parts, scales
from broodcast.dashboard.choice import Choice
from broodcast.dashboard.parts import Field, box, component, text
from lifecycles.errors import BroodcastError
from lifecycles.format.typed_numbers import read_number
from lifecycles.mesa_model import has_a_size

# Takes a function of the latest choice, which may be later than the one that was drawn.
Change = Callable[[Callable[[Choice], Choice]], None]

_NO_PRESET = "(none)"
_MOST_PARAMETERS = 100


@component
def Settings(choice: Choice, sources: Sequence[str], change: Change) -> None:
    refusal, set_refusal = solara.use_state("")
    # Raised to draw the sliders afresh, which clears what was typed and refused.
    edition, set_edition = solara.use_state(0)
    original = choice.original

    def load(source: str, preset: str | None) -> None:
        set_refusal("")
        try:
            if source in sources:
                change(lambda now: Choice.of(source, preset, now.seed, now.until))
        except BroodcastError as error:
            set_refusal(str(error))
        set_edition(edition + 1)

    def restore() -> None:
        change(lambda now: now.with_model(now.original))
        set_edition(edition + 1)

    def choose_preset(name: str) -> None:
        load(choice.source, name if name in original.presets else None)

    with box("settings", "aside"):
        # After a refusal they are drawn afresh too, and so go back to what is on show.
        with box("menus").key(f"refused {edition}" if refusal else "menus"):
            solara.Select("Model", list(sources), choice.source, lambda name: load(name, None))
            presets, preset = [_NO_PRESET, *original.presets], original.preset or _NO_PRESET
            solara.Select("Preset", presets, preset, choose_preset, disabled=not original.presets)
        if refusal:
            parts.problem(refusal)
        with box("sliders").key(f"sliders {edition}"):
            _sliders(choice, change, restore)


def _sliders(choice: Choice, change: Change, restore: Callable[[], None]) -> None:
    model, original = choice.model, choice.original
    if has_a_size(model):
        about, stops = "individuals in one unit of the equations", scales.size_stops(original)
        Setting("size", None, about, stops, model.size, original.size, change)
    about = _about("the end time", original.definition.time_unit)
    stops = scales.time_stops(original.until)
    Setting("until", None, about, stops, model.until, original.until, change)
    with box("subhead"):
        text("title", "Parameters", "h2")
        solara.Button("Restore", restore, text=True, small=True, disabled=not choice.changes)
    parameters = list(original.definition.parameters.items())
    for name, parameter in parameters[:_MOST_PARAMETERS]:
        about = _about(parameter.about, parameter.unit, parameter.basis == "assumed")
        stops, value = scales.parameter_stops(original, name), model.parameters[name]
        Setting(name, "parameters", about, stops, value, parameter.value, change)
    if len(parameters) > _MOST_PARAMETERS:
        text("note", f"These are the first {_MOST_PARAMETERS}. Give the others with --set.")


@component
def Setting(
    name: str,
    table: str | None,
    about: str,
    stops: Sequence[float],
    value: float,
    usual: float,
    change: Change,
) -> None:
    """`name` is an argument of `Model.replace`, or a key of its argument `table`."""
    refusal, set_refusal = solara.use_state("")

    def set_to(number: float) -> None:
        setting: dict[str, Any] = {table: {name: number}} if table else {name: number}
        change(lambda now: now.varied(**setting))
        set_refusal("")

    def slide_to(number: float) -> None:
        try:
            set_to(number)
        except BroodcastError as error:
            set_refusal(str(error))

    with box("setting" if value == usual else "setting bc-changed", **{"data-name": name}):
        parts.slider(name, stops, value, slide_to)
        Field(f"value of {name}", f"{value:.6g}", lambda words: set_to(read_number(words)))
        text("about", about)
        if refusal:
            parts.problem(refusal)


def _about(meaning: str, unit: str, assumed: bool = False) -> str:
    return " · ".join(filter(None, [meaning, unit, "assumed" if assumed else ""]))
