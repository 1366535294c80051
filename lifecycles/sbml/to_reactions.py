"""Write a model's transitions as SBML's reactions and events."""

from collections import Counter
from collections.abc import Iterator, Mapping

from lifecycles.errors import located, quoted
from lifecycles.expressions.graph import Node, apply, vanishes
from lifecycles.expressions.intervals import reach
from lifecycles.expressions.parser import Expression
from lifecycles.format.schema import Transition
from lifecycles.format.validation import transition_place
from lifecycles.open_ended import end_of
from lifecycles.sbml.documents import Element, as_text, cannot_write
from lifecycles.sbml.draft import Draft, set_formula
from lifecycles.sbml.from_mathml import names_in
from lifecycles.sbml.to_mathml import RAMP, number, unit_clip
from lifecycles.timetable import smooth_stretches

_MOST_STOPS = 1000
# With no more than this many needed, a rate is tried at each smaller count.
_FEW = 4


def add_transitions(draft: Draft) -> None:
    transitions = draft.model.definition.transitions
    for place, transition in enumerate(transitions):
        with located(transition_place(place, transition.label)):
            if transition.after:
                cannot_write("a delay ('after') that each individual keeps for itself")
            for litter in (transition.count, *transition.offspring.values()):
                if litter and litter.draw:
                    cannot_write(f"a random number of individuals, {quoted(litter.text)}")
            if transition.at:
                _add_pulse(draft, transition, transition.at, len(transitions) - place)
            else:
                _add_flow(draft, transition)
    _add_stops(draft)


def _add_flow(draft: Draft, transition: Transition) -> None:
    """Add a reaction for each channel of a transition that has `rate` or `each`."""
    scope, source, name = draft.kinetics.scope, transition.source, transition.label
    clock = transition.rate or transition.each
    assert clock is not None
    rate, node = draft.notation.value(clock.tree), scope.node(clock)
    if transition.each and source:
        rate, node = f"({rate} * {draft.ids[source]})", apply("per", node, scope.names[source])
    else:
        rate = draft.in_individuals(rate)
    lost = Counter(filter(None, [source])) + Counter(transition.consumes)
    if transition.reversible:
        # With a reaction for each direction, a stochastic simulator runs the same process.
        gained = Counter(iter(transition.targets))
        _add_reaction(draft, name, lost, gained, f"max(0, {rate})", node)
        _add_reaction(draft, f"{name}, backwards", gained, lost, f"max(0, -{rate})", node)
        return
    for target, chance in _branches(draft, transition):
        gained = Counter(filter(None, [target])) + _offspring(draft, transition)
        label = f"{name}, to {target or 'none'}" if transition.branches else name
        _add_reaction(draft, label, lost, gained, f"{chance} * {rate}" if chance else rate, node)


def _branches(draft: Draft, transition: Transition) -> Iterator[tuple[str | None, str]]:
    """Each stage that the individual may go to (None for death), with its chance if below 1."""
    if not transition.branches:
        yield next(iter(transition.targets), None), ""
        return
    chances = {stage: draft.notation.value(c.tree) for stage, c in transition.targets.items()}
    yield from chances.items()
    yield None, f"max(0, 1 - {' - '.join(chances.values())})"


def _offspring(draft: Draft, transition: Transition) -> Counter[str]:
    node = draft.kinetics.scope.node
    return Counter({stage: int(node(n).value) for stage, n in transition.offspring.items()})


def _add_reaction(
    draft: Draft,
    name: str,
    lost: Mapping[str, int],
    gained: Mapping[str, int],
    rate: str,
    node: Node,
) -> None:
    """Add one irreversible reaction. `node` is a graph node that is 0 wherever `rate` is."""
    reaction = draft.sbml.createReaction()
    reaction.setId(draft.fresh(name))
    reaction.setName(as_text(name))
    reaction.setReversible(False)
    for create, side in ((reaction.createReactant, lost), (reaction.createProduct, gained)):
        for stage, many in side.items():
            reference = create()
            reference.setSpecies(draft.ids[stage])
            reference.setStoichiometry(many)
            reference.setConstant(True)
    # Nothing is taken from an empty stage. At whole counts the factor is 0 or 1, and between them
    # it is continuous, or a solver would chatter there.
    short = [stage for stage, many in lost.items() if not _stops_itself(draft, node, stage, many)]
    for stage in short:
        spare = f"({draft.ids[stage]} - {lost[stage] - 1})" if lost[stage] > 1 else draft.ids[stage]
        rate = f"{rate} * {unit_clip(f'{spare} / {RAMP}')}"
    set_formula(law := reaction.createKineticLaw(), rate)
    for id in dict.fromkeys(filter(draft.sbml.getSpecies, names_in(law.getMath()))):
        if not (reaction.getReactant(id) or reaction.getProduct(id)):
            reaction.createModifier().setSpecies(id)


