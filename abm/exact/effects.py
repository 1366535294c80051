"""Apply to one lane the events that the vector step cannot: litters, delays and pulses."""

import math

import numpy as np

from abm.exact import queues
from abm.exact.draws import binomial, poisson, uniform
from abm.exact.layout import (
    BAD_WAY,
    COUNTS,
    PULSE,
    QUEUE_FULL,
    RUNAWAY,
    RUNNING,
    SCHEDULED,
    STALE,
    TIME,
    Lanes,
)
from abm.exact.tables import ADD, CHANCE, LITTER, NEED, NONE, POISSON, TAKE, Code, Tables
from lifecycles.channels import ROUNDING
from lifecycles.codegen.subset import (
    address,
    call,
    compiled,
    inlined,
)
from lifecycles.format.fields import MAX_COUNT


@compiled
def start_schedule(tables: Tables, lanes: Lanes, lane: int) -> int:
    """Space the founders' delays evenly, from a random first one so that their mean is unbiased."""
    lanes.reals[SCHEDULED, lane] = tables.pulse_times[0]
    for queue in range(len(tables.durations)):
        queues.clear(lanes, lane, queue)
        founders, phase = tables.start[tables.scheduled[queue, 1]], uniform(lanes.words, lane)
        for place in range(int(founders)):
            due = (place + phase) / founders * tables.durations[queue]
            if not queues.push(lanes, lane, queue, due, 1.0):
                return QUEUE_FULL
    return RUNNING


@inlined
def fire_channel(code: Code, tables: Tables, lanes: Lanes, lane: int, channel: int) -> int:
    last = tables.ways[channel, 1] - 1
    if last >= tables.ways[channel, 0] and tables.effects[last, 0] == LITTER:
        _work_out_details(code, lanes, lane)
    lanes.numbers[channel] = 1.0
    return _apply(tables, lanes, lane, channel, channel + 1)


@inlined
def fire_scheduled(code: Code, tables: Tables, lanes: Lanes, lane: int) -> int:
    """Fire one thing that is due now, if there still is one. Delays go before pulses."""
    reals, now = lanes.reals, lanes.reals[TIME, lane]
    row, outcome = 0, RUNNING
    while row < len(tables.durations) and queues.first_due(lanes, lane, row) > now:
        row += 1
    if row < len(tables.durations):
        _work_out_details(code, lanes, lane)
        queues.pop(lanes, lane, row)
        reals[COUNTS + tables.scheduled[row, 1], lane] -= 1
        outcome = _share_out(tables, lanes, lane, row, 1.0)
    elif tables.pulse_times[int(reals[PULSE, lane])] <= now:
        _work_out_details(code, lanes, lane)
        outcome = _pulse(tables, lanes, lane, tables.pulse_rows[int(reals[PULSE, lane])])
        reals[PULSE, lane] += 1
    soonest = tables.pulse_times[int(reals[PULSE, lane])]
    for queue in range(len(tables.durations)):
        soonest = min(soonest, queues.first_due(lanes, lane, queue))
    reals[SCHEDULED, lane] = soonest
    return outcome


@inlined
def _work_out_details(code: Code, lanes: Lanes, lane: int) -> None:
    column = address(lanes.reals) + 8 * lane
    call(code.details, column, code.constants, address(lanes.scratch))


@inlined
def _usable(lanes: Lanes, way: int, value: float, most: float) -> bool:
    lanes.culprit[0] = way
    return -ROUNDING <= value <= most + ROUNDING


@compiled
def _pulse(tables: Tables, lanes: Lanes, lane: int, row: int) -> int:
    kind, way = tables.scheduled[row, 0], tables.scheduled[row, 2]
    amount = lanes.scratch[tables.scheduled[row, 4]]
    present = lanes.reals[COUNTS + tables.scheduled[row, 1], lane]
    if kind == CHANCE and present == 0:
        return RUNNING
    if not _usable(lanes, way, amount, 1.0 if kind == CHANCE else MAX_COUNT):
        return BAD_WAY
    if kind == CHANCE:
        number = binomial(lanes.words, lane, present, amount)
    elif kind == POISSON:
        number = poisson(lanes.words, lane, amount)
    else:
        number = float(np.floor(amount))
        number += uniform(lanes.words, lane) < amount - number
    for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
        if tables.effects[effect, 0] == NEED:
            held = lanes.reals[COUNTS + tables.effects[effect, 1], lane]
            number = min(number, held // tables.effects[effect, 2])
    return _share_out(tables, lanes, lane, row, number) if number > 0 else RUNNING


@inlined
def _share_out(tables: Tables, lanes: Lanes, lane: int, row: int, number: float) -> int:
    """Send a number of events down a scheduled transition's ways, by their chances."""
    first, last = tables.scheduled[row, 2], tables.scheduled[row, 3]
    unspent = 1.0
    for way in range(first, last):
        chance = lanes.scratch[tables.ways[way, 2]]
        if not _usable(lanes, way, chance, math.inf):
            return BAD_WAY
        if way == last - 1 or chance >= unspent - ROUNDING or number == 0:
            lanes.numbers[way] = number
        elif number == 1:
            lanes.numbers[way] = uniform(lanes.words, lane) * unspent < chance
        else:
            lanes.numbers[way] = binomial(lanes.words, lane, number, chance / unspent)
        number, unspent = number - lanes.numbers[way], unspent - chance
    return _apply(tables, lanes, lane, first, last)


@inlined
def _apply(tables: Tables, lanes: Lanes, lane: int, first: int, last: int) -> int:
    """All that is taken goes before anything is added, so that no newcomer is among it."""
    reals, effects = lanes.reals, tables.effects
    reals[STALE, lane] = 0.0
    for way in range(first, last):
        lanes.events[0] += int(lanes.numbers[way])
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            kind, row, queue = effects[effect, 0], COUNTS + effects[effect, 1], effects[effect, 3]
            if kind == TAKE:
                taken = min(lanes.numbers[way] * effects[effect, 2], reals[row, lane])
                for gone in range(0 if queue == NONE else int(taken)):
                    queues.take_at_random(lanes, lane, queue, reals[row, lane] - gone)
                reals[row, lane] -= taken
            elif kind == LITTER and lanes.numbers[way] > 0:
                most = MAX_COUNT / lanes.numbers[way]
                if not _usable(lanes, way, lanes.scratch[effects[effect, 2]], most):
                    return BAD_WAY
    for way in range(first, last):
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            kind, row, queue = effects[effect, 0], COUNTS + effects[effect, 1], effects[effect, 3]
            if kind < ADD or lanes.numbers[way] == 0:
                continue
            added = lanes.numbers[way] * effects[effect, 2]
            if kind == LITTER:
                mean = lanes.numbers[way] * lanes.scratch[effects[effect, 2]]
                added = poisson(lanes.words, lane, mean)
            reals[row, lane] += added
            if reals[row, lane] > MAX_COUNT:
                return RUNAWAY
            if queue != NONE:
                due = np.rint((reals[TIME, lane] + tables.durations[queue]) * tables.ticks)
                if not queues.push(lanes, lane, queue, due / tables.ticks, added):
                    return QUEUE_FULL
    return RUNNING
