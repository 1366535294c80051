"""What each channel does to the individuals when it fires."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from abm.agents.clock import Clock
from abm.agents.individuals import Individual
from abm.agents.roster import Roster
from lifecycles.kinetics import Channel

Action = Callable[[float], None]


def actions(
    channels: Sequence[Channel], roster: Roster, clock: Clock, litters: np.random.Generator
) -> list[Action]:
    def litter_sizes(channel: int) -> list[tuple[int, int]]:
        return [(stage, int(litters.poisson(mean))) for stage, mean in clock.litter_means(channel)]

    return [
        _shortcut(channel, roster) or partial(_fire, channel, roster, partial(litter_sizes, number))
        for number, channel in enumerate(channels)
    ]


def announce_births(born: Iterable[Individual]) -> None:
    for individual in born:
        individual.on_birth()


def _shortcut(channel: Channel, roster: Roster) -> Action | None:
    """A quicker `_fire` for a plain birth, death or change of stage, which most events are."""
    source, target, cause = channel.source, channel.target, channel.transition
    stocks = any(stage is not None and roster.classes[stage] is None for stage in (source, target))
    if stocks or source == target or channel.consumes or channel.offspring or channel.litters:
        return None
    pick, bear, bury, move = roster.pick, roster.bear, roster.bury, roster.move
    if source is None:
        assert target is not None
        kind = roster.classes[target]
        assert kind is not None
        return lambda now: bear(kind, target, now, cause, None).on_birth()

    def die(now: float) -> None:
        individual = pick(source)
        bury(individual, now, cause)
        individual.on_death(cause)

    if target is None:
        return die

    def change(now: float) -> None:
        individual = pick(source)
        previous = individual.stage
        move(individual, target, now, cause)
        individual.on_stage_change(previous)

    return change


def _fire(
    channel: Channel, roster: Roster, litter_sizes: Callable[[], list[tuple[int, int]]], now: float
) -> None:
    """Apply all of an event's effects, and only then call hooks, so that they see a whole state."""
    cause, source, target = channel.transition, channel.source, channel.target
    litters = litter_sizes() if channel.litters else []
    subject, dead, previous = None, [], None
    if source is not None and roster.classes[source]:
        subject = roster.pick(source)
    elif source is not None:
        roster.counts[source] -= 1

    for stage, taken in channel.consumes.items():
        if roster.classes[stage] is None:
            roster.counts[stage] -= taken
            continue
        for _ in range(taken):
            while (victim := roster.pick(stage)) is subject:
                pass
            roster.bury(victim, now, cause)
            dead.append(victim)

    born: list[Individual] = []
    if subject is not None and target is not None and roster.classes[target]:
        if target != source:
            previous = subject.stage
            roster.move(subject, target, now, cause)
    else:
        if subject is not None:
            roster.bury(subject, now, cause)
            dead.append(subject)
        if target is not None:
            born = roster.create(target, 1, now, cause, None)
    for stage, young in (*channel.offspring.items(), *litters):
        born += roster.create(stage, young, now, cause, subject.unique_id if subject else None)

    announce_births(born)
    if subject is not None and previous is not None:
        subject.on_stage_change(previous)
    for individual in dead:
        individual.on_death(cause)
