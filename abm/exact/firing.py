"""Fire in one lane the events that the generated step cannot: litters, delays and pulses.

A delay follows the delay SSA (Bratsun et al. 2005, Barrio et al. 2006): a completion that is due
before the next candidate fires in its place, and the candidate is drawn afresh. Unlike there,
individuals in a delayed stage can still die or be taken, which cancels their completions.
"""

import math

import numpy as np

from abm.exact import delay_queues
from abm.exact.layout import COUNTS, PULSE, SCHEDULED, STALE, TIME, Lanes
from abm.exact.outcomes import BAD_COEFFICIENT, QUEUE_FULL, RUNAWAY, RUNNING
from abm.exact.tables import (
    ADD,
    BRANCH,
    CHANCE,
    END_CHANNEL,
    END_ENTRY,
    FIRST_CHANNEL,
    FIRST_ENTRY,
    KIND,
    LITTER,
    NEED,
    NONE,
    NUMBER,
    POISSON,
    QUEUE,
    SIZE,
    STAGE,
    TAKE,
    Code,
    Tables,
    has_litter,
)
from abm.exact.variates import binomial, poisson, uniform
from lifecycles.channels import ROUNDING
from lifecycles.codegen.subset import address, call, compiled, inlined
from lifecycles.format.fields import MAX_COUNT


@compiled
def start_schedule(tables: Tables, lanes: Lanes, lane: int) -> int:
    """Space the founders' delays evenly, from a random first one so that their mean is unbiased."""
    lanes.reals[SCHEDULED, lane] = tables.pulse_times[0]
    for queue in range(len(tables.durations)):
        delay_queues.clear(lanes, lane, queue)
        founders, phase = tables.start[tables.scheduled[queue, STAGE]], uniform(lanes.words, lane)
        for place in range(int(founders)):
            due = (place + phase) / founders * tables.durations[queue]
            if not delay_queues.push(lanes, lane, queue, due, 1.0):
                return QUEUE_FULL
    return RUNNING


@inlined
def fire_channel(code: Code, tables: Tables, lanes: Lanes, lane: int, channel: int) -> int:
    """Fire one event of a reaction channel that has a rate."""
    if has_litter(tables, channel):
        evaluate(code.coefficients, code, lanes, lane)
    lanes.numbers[channel] = 1.0
    return _apply(tables, lanes, lane, channel, channel + 1)


@inlined
def fire_scheduled(code: Code, tables: Tables, lanes: Lanes, lane: int) -> int:
    """Fire one thing that is due now, if there still is one. Delays go before pulses."""
    reals, now = lanes.reals, lanes.reals[TIME, lane]
    row, outcome = 0, RUNNING
    while row < len(tables.durations) and delay_queues.next_completion(lanes, lane, row) > now:
        row += 1
    if row < len(tables.durations):
        evaluate(code.coefficients, code, lanes, lane)
        delay_queues.pop(lanes, lane, row)
        reals[COUNTS + tables.scheduled[row, STAGE], lane] -= 1
        outcome = _fire_branches(tables, lanes, lane, row, 1.0)
    elif tables.pulse_times[int(reals[PULSE, lane])] <= now:
        evaluate(code.coefficients, code, lanes, lane)
        outcome = _pulse(tables, lanes, lane, tables.pulse_rows[int(reals[PULSE, lane])])
        reals[PULSE, lane] += 1
    soonest = tables.pulse_times[int(reals[PULSE, lane])]
    for queue in range(len(tables.durations)):
        soonest = min(soonest, delay_queues.next_completion(lanes, lane, queue))
    reals[SCHEDULED, lane] = soonest
    return outcome


@inlined
def evaluate(function: int, code: Code, lanes: Lanes, lane: int) -> None:
    """Call one of the generated formulas for a lane. Its results are left in the scratch."""
    column = address(lanes.reals) + 8 * lane
    call(function, column, code.constants, address(lanes.scratch))


@inlined
def _in_range(lanes: Lanes, channel: int, value: float, most: float) -> bool:
    """Whether a coefficient is from 0 to `most`. If not, the channel is the culprit."""
    lanes.culprit[0] = channel
    return -ROUNDING <= value <= most + ROUNDING


