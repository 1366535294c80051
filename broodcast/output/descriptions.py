"""Describe a model to a reader."""

import math
import re
from typing import Any

from broodcast.output.blocks import Block, Heading, Table, amount, at_time, counted
from lifecycles.expressions.graph import needed
from lifecycles.expressions.parser import NAME, Expression, Operation
from lifecycles.features import counterpart_note, differences
from lifecycles.format.schema import Transition
from lifecycles.format.scope import Scope
from lifecycles.model import Model
from lifecycles.open_ended import end_of


def catalogue(models: list[Model]) -> list[Block]:
    rows = [(m.name, m.definition.title, ", ".join(m.presets)) for m in models]
    return [
        Table("", ("model", "about", "presets"), rows),
        "Read one with `broodcast show NAME`, and run it with `broodcast run NAME`.",
    ]


def record(model: Model) -> dict[str, Any]:
    """What `models` and `show` print as JSON. Starts are in individuals."""
    definition = model.definition
    return {
        **definition.model_dump(
            include={"name", "title", "source", "about", "time_unit", "size", "parameters"}
        ),
        "until": end_of(model),
        "deterministic": definition.deterministic or None,
        "preset": model.preset,
        "presets": list(model.presets),
        "stages": {
            name: stage.model_dump()
            | {"initial": model.initial[name], "agent": None if stage.stock else stage.agent}
            for name, stage in definition.stages.items()
        },
        "outputs": {name: definition.let[name].text for name in definition.outputs},
        "traits": {name: trait.text for name, trait in definition.traits.items()},
        "transitions": [
            {"name": t.label, "effect": _effect(t), "clock": _clock(t)}
            for t in definition.transitions
        ],
        "thresholds": {
            name: v if math.isfinite(v) else None for name, v in model.thresholds.items()
        },
    }


def heading(model: Model) -> Heading:
    name = f"{model.name} ({model.preset})" if model.preset else model.name
    return Heading(f"{name}: {model.definition.title}" if model.definition.title else name)


def describe(model: Model) -> list[Block]:
    definition = model.definition
    stages = [
        (name, "stock" if s.stock else s.agent, amount(model.initial[name]), s.basis or "", s.about)
        for name, s in definition.stages.items()
    ]
    parameters = [
        (n, f"{p.value:.8g}", p.unit, p.basis or "", p.about)
        for n, p in definition.parameters.items()
    ]
    named = [(name, value.text) for name, value in definition.let.items()]
    traits = [(name, trait.text) for name, trait in definition.traits.items()]
    transitions = [(t.label, _effect(t), _clock(t)) for t in definition.transitions]
    thresholds = [
        (n, f"{v:.6g}", definition.thresholds[n].text) for n, v in model.thresholds.items()
    ]
    presets = [(name, preset.about) for name, preset in definition.presets.items()]
    tables = [
        Table("Stages", ("stage", "kind", "start", "basis", "about"), stages, [2]),
        Table("Parameters", ("name", "value", "unit", "basis", "about"), parameters, [1]),
        Table("Traits", ("name", "drawn at birth from"), traits),
        Table("Named expressions", ("name", "meaning"), named),
        Table("Transitions", ("name", "effect", "clock"), transitions),
        Table("Equations", ("change", "in the equations' units"), _equations(model)),
        Table("Thresholds", ("name", "value", "formula"), thresholds, [1]),
        Table("Presets", ("name", "about"), presets),
    ]
    paragraphs = [
        definition.about,
        *_deterministic(model),
        _individuals(model),
        definition.source and f"Source: {definition.source}.",
        f"{_end(model)} Its system size is {amount(model.size)}: the equations' 1 stands for "
        f"{counted(model.size, 'individual')}.",
    ]
    return [*filter(None, paragraphs), *(table for table in tables if table.rows)]


def provenance(model: Model) -> list[str]:
    """Sentences that name the values which are not the source's, and any limit on its use."""
    labels = {"assumed": "Assumed, not published", "user": "Set by you"}
    found = {label: with_basis(model, basis) for basis, label in labels.items()}
    listed = (f"{label}: {', '.join(names)}." for label, names in found.items() if names)
    return [*_deterministic(model), *filter(None, [counterpart_note(model.definition)]), *listed]


def _end(model: Model) -> str:
    until = end_of(model)
    return (
        "Say when it stops with --until."
        if until is None
        else f"It runs until {at_time(model, until)}."
    )


def _deterministic(model: Model) -> list[str]:
    reason = model.definition.deterministic.rstrip(".")
    return [f"This model is deterministic only: {reason}."] if reason else []


def _individuals(model: Model) -> str:
    if not (how := differences(model.definition)):
        return ""
    note = counterpart_note(model.definition)
    return f"This model needs the agents engine: {how}. {note}".strip()


