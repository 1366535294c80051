"""The page. Solara looks here for `Page` and `Layout`."""

import base64
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from typing import Any

import solara

from abm.streams import choose_seed
from broodcast.dashboard import charts, parts
from broodcast.dashboard.assessor import Assessor
from broodcast.dashboard.choice import Choice
from broodcast.dashboard.parts import Field, box, component, text
from broodcast.dashboard.player import RUN_SECONDS, Player, View
from broodcast.dashboard.risk_panel import RiskPanel
from broodcast.dashboard.settings import Change, Settings
from broodcast.output.blocks import amount, at_time
from broodcast.output.descriptions import heading, provenance
from broodcast.output.drawing import equations_style, unit_of
from lifecycles.errors import BroodcastError
from lifecycles.format.typed_numbers import read_whole
from lifecycles.loading import models

# Reads the model afresh, for each new page. The server sets it.
opening: Callable[[], Choice] | None = None

_STYLE = resources.files(__package__).joinpath("style.css").read_text("utf-8")
_MOST_PANELS = 12


@component
def Layout(children: list[Any]) -> None:
    solara.Div(children=children)


@component
def Page() -> None:
    first = solara.use_memo(_opened, [])
    if isinstance(first, Choice):
        Dashboard(first)
        return
    with box("page"):
        solara.Style(_STYLE)
        with box("banner", "header"):
            text("brand", "Broodcast")
        with box("main", "main"):
            parts.problem(first)
            text("note", "Correct the model's file, and reload this page.")


def _opened() -> Choice | str:
    """What the page starts from, or why the model cannot be read."""
    assert opening is not None
    try:
        return opening()
    except BroodcastError as error:
        return str(error)


@component
def Dashboard(first: Choice) -> None:
    _, set_news = solara.use_state(object())

    def changed() -> None:
        set_news(object())

    player = solara.use_memo(lambda: Player(first, changed), [])
    assessor = solara.use_memo(lambda: Assessor(changed), [])

    def close() -> None:
        player.close()
        assessor.close()

    def apply(how: Callable[[Choice], Choice]) -> None:
        player.choose(how(player.choice))
        assessor.forget()

    solara.use_effect(lambda: close, [])
    # The same function at each frame, so that the settings are not drawn again.
    change = solara.use_memo(lambda: apply, [])
    sources = solara.use_memo(lambda: list(dict.fromkeys([*models(), first.source])), [])
    choice, view = player.choice, player.view

    with box("page"):
        solara.Style(_STYLE)
        solara.Title(f"{choice.model.name} - Broodcast")
        with box("banner", "header"):
            text("brand", "Broodcast")
            text("heading", heading(choice.model).text, "h1")
        Settings(choice, sources, change)
        with box("main", "main"):
            with box("card bc-controls"):
                _controls(player, view)
                Seed(choice.seed, change)
            if view.problem:
                parts.problem(view.problem)
            with box("card", **{"aria-busy": str(view.preparing).lower()}):
                Panels(view)
            RiskPanel(choice.source, player, assessor, assessor.inquiry)
            text("note", " ".join(provenance(choice.model)))


def _controls(player: Player, view: View) -> None:
    playing = player.playing
    with box("buttons"):
        solara.Button(
            "Pause" if playing else "Play",
            lambda: player.play(not playing),
            icon_name="mdi-pause" if playing else "mdi-play",
            color="primary",
            disabled=not view.can_step,
            depressed=True,
            min_width=108,
        )
        stuck = playing or not view.can_step
        solara.Button("Step", player.step, icon_name="mdi-skip-next", text=True, disabled=stuck)
        solara.Button("Reset", player.reset, icon_name="mdi-restart", text=True)
    text("clock", _clock(view))
    with box("speed"):
        parts.slider("Speed", range(len(RUN_SECONDS)), player.speed, player.set_speed)


def _clock(view: View) -> str:
    if view.preparing:
        return "preparing…"
    if view.agents is None:
        return "no agents"
    model = view.choice.model
    return f"{at_time(model, view.agents.time[-1])} of {model.until:g}"


@component
def Seed(seed: int, change: Change) -> None:
    def reseed(number: int) -> None:
        change(lambda now: replace(now, seed=number))

    with box("seed"):
        Field(
            "Seed", str(seed), lambda words: reseed(read_whole("the seed", words.strip(), least=0))
        )
        solara.Button("New seed", lambda: reseed(choose_seed(None)), text=True, small=True)


@component
def Panels(view: View) -> None:
    model = view.choice.model
    with box("legend"):
        if view.agents is not None:
            text("key bc-key-agents", "agents, one replicate")
        if view.equations is not None:
            text("key", equations_style(model)["label"])
    picture, shown = view.frame.picture if view.frame else b"", len(model.stages[:_MOST_PANELS])
    with box("figures bc-mapped" if picture else "figures"):
        with box("panels"):
            for stage in range(shown):
                StagePanel(view, stage)
        if picture:
            source = "data:image/png;base64," + base64.b64encode(picture).decode()
            box("map", "img", src=source, alt="the agents on their map")
    if len(model.stages) > _MOST_PANELS:
        text("note", f"These are the first {_MOST_PANELS} of {len(model.stages)} stages.")


@component
def StagePanel(view: View, stage: int) -> None:
    model, equations, agents = view.choice.model, view.equations, view.agents
    fixed = solara.use_memo(
        lambda: charts.stage_axes(model, stage, equations), [view.choice, equations]
    )
    name = model.stages[stage]
    about = model.definition.stages[name].about
    with box("panel", **{"data-stage": name}):
        with box("subhead"):
            text("title", f"{name}: {about}" if about else name, "h2")
            if agents is not None:
                text("count", f"{amount(agents.counts[-1, stage])} {unit_of(model, name)}")
        charts.Chart(
            about=f"{name} over time", fixed=fixed, growing=charts.stage_agents(stage, agents)
        )
