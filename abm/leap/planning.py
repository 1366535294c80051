"""Choose what leaps and how far, before anything is drawn. No leap is ever drawn and rejected.

A limit on each stage's expected change is not enough, since at a balance that change is nil however
fast the stage turns over. So interval arithmetic bounds the rates over a box around the counts, and
the leap is kept short enough for their sway to move no stage far across that box.

A leap ends on a multiple of its length, which is a power of two. Then most leaps end on the whole
times at which output is usually asked for, without knowing of them.
"""

import math

import numpy as np

from abm.exact.tables import LITTER, TAKE, Tables
from abm.leap import cohorts
from abm.leap.effects import evaluate, evaluate_at
from abm.leap.layout import (
    ALARM,
    CLEARANCE,
    COUNT,
    DETAIL,
    DETAIL_LEAST,
    DETAIL_MOST,
    DETAIL_SURE,
    DETAIL_TOP,
    FORCED,
    GAIN,
    HIGH,
    LARGE,
    LEAP_SPAN,
    LEAPS,
    LEAST,
    LOSS,
    LOW,
    MOST,
    NOISE,
    NOW,
    ONE,
    OUTFLOW,
    RATE,
    SURE,
    SWAY,
    TOP,
    VALID,
    WINDOW_END,
    Code,
    Limits,
    Work,
)
from abm.leap.rules import MOST_TAKEN, NEAR, RELAXATION, RENEWAL, SMALL, WORTH_A_LEAP
from lifecycles.codegen.subset import (
    Floats2D,
    compiled,
    inlined,
)

# A leap shorter than this share of the time so far would be lost in the clock's rounding.
_SHORTEST, _LONGEST = 2.0**-44, 1e100
# The standard deviations that a small stage is allowed for, and that keep a large one from a guard.
_SMALL_REACH, _GUARD_REACH = 3.0, 6.0
# What the rates may vary with.
_BY_SMALL, _BY_LARGE, _BY_TIME = range(3)


@inlined
def plan_leap(code: Code, tables: Tables, limits: Limits, work: Work, limit: float) -> float:
    """Set LARGE and LEAPS, and return the leap's end. If that is now, no leap is worth making."""
    cells, now = work.cells, work.cells[ONE, NOW]
    if not _find_large(tables, limits, cells):
        return float(now)
    evaluate_at(code.rates, code, cells, now)
    if math.isnan(cells[ONE, VALID]):
        return float(now)
    evaluate(code.details, code, cells)
    span = cells[ONE, LEAP_SPAN]
    cells[ONE, WINDOW_END] = min(now + span, limit)
    _keep_clear(code, tables, limits, cells)
    while span > _SHORTEST * now:
        end = _pace_delays(tables, work, min((np.floor(now / span) + 1) * span, limit))
        if not _sum_moments(code, tables, cells) * (end - now) >= WORTH_A_LEAP:
            break
        longest = _longest_by_moments(code, tables, limits, cells)
        if end - now <= longest:
            longest = min(longest, _longest_by_bounds(code, tables, cells, end))
        if end - now <= longest:
            cells[ONE, LEAP_SPAN] = _power_of_two(min(longest, 2 * span), span)
            return end
        span = _power_of_two(max(longest, (end - now) / 16), span)
    cells[ONE, LEAP_SPAN] = _power_of_two(4 * max(span, _SHORTEST * now), 1.0)
    return float(now)


@inlined
def _power_of_two(most: float, near: float) -> float:
    """The greatest that is no more than `most`, sought from another."""
    while near > most:
        near /= 2
    while near > 0 and 2 * near <= min(most, _LONGEST):
        near *= 2
    return near


@inlined
def _find_large(tables: Tables, limits: Limits, cells: Floats2D) -> bool:
    found = False
    for stage in range(len(tables.start)):
        cells[LARGE, stage] = large = cells[COUNT, stage] >= SMALL * limits.units[stage]
        found = found or large
    return found


@inlined
def _clearance(code: Code, cells: Floats2D, stage: int) -> float:
    """How far a large stage is known to be from every guard."""
    count = cells[COUNT, stage]
    full = min(4 * code.tolerance * count + _GUARD_REACH * math.sqrt(count), 0.9 * count)
    return float(full * cells[CLEARANCE, stage])


@inlined
def _set_box(cells: Floats2D, stage: int, radius: float) -> None:
    cells[LOW, stage] = max(cells[COUNT, stage] - radius, 0.0)
    cells[HIGH, stage] = cells[COUNT, stage] + radius


