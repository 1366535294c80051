"""The button that runs an ensemble, and its answer."""

from functools import partial

import solara

from broodcast.cli import values
from broodcast.dashboard import charts, parts
from broodcast.dashboard.assessor import Assessor, Inquiry
from broodcast.dashboard.ensemble import Estimate, Request
from broodcast.dashboard.parts import box, component, text
from broodcast.dashboard.player import Player
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

# Each field, with what it means when it is empty.
_FIELDS = {"Of": "all individuals", "Falls to": "0", "Replicates": "as many as are quick"}


@component
def RiskPanel(source: str, player: Player, assessor: Assessor, inquiry: Inquiry | None) -> None:
    """The question is asked of the player's latest choice, which may not be drawn yet."""
    typed = solara.use_reactive(dict.fromkeys(_FIELDS, ""))
    refusal, set_refusal = solara.use_state("")

    def enter(field: str, words: str) -> None:
        typed.set(typed.value | {field: words})
        set_refusal("")
        assessor.forget()

    def clear() -> None:
        typed.set(dict.fromkeys(_FIELDS, ""))
        set_refusal("")

    def ask() -> None:
        of, below, replicates = (words.strip() or None for words in typed.value.values())
        try:
            level = values.number("`below`", below or "0")
            number = None if replicates is None else values.count("`replicates`", replicates)
            player.choice.require_unedited()
            assessor.ask(Request(player.choice, of, level, number))
        except BroodcastError as error:
            set_refusal(str(error))

    solara.use_effect(clear, [source])
    working = inquiry is not None and inquiry.working
    with box("card bc-risk"):
        with box("question"):
            text("title", "Risk", "h2")
            for field, usual in _FIELDS.items():
                parts.entry(field, typed.value[field], partial(enter, field), placeholder=usual)
            label, action = ("Stop", assessor.forget) if working else ("Run an ensemble", ask)
            solara.Button(label, action, color="primary", outlined=True, min_width=150)
        if refusal:
            parts.problem(refusal)
        elif inquiry is None:
            text(
                "note",
                "The agents above are one replicate. An ensemble gives the chance that they "
                "drop to a level.",
            )
        elif inquiry.problem:
            parts.problem(inquiry.problem)
        elif inquiry.answer:
            _answer(inquiry.request.choice.model, inquiry.answer)
        else:
            done, wanted = inquiry.progress
            solara.ProgressLinear(100 * done / wanted if done else True)
            text("note", f"{done:,} of {wanted:,} replicates" if wanted else "preparing…")


def _answer(model: Model, found: Estimate) -> None:
    headline, *details = found.sentences
    with box("answer", role="status"):
        with box("findings"):
            text("headline", headline, "p")
            text("details", " ".join(details), "p")
            text("command", found.command, "pre")
        with box("panel"):
            text("note", "The chance by each time, with its 95% interval")
            charts.Chart(about="risk over time", fixed=charts.risk_curve(model, found), growing=[])
