"""What each reaction channel, delay and pulse does to the individuals when it fires."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from itertools import islice
from random import Random
from typing import Protocol

import numpy as np

from abm.agents.formulas import Formulas
from abm.agents.individuals import Individual
from abm.agents.roster import Roster
from lifecycles.channels import Channel, Pulse


class Action(Protocol):
    def __call__(self, now: float, individual: Individual | None = None, /) -> None:
        """Fire a channel, on a member of its source at random unless one is given."""


# One event: its channel, and the member of the source that it happens to.
_Event = tuple[Channel, Hashable]


def announce_births(born: Iterable[Individual]) -> None:
    for individual in born:
        individual.on_birth()


class Events:
    """The effects of one replicate's events.

    `actions` has one for each channel that the direct method draws. `individual_actions` has
    them by stage, for the channels whose hazards differ among individuals.
    """

    def __init__(
        self, formulas: Formulas, roster: Roster, random: Random, rng: np.random.Generator
    ) -> None:
        self._formulas = formulas
        self._kinetics, self._quantity = formulas.kinetics, formulas.quantity
        self._roster, self._random, self._rng = roster, random, rng
        self.actions = [self._action(channel) for channel in formulas.thinning.channels]
        self.individual_actions = {
            stage: [self._action(channel) for channel in hazards.channels]
            for stage, hazards in formulas.hazards.items()
        }

    def __reduce__(self) -> tuple[object, ...]:
        # The actions are closures, which would go on acting on the original's roster.
        return Events, (self._formulas, self._roster, self._random, self._rng)

    def fire_scheduled(self, now: float) -> int:
        """Fire one completion or else one pulse, if any is due. Return the number of events."""
        schedule, events = self._roster.schedule, 0
        if completion := schedule.completion(now):
            delay, member = completion
            [channel] = self._choose_channels(self._kinetics.delays[delay].channels, 1, now)
            self._fire([(channel, member)], now)
            events = 1
        elif (number := schedule.pop_pulse(now)) is not None:
            events = self._fire_pulse(self._kinetics.pulses[number], now)
        schedule.update_due()
        return events

    def _action(self, channel: Channel) -> Action:
        action = _simple_action(channel, self._roster) or partial(self._fire_channel, channel)
        if channel.bearer in (None, channel.source):
            return action
        # A negative hazard brings back someone else, from the stage that it would have led to.
        return lambda now, _bearer=None: action(now)

    def _fire_channel(self, channel: Channel, now: float, one: Individual | None = None) -> None:
        [subject] = self._roster.sample(channel.source, 1) if one is None else [one]
        self._fire([(channel, subject)], now)

    def _fire_pulse(self, pulse: Pulse, now: float) -> int:
        counts, channel = self._roster.counts, pulse.channels[0]
        if pulse.source is not None:
            present = int(counts[pulse.source])
            probability = self._quantity(pulse.amount, channel, now, counts, 1) if present else 0
            number = int(self._rng.binomial(present, probability))
        else:
            mean = self._quantity(pulse.amount, channel, now, counts)
            # Stochastic rounding, which keeps the mean.
            whole = math.floor(mean) + int(self._random.random() < mean % 1)
            number = int(self._rng.poisson(mean)) if pulse.poisson else whole
        number = min([number, *(int(counts[stage] // n) for stage, n in channel.needs.items())])
        if number:
            self._roster.check_room_for(now, number)
            channels = self._choose_channels(pulse.channels, number, now)
            subjects = self._roster.sample(pulse.source, number)
            self._fire(list(zip(channels, subjects, strict=True)), now)
        return number

    def _choose_channels(
        self, channels: Sequence[Channel], number: int, now: float
    ) -> list[Channel]:
        if len(channels) == 1:
            return [channels[0]] * number
        probabilities = [
            self._quantity(channel.flow, channel, now, self._roster.counts) for channel in channels
        ]
        return self._random.choices(channels, probabilities, k=number)

    def _fire(self, events: Sequence[_Event], now: float) -> None:
        """Apply the events of one transition, and only then call hooks, which see a whole state."""
        roster, first = self._roster, events[0][0]
        cause, source = first.transition, first.source
        means = {
            s: self._quantity(mean, first, now, roster.counts) for s, mean in first.litters.items()
        }

        dead: list[Individual] = []
        for stage, each in first.consumes.items():
            spared = {subject for _, subject in events} if stage == source else set()
            wanted = min(each * len(events), int(roster.counts[stage]) - len(spared))
            if not roster.has_members(stage):
                roster.counts[stage] -= wanted
                continue
            drawn = roster.sample(stage, wanted + len(spared))
            for victim in islice((one for one in drawn if one not in spared), wanted):
                dead += roster.remove(stage, victim, now, cause)

        born: list[Individual] = []
        moved: list[Individual] = []
        for channel, subject in events:
            parent = subject.unique_id if isinstance(subject, Individual) else None
            if channel.stays:
                pass
            elif (
                isinstance(subject, Individual)
                and channel.target is not None
                and roster.classes[channel.target]
            ):
                roster.move(subject, channel.target, now, cause)
                if channel.target != source:
                    moved.append(subject)
            else:
                if source is not None:
                    dead += roster.remove(source, subject, now, cause)
                if channel.target is not None:
                    born += roster.create(channel.target, 1, now, cause, None)
            for stage, number in channel.offspring.items():
                born += roster.create(stage, number, now, cause, parent)
            for stage, mean in means.items():
                born += roster.create(stage, int(self._rng.poisson(mean)), now, cause, parent)

        announce_births(born)
        for individual in moved:
            individual.on_stage_change(roster.names[source or 0])
        for individual in dead:
            roster.announce_death(individual, cause)


def _simple_action(channel: Channel, roster: Roster) -> Action | None:
    """A quicker `_fire` for a plain birth, death or change of stage, which most events are."""
    source, target, cause = channel.source, channel.target, channel.transition
    if source == target or channel.consumes or channel.offspring or channel.litters:
        return None
    stages = [stage for stage in (source, target) if stage is not None]
    if not any(map(roster.has_members, stages)):
        return _transfer(roster.counts, source, target)
    if not all(roster.classes[stage] for stage in stages):
        return None
    pick, move, announce_death = roster.pick, roster.move, roster.announce_death
    add_individual, remove_individual = roster.add_individual, roster.remove_individual
    if source is None:
        assert target is not None
        kind = roster.classes[target]
        assert kind is not None
        return lambda now, _none=None: add_individual(kind, target, now, cause, None).on_birth()

    def die(now: float, individual: Individual | None = None) -> None:
        if individual is None:
            individual = pick(source)
        remove_individual(individual, now, cause)
        announce_death(individual, cause)

    if target is None:
        return die

    def change_stage(now: float, individual: Individual | None = None) -> None:
        if individual is None:
            individual = pick(source)
        previous = individual.stage
        move(individual, target, now, cause)
        individual.on_stage_change(previous)

    return change_stage


def _transfer(counts: list[float], source: int | None, target: int | None) -> Action:
    """The action among stocks whose portions need no identity, where only the counts change."""

    def transfer(_now: float, _none: Individual | None = None) -> None:
        if source is not None:
            counts[source] -= 1.0
        if target is not None:
            counts[target] += 1.0

    return transfer