def _stops_itself(draft: Draft, rate: Node, stage: str, needed: int) -> bool:
    """Whether a rate is 0 whenever the stage holds fewer than are needed."""
    count = draft.kinetics.counts[draft.model.stages.index(stage)]
    if needed == 1 and vanishes(rate, count):
        return True
    return needed <= _FEW and all(reach(rate, {count: few}) == (0, 0) for few in range(needed))


def _add_pulse(draft: Draft, transition: Transition, at: Expression, priority: int) -> None:
    """Add the event for a pulse. One that repeats keeps its next time in a parameter."""
    if transition.branches:
        cannot_write("a pulse that sends individuals different ways by chance")
    if transition.consumes:
        cannot_write("a pulse that waits on what it consumes")
    ids, value = draft.ids, draft.notation.value
    many, provided = _size_of(draft, transition)
    change = Counter(iter(transition.targets)) + _offspring(draft, transition)
    values = {}
    for stage, each in change.items():
        gain = f"{each} * {many}" if each > 1 else many
        values[ids[stage]] = gain if stage == transition.source else f"{ids[stage]} + {gain}"
    if transition.source and transition.source not in change:
        values[ids[transition.source]] = "0"
    moment = value(at.tree)
    if transition.every:
        draft.parameter(id := draft.fresh(f"next {transition.label}"))
        (first := draft.sbml.createInitialAssignment()).setSymbol(id)
        set_formula(first, moment)
        moment, values[id] = id, f"{id} + {value(transition.every.tree)}"
    event = _add_event(draft, transition.label, f"time >= {moment}{provided}")
    set_formula(event.createPriority(), str(priority))
    for id, text in values.items():
        (assignment := event.createEventAssignment()).setVariable(id)
        set_formula(assignment, text)


def _size_of(draft: Draft, pulse: Transition) -> tuple[str, str]:
    """The formula for a pulse's number of events, and any condition to add to its trigger.

    An SBML event is deterministic, so a pulse whose number is random is refused.
    """
    scope, value = draft.kinetics.scope, draft.notation.value
    if pulse.count:
        node = scope.node(pulse.count) * scope.size
        if not node.constant or abs(node.value - round(node.value)) > 1e-9:
            cannot_write(f"a count that is rounded at random, {quoted(pulse.count.text)}")
        return draft.in_individuals(value(pulse.count.tree)), ""
    assert pulse.source is not None
    if pulse.chance is None or (node := scope.node(pulse.chance)).is_literal(1):
        return draft.ids[pulse.source], ""
    if not node.constant or node.value not in (0, 1):
        cannot_write(f"a pulse that takes each individual by chance, {quoted(pulse.chance.text)}")
    return draft.ids[pulse.source], f" && {value(pulse.chance.tree)} == 1"


def _add_stops(draft: Draft) -> None:
    """Add an empty event at each jump in a rate, so that no solver steps over a brief spray."""
    kinetics, until = draft.kinetics, end_of(draft.model)
    if until is not None:
        stretches = smooth_stretches([c.flow for c in kinetics.channels], kinetics.time, until)
        for begin, _ in stretches[1 : 1 + _MOST_STOPS]:
            _add_event(draft, "a rate jumps", f"time >= {number(float(f'{begin:.12g}'))}")


def _add_event(draft: Draft, name: str, test: str) -> Element:
    event = draft.sbml.createEvent()
    event.setId(draft.fresh(name))
    event.setName(as_text(name))
    event.setUseValuesFromTriggerTime(False)
    trigger = event.createTrigger()
    trigger.setInitialValue(False)
    trigger.setPersistent(True)
    set_formula(trigger, test)
    return event