@compiled
def _keep_clear(code: Code, tables: Tables, limits: Limits, cells: Floats2D) -> None:
    """Narrow the clearances until no guard objects. A stage that is left with none is not large."""
    for stage in range(len(tables.start)):
        cells[CLEARANCE, stage] = min(2 * cells[CLEARANCE, stage], 1.0)
    narrowed = len(limits.guarded) > 0
    while narrowed:
        for stage in range(len(tables.start)):
            radius = _clearance(code, cells, stage)
            if radius < NEAR * limits.units[stage] and cells[CLEARANCE, stage] < 1:
                cells[LARGE, stage] = 0.0
            _set_box(cells, stage, radius * cells[LARGE, stage])
        evaluate(code.alarms, code, cells)
        narrowed = False
        for pair in range(len(limits.guarded)):
            guard, stage = limits.guarded[pair, 0], limits.guarded[pair, 1]
            if cells[ALARM, guard] != 0 and cells[HIGH, stage] > cells[COUNT, stage]:
                cells[HIGH, stage] = cells[COUNT, stage]  # Once is enough in each round.
                cells[CLEARANCE, stage] /= 2
                narrowed = True


@inlined
def _pace_delays(tables: Tables, work: Work, end: float) -> float:
    """Cut the leap to what the delays allow, and give each of their ways a RATE for it."""
    cells, now = work.cells, work.cells[ONE, NOW]
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, 1]]:
            end = min(end, now + tables.durations[queue] / 2)
            end = cohorts.steady_until(work, queue, now, end)
    for queue in range(len(tables.durations)):
        rate = cohorts.expected_between(work, queue, now, end) / (end - now)
        for way in range(tables.scheduled[queue, 2], tables.scheduled[queue, 3]):
            cells[RATE, way] = rate * cells[DETAIL, tables.ways[way, 2]] if rate > 0 else 0.0
            cells[LEAPS, way] = cells[LARGE, tables.scheduled[queue, 1]]
        cells[OUTFLOW, queue] = rate
    return end


@compiled
def _sum_moments(code: Code, tables: Tables, cells: Floats2D) -> float:
    """Find the ways that change no small stage, and return their total rate."""
    effects, total = tables.effects, 0.0
    for stage in range(len(tables.start)):
        cells[GAIN, stage] = cells[LOSS, stage] = cells[NOISE, stage] = 0.0
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, 1]
        cells[LOSS, stage] = cells[NOISE, stage] = cells[OUTFLOW, queue]
    for way in range(code.ways):
        rate, leaps = cells[RATE, way], 1.0 if way < code.channels else cells[LEAPS, way]
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            kind, stage, size = effects[effect, 0], effects[effect, 1], float(effects[effect, 2])
            if kind == LITTER:
                size = cells[DETAIL, effects[effect, 2]]
            if size != 0:
                leaps *= cells[LARGE, stage]
            if rate > 0:
                cells[LOSS if kind == TAKE else GAIN, stage] += rate * size
                cells[NOISE, stage] += rate * size * (size + (kind == LITTER))
        cells[LEAPS, way] = leaps
        total += rate * leaps
    return total


@inlined
def _shorter(longest: float, allowed: float, rate: float) -> float:
    """The time in which the rate uses up what is allowed, if that is less. NaN allows no time."""
    if rate * longest <= allowed or rate <= 0:
        return longest
    return allowed / rate if rate > 0 else 0.0


@compiled
def _longest_by_moments(code: Code, tables: Tables, limits: Limits, cells: Floats2D) -> float:
    longest = math.inf
    for stage in range(len(tables.start)):
        count, gain, loss = cells[COUNT, stage], cells[GAIN, stage], cells[LOSS, stage]
        if cells[LARGE, stage]:
            clear = _clearance(code, cells, stage)
            longest = _shorter(longest, min(code.tolerance * count, clear / 4), abs(gain - loss))
            deviation = clear / _GUARD_REACH
            longest = _shorter(longest, deviation * deviation, cells[NOISE, stage])
            longest = _shorter(longest, MOST_TAKEN * count, loss)
        else:
            renewed = RENEWAL * code.tolerance * (count + limits.units[stage])
            longest = _shorter(longest, renewed, max(gain, loss))
    return longest


@inlined
def _radius(code: Code, cells: Floats2D, stage: int) -> float:
    """Half the box in which a large stage stays, by drift and by chance."""
    count = cells[COUNT, stage]
    return float((code.tolerance * count + math.sqrt(count)) * cells[CLEARANCE, stage])