def with_basis(model: Model, basis: str) -> list[str]:
    """The parameters and starts whose values have this basis."""
    names = [name for name, p in model.definition.parameters.items() if p.basis == basis]
    starts = [name for name, s in model.definition.stages.items() if s.basis == basis]
    return names + ([f"the start of {', '.join(starts)}"] if starts else [])


def _effect(transition: Transition) -> str:
    lost = [transition.source] if transition.source else []
    lost += [_several(str(number), stage) for stage, number in transition.consumes.items()]
    targets = list(transition.targets)
    if transition.branches:
        targets = [" or ".join(f"{s} (chance {c.text})" for s, c in transition.targets.items())]
    gained = targets + [_several(n.text, stage) for stage, n in transition.offspring.items()]
    arrow = "<->" if transition.reversible else "->"
    return f"{' + '.join(lost)} {arrow} {' + '.join(gained)}".strip()


def _several(number: str, stage: str) -> str:
    return stage if number == "1" else f"{number} {stage}"


def _clock(transition: Transition) -> str:
    keys = (transition.clock, "every", "chance", "count")
    return ", ".join(f"{key} {value.text}" for key in keys if (value := getattr(transition, key)))


def _equations(model: Model) -> list[tuple[str, str]]:
    """Each stage's derivative between pulses, what ends each delay, and how ages are carried."""
    if not model.definition.transitions:
        return []
    terms, delays, scope = dict.fromkeys(model.stages, ""), {}, Scope(model.definition)
    ages = {"age": scope.age, "stage_age": scope.stage_age}
    densities: dict[str, dict[str, None]] = {}
    for transition in model.definition.transitions:
        source = str(transition.source)
        if transition.rate:
            flow = _factor(transition.rate)
        elif transition.each:
            flow, read = (
                f"{_factor(transition.each)} * {source}",
                needed([scope.node(transition.each)]),
            )
            if over := [name for name, node in ages.items() if node in read]:
                flow = f"integral({flow}({', '.join(over)}))"
                densities.setdefault(source, {}).update(dict.fromkeys(over))
        elif transition.after:
            flow = f"out({source})"
            if flow in delays:  # Which of two delays ends first depends on the parameters.
                return []
            delays[flow] = _delay(source, transition.after)
        else:
            continue
        effects = [(transition.source, "-", "1")] if transition.source else []
        effects += [(stage, "-", str(number)) for stage, number in transition.consumes.items()]
        for stage, share in (*transition.targets.items(), *transition.offspring.items()):
            effects.append((stage, "+", _factor(share)))
        for stage, sign, times in effects:
            terms[stage] += f" {sign} {flow}" if times == "1" else f" {sign} {times} * {flow}"
    rows = [(f"d{s}/dt", text.removeprefix(" + ").strip() or "0") for s, text in terms.items()]
    return [
        *rows,
        *delays.items(),
        *(_transport(model, s, list(by)) for s, by in densities.items()),
    ]


def _delay(stage: str, after: Expression) -> str:
    if after.draw:
        return (
            f"the flow into {stage} at t - D, times the chance of staying there since, averaged "
            f"over D from {after.text}"
        )
    return f"the flow into {stage} at t - {_factor(after)}, times the chance of staying there since"


def _transport(model: Model, stage: str, ages: list[str]) -> tuple[str, str]:
    """The transport equation of a stage's density."""
    density, losses = f"{stage}({', '.join(ages)})", []
    for transition in model.definition.transitions:
        if transition.source == stage and (transition.branches or stage not in transition.targets):
            if transition.each:
                losses.append(_factor(transition.each))
            elif transition.rate:
                losses.append(f"{_factor(transition.rate)} / {stage}")
            elif transition.after:
                losses.append("the hazard of its delay's end")
    starts = {
        "age": "Newborns enter at age 0, and those from another stage at the age that they have.",
        "stage_age": "All enter at stage_age 0.",
    }
    lost = f"-({' + '.join(losses)}) * {density}" if losses else "0"
    entry = " ".join(starts[age] for age in ages)
    left = " + ".join(f"d/d{variable}" for variable in ("t", *ages))
    return f"({left}) {density}", f"{lost} + entries. {entry}"


def _factor(expression: Expression) -> str:
    """The text, or a draw's mean, in brackets unless it is a plain product."""
    if expression.draw:
        mean = expression.text[
            expression.text.index(expression.draw) + len(expression.draw) :
        ].strip()
        return mean[1:-1] if re.fullmatch(rf"\(({NAME}|[0-9.]+)\)", mean) else mean
    tree = expression.tree
    product = (
        isinstance(tree, Operation) and tree.kind == "arithmetic" and set(tree.signs) <= set("*/^")
    )
    return (
        f"({expression.text})" if isinstance(tree, Operation) and not product else expression.text
    )