@compiled
def _pulse(tables: Tables, lanes: Lanes, lane: int, row: int) -> int:
    """Draw the size of a pulse, cut it to what the stages can supply, and fire it."""
    kind, channel = tables.scheduled[row, KIND], tables.scheduled[row, FIRST_CHANNEL]
    amount = lanes.scratch[tables.scheduled[row, SIZE]]
    present = lanes.reals[COUNTS + tables.scheduled[row, STAGE], lane]
    if kind == CHANCE and present == 0:
        return RUNNING
    if not _in_range(lanes, channel, amount, 1.0 if kind == CHANCE else MAX_COUNT):
        return BAD_COEFFICIENT
    if kind == CHANCE:
        number = binomial(lanes.words, lane, present, amount)
    elif kind == POISSON:
        number = poisson(lanes.words, lane, amount)
    else:
        number = float(np.floor(amount))
        number += uniform(lanes.words, lane) < amount - number
    for entry in range(tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]):
        if tables.stoichiometry[entry, KIND] == NEED:
            held = lanes.reals[COUNTS + tables.stoichiometry[entry, STAGE], lane]
            number = min(number, held // tables.stoichiometry[entry, NUMBER])
    return _fire_branches(tables, lanes, lane, row, number) if number > 0 else RUNNING


@inlined
def _fire_branches(tables: Tables, lanes: Lanes, lane: int, row: int, number: float) -> int:
    """Split a scheduled transition's events multinomially among its channels, and fire them."""
    first, last = tables.scheduled[row, FIRST_CHANNEL], tables.scheduled[row, END_CHANNEL]
    unspent = 1.0
    for channel in range(first, last):
        chance = lanes.scratch[tables.channels[channel, BRANCH]]
        if not _in_range(lanes, channel, chance, math.inf):
            return BAD_COEFFICIENT
        if channel == last - 1 or chance >= unspent - ROUNDING or number == 0:
            lanes.numbers[channel] = number
        elif number == 1:
            lanes.numbers[channel] = uniform(lanes.words, lane) * unspent < chance
        else:
            lanes.numbers[channel] = binomial(lanes.words, lane, number, chance / unspent)
        number, unspent = number - lanes.numbers[channel], unspent - chance
    return _apply(tables, lanes, lane, first, last)


@inlined
def _apply(tables: Tables, lanes: Lanes, lane: int, first: int, last: int) -> int:
    """Apply the stoichiometry of some channels, each for its count in `Lanes.numbers`.

    All that is taken goes before anything is added, so that no newcomer is among it.
    """
    reals, stoichiometry = lanes.reals, tables.stoichiometry
    reals[STALE, lane] = 0.0
    for channel in range(first, last):
        lanes.events[0] += int(lanes.numbers[channel])
        for entry in range(
            tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]
        ):
            kind, row, queue = (
                stoichiometry[entry, KIND],
                COUNTS + stoichiometry[entry, STAGE],
                stoichiometry[entry, QUEUE],
            )
            if kind == TAKE:
                taken = min(lanes.numbers[channel] * stoichiometry[entry, NUMBER], reals[row, lane])
                for gone in range(0 if queue == NONE else int(taken)):
                    delay_queues.take_at_random(lanes, lane, queue, reals[row, lane] - gone)
                reals[row, lane] -= taken
            elif kind == LITTER and lanes.numbers[channel] > 0:
                most = MAX_COUNT / lanes.numbers[channel]
                if not _in_range(lanes, channel, lanes.scratch[stoichiometry[entry, NUMBER]], most):
                    return BAD_COEFFICIENT
    for channel in range(first, last):
        for entry in range(
            tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]
        ):
            kind, row, queue = (
                stoichiometry[entry, KIND],
                COUNTS + stoichiometry[entry, STAGE],
                stoichiometry[entry, QUEUE],
            )
            if kind < ADD or lanes.numbers[channel] == 0:
                continue
            added = lanes.numbers[channel] * stoichiometry[entry, NUMBER]
            if kind == LITTER:
                mean = lanes.numbers[channel] * lanes.scratch[stoichiometry[entry, NUMBER]]
                added = poisson(lanes.words, lane, mean)
            reals[row, lane] += added
            if reals[row, lane] > MAX_COUNT:
                return RUNAWAY
            if queue != NONE:
                due = np.rint((reals[TIME, lane] + tables.durations[queue]) * tables.ticks)
                if not delay_queues.push(lanes, lane, queue, due / tables.ticks, added):
                    return QUEUE_FULL
    return RUNNING