@inlined
def _longest_by_bounds(code: Code, tables: Tables, cells: Floats2D, end: float) -> float:
    """By how much the rates can vary: with time, with the small stages, and with the large."""
    span, stages, restless = end - cells[ONE, NOW], len(tables.start), False
    for stage in range(stages):
        cells[SWAY, stage] = cells[FORCED, stage] = 0.0
        reach = 0.0 if cells[LARGE, stage] else _SMALL_REACH * math.sqrt(cells[NOISE, stage] * span)
        _set_box(cells, stage, reach)
        restless = restless or reach > 0
    if code.forcings:
        cells[ONE, WINDOW_END] = end
        evaluate(code.window, code, cells)
        evaluate(code.forced, code, cells)
    if restless:
        evaluate(code.box, code, cells)
        _hold_back(code, tables, cells, True)
        _add_widths(code, tables, cells, _BY_SMALL)
    for stage in range(stages):
        _set_box(cells, stage, _radius(code, cells, stage) * cells[LARGE, stage])
    evaluate(code.box, code, cells)
    _hold_back(code, tables, cells, False)
    _add_widths(code, tables, cells, _BY_LARGE)
    if code.forcings:
        _add_widths(code, tables, cells, _BY_TIME)

    longest = math.inf
    for stage in range(stages):
        if cells[LARGE, stage]:
            allowed = min(RELAXATION * code.tolerance, 1.0) * _radius(code, cells, stage)
            longest = _shorter(longest, allowed, cells[SWAY, stage])
            allowed = code.tolerance * code.tolerance * cells[COUNT, stage] / 8
            longest = _shorter(longest, allowed, cells[FORCED, stage])
    return longest


@compiled
def _hold_back(code: Code, tables: Tables, cells: Floats2D, by_small: bool) -> None:
    """A way goes singly if it may bear young to a small stage, or if small stages may halve its
    rate, since the second half of a leap could not take back what the first had done."""
    for way in range(code.ways):
        if by_small and way < code.channels:
            steady = cells[LEAST, way] >= cells[RATE, way] / 2 and cells[MOST, way] < math.inf
            cells[LEAPS, way] *= steady
        effect = tables.ways[way, 1] - 1
        while effect >= tables.ways[way, 0] and tables.effects[effect, 0] == LITTER:
            if cells[DETAIL_MOST, tables.effects[effect, 2]] != 0:
                cells[LEAPS, way] *= cells[LARGE, tables.effects[effect, 1]]
            effect -= 1


@inlined
def _width(low: float, high: float, allowance: float) -> float:
    width = max(high, 0.0) - max(low, 0.0) - allowance * high
    return math.nan if math.isnan(low + high) else max(width, 0.0)


@compiled
def _add_widths(code: Code, tables: Tables, cells: Floats2D, cause: int) -> None:
    """Add to each stage how far the flows that change it can vary, each without regard to sign."""
    effects, queue = tables.effects, 0
    total, low, high, detail_low, detail_high = SWAY, LEAST, MOST, DETAIL_LEAST, DETAIL_MOST
    weight, allowance = 0.5 / _SMALL_REACH if cause == _BY_SMALL else 0.5, 0.0
    if cause == _BY_TIME:
        total, low, high, detail_low, detail_high = FORCED, SURE, TOP, DETAIL_SURE, DETAIL_TOP
        weight, allowance = 1.0, code.tolerance
    for way in range(code.ways):
        if way < code.channels:
            # What goes singly follows the time and the small stages exactly.
            if cause != _BY_LARGE and not cells[LEAPS, way]:
                continue
            width = _width(cells[low, way], cells[high, way], allowance)
        else:
            while tables.scheduled[queue, 3] <= way:
                queue += 1
            if cells[OUTFLOW, queue] == 0:
                continue
            chance = tables.ways[way, 2]
            width = _width(cells[detail_low, chance], cells[detail_high, chance], allowance)
            width *= cells[OUTFLOW, queue]
        if width == 0 and not cells[RATE, way] > 0:
            continue
        for effect in range(tables.ways[way, 0], tables.ways[way, 1]):
            size = effects[effect, 2]
            sway = width * size
            if effects[effect, 0] == LITTER and (width != 0 or cells[RATE, way] > 0):
                varies = _width(cells[detail_low, size], cells[detail_high, size], allowance)
                sway = width * cells[detail_high, size] + cells[RATE, way] * varies
            cells[total, effects[effect, 1]] += weight * sway
