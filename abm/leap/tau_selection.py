"""Tau selection and critical reactions, after Cao, Gillespie and Petzold 2006.

Their tau keeps the mean and the standard deviation of each species' change within a share epsilon
of its count (their equation 33). That is `_tau_by_moments`, with the tolerance as epsilon. This
module departs from the paper as follows:

- A reaction is critical if it changes a small stage, whether it takes from it or adds to it. Theirs
  is critical only if it could exhaust a reactant, but a rare stage's first arrivals matter too.
- Their factor g assumes mass action, and a model here may have any formula. So `_tau_by_bounds`
  bounds the propensities by interval arithmetic, over the leap's time and a box around the counts.
  That also limits tau at an equilibrium, where the mean change is nil however fast the turnover.
- Each large stage has a clearance, its known distance from `abm.leap.thresholds`. That bounds the
  standard deviation in place of epsilon, and the mean change as well.
- Tau is a power of two, and a leap ends on a multiple of it. Then most leaps end on the whole times
  at which output is usually asked for, without depending on them.

Tau is chosen before anything is drawn, and no leap is ever rejected.
"""

import math

import numpy as np

from abm.exact.tables import (
    BRANCH,
    END_CHANNEL,
    END_ENTRY,
    FIRST_CHANNEL,
    FIRST_ENTRY,
    KIND,
    LITTER,
    NUMBER,
    STAGE,
    TAKE,
    Tables,
)
from abm.leap import cohorts
from abm.leap.firing import evaluate, evaluate_at
from abm.leap.layout import (
    BOX_LOWER,
    BOX_UPPER,
    CLEARANCE,
    COEFFICIENT,
    COEFFICIENT_BOX_LOWER,
    COEFFICIENT_BOX_UPPER,
    COEFFICIENT_LOWER,
    COEFFICIENT_UPPER,
    COUNT,
    COUNT_HIGH,
    COUNT_LOW,
    GAIN,
    LARGE,
    LOSS,
    LOWER,
    NEXT_TAU,
    NONCRITICAL,
    NOW,
    OUTFLOW,
    RATE,
    REACHED,
    SCALARS,
    STATE_VARIATION,
    TIME_VARIATION,
    UPPER,
    VALID,
    VARIANCE,
    WINDOW_END,
    Code,
    Constraints,
    Workspace,
)
from abm.leap.rules import (
    CRITICAL_COUNT,
    FEWEST_EVENTS_IN_A_LEAP,
    MOST_TAKEN,
    NEAR,
    RELAXATION,
    RENEWAL,
)
from lifecycles.codegen.subset import Floats2D, compiled, inlined

# A leap shorter than this share of the time so far would be lost in the clock's rounding.
_SHORTEST, _LONGEST = 2.0**-44, 1e100
# In standard deviations: how far a small stage may move, and a large one stays from a threshold.
_SMALL_REACH, _THRESHOLD_REACH = 3.0, 6.0
# What the rates may vary with.
_BY_SMALL, _BY_LARGE, _BY_TIME = range(3)


@inlined
def select_tau(
    code: Code, tables: Tables, constraints: Constraints, workspace: Workspace, limit: float
) -> float:
    """Set LARGE and NONCRITICAL, and return the leap's end. That is now if none is worthwhile."""
    cells, now = workspace.cells, workspace.cells[SCALARS, NOW]
    if not _find_large(tables, constraints, cells):
        return float(now)
    evaluate_at(code.rates, code, cells, now)
    if math.isnan(cells[SCALARS, VALID]):
        return float(now)
    evaluate(code.coefficients, code, cells)
    span = cells[SCALARS, NEXT_TAU]
    cells[SCALARS, WINDOW_END] = min(now + span, limit)
    _narrow_clearances(code, tables, constraints, cells)
    while span > _SHORTEST * now:
        end = _limit_by_delays(tables, workspace, min((np.floor(now / span) + 1) * span, limit))
        if not _sum_moments(code, tables, cells) * (end - now) >= FEWEST_EVENTS_IN_A_LEAP:
            break
        tau = _tau_by_moments(code, tables, constraints, cells)
        if end - now <= tau:
            tau = min(tau, _tau_by_bounds(code, tables, cells, end))
        if end - now <= tau:
            cells[SCALARS, NEXT_TAU] = _power_of_two(min(tau, 2 * span), span)
            return end
        span = _power_of_two(max(tau, (end - now) / 16), span)
    cells[SCALARS, NEXT_TAU] = _power_of_two(4 * max(span, _SHORTEST * now), 1.0)
    return float(now)


@inlined
def _power_of_two(most: float, near: float) -> float:
    """The greatest power of two that is no more than `most`, sought from the power `near`."""
    while near > most:
        near /= 2
    while near > 0 and 2 * near <= min(most, _LONGEST):
        near *= 2
    return near


@inlined
def _find_large(tables: Tables, constraints: Constraints, cells: Floats2D) -> bool:
    """Set LARGE, and return whether any stage is large."""
    found = False
    for stage in range(len(tables.start)):
        cells[LARGE, stage] = large = (
            cells[COUNT, stage] >= CRITICAL_COUNT * constraints.units[stage]
        )
        found = found or large
    return found


@inlined
def _clearance(code: Code, cells: Floats2D, stage: int) -> float:
    """How far a large stage is known to be from every threshold, in individuals."""
    count = cells[COUNT, stage]
    full = min(4 * code.tolerance * count + _THRESHOLD_REACH * math.sqrt(count), 0.9 * count)
    return float(full * cells[CLEARANCE, stage])


@inlined
def _set_box(cells: Floats2D, stage: int, radius: float) -> None:
    cells[COUNT_LOW, stage] = max(cells[COUNT, stage] - radius, 0.0)
    cells[COUNT_HIGH, stage] = cells[COUNT, stage] + radius


@compiled
def _narrow_clearances(
    code: Code, tables: Tables, constraints: Constraints, cells: Floats2D
) -> None:
    """Halve clearances until no threshold is within them. A stage left with none is not large."""
    for stage in range(len(tables.start)):
        cells[CLEARANCE, stage] = min(2 * cells[CLEARANCE, stage], 1.0)
    narrowed = len(constraints.threshold_stages) > 0
    while narrowed:
        for stage in range(len(tables.start)):
            radius = _clearance(code, cells, stage)
            if radius < NEAR * constraints.units[stage] and cells[CLEARANCE, stage] < 1:
                cells[LARGE, stage] = 0.0
            _set_box(cells, stage, radius * cells[LARGE, stage])
        evaluate(code.thresholds, code, cells)
        narrowed = False
        for pair in range(len(constraints.threshold_stages)):
            threshold, stage = (
                constraints.threshold_stages[pair, 0],
                constraints.threshold_stages[pair, 1],
            )
            if cells[REACHED, threshold] != 0 and cells[COUNT_HIGH, stage] > cells[COUNT, stage]:
                cells[COUNT_HIGH, stage] = cells[COUNT, stage]  # Once is enough in each round.
                cells[CLEARANCE, stage] /= 2
                narrowed = True


@inlined
def _limit_by_delays(tables: Tables, workspace: Workspace, end: float) -> float:
    """Cut the leap to what the delays allow, and give each of their channels a RATE for it."""
    cells, now = workspace.cells, workspace.cells[SCALARS, NOW]
    for queue in range(len(tables.durations)):
        if cells[LARGE, tables.scheduled[queue, STAGE]]:
            end = min(end, now + tables.durations[queue] / 2)
            end = cohorts.steady_until(workspace, queue, now, end)
    for queue in range(len(tables.durations)):
        rate = cohorts.expected_between(workspace, queue, now, end) / (end - now)
        for channel in range(
            tables.scheduled[queue, FIRST_CHANNEL], tables.scheduled[queue, END_CHANNEL]
        ):
            cells[RATE, channel] = (
                rate * cells[COEFFICIENT, tables.channels[channel, BRANCH]] if rate > 0 else 0.0
            )
            cells[NONCRITICAL, channel] = cells[LARGE, tables.scheduled[queue, STAGE]]
        cells[OUTFLOW, queue] = rate
    return end


@compiled
def _sum_moments(code: Code, tables: Tables, cells: Floats2D) -> float:
    """Sum the mean and the variance of each stage's change in unit time (their equation 32).

    It also marks the channels that change no small stage as NONCRITICAL, and returns their total
    propensity.
    """
    stoichiometry, total = tables.stoichiometry, 0.0
    for stage in range(len(tables.start)):
        cells[GAIN, stage] = cells[LOSS, stage] = cells[VARIANCE, stage] = 0.0
    for queue in range(len(tables.durations)):
        stage = tables.scheduled[queue, STAGE]
        cells[LOSS, stage] = cells[VARIANCE, stage] = cells[OUTFLOW, queue]
    for channel in range(code.channels):
        rate, noncritical = (
            cells[RATE, channel],
            1.0 if channel < code.rate_channels else cells[NONCRITICAL, channel],
        )
        for entry in range(
            tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]
        ):
            kind, stage, size = (
                stoichiometry[entry, KIND],
                stoichiometry[entry, STAGE],
                float(stoichiometry[entry, NUMBER]),
            )
            if kind == LITTER:
                size = cells[COEFFICIENT, stoichiometry[entry, NUMBER]]
            if size != 0:
                noncritical *= cells[LARGE, stage]
            if rate > 0:
                cells[LOSS if kind == TAKE else GAIN, stage] += rate * size
                cells[VARIANCE, stage] += rate * size * (size + (kind == LITTER))
        cells[NONCRITICAL, channel] = noncritical
        total += rate * noncritical
    return total


@inlined
def _shorter(tau: float, allowed: float, rate: float) -> float:
    """The time in which the rate uses up what is allowed, if that is less. NaN allows no time."""
    if rate * tau <= allowed or rate <= 0:
        return tau
    return allowed / rate if rate > 0 else 0.0


@compiled
def _tau_by_moments(code: Code, tables: Tables, constraints: Constraints, cells: Floats2D) -> float:
    """The longest leap that the mean and the variance of each stage's change allow.

    A small stage limits it too, since the large ones stand still while that is renewed.
    """
    tau = math.inf
    for stage in range(len(tables.start)):
        count, gain, loss = cells[COUNT, stage], cells[GAIN, stage], cells[LOSS, stage]
        if cells[LARGE, stage]:
            clear = _clearance(code, cells, stage)
            tau = _shorter(tau, min(code.tolerance * count, clear / 4), abs(gain - loss))
            deviation = clear / _THRESHOLD_REACH
            tau = _shorter(tau, deviation * deviation, cells[VARIANCE, stage])
            tau = _shorter(tau, MOST_TAKEN * count, loss)
        else:
            renewed = RENEWAL * code.tolerance * (count + constraints.units[stage])
            tau = _shorter(tau, renewed, max(gain, loss))
    return tau


@inlined
def _radius(code: Code, cells: Floats2D, stage: int) -> float:
    """Half the width of the box in which a large stage stays, by drift and by chance."""
    count = cells[COUNT, stage]
    return float((code.tolerance * count + math.sqrt(count)) * cells[CLEARANCE, stage])


@inlined
def _tau_by_bounds(code: Code, tables: Tables, cells: Floats2D, end: float) -> float:
    """The longest leap that the propensities' variation allows, with time and with the counts."""
    span, stages, small_stages_move = end - cells[SCALARS, NOW], len(tables.start), False
    for stage in range(stages):
        cells[STATE_VARIATION, stage] = cells[TIME_VARIATION, stage] = 0.0
        reach = (
            0.0 if cells[LARGE, stage] else _SMALL_REACH * math.sqrt(cells[VARIANCE, stage] * span)
        )
        _set_box(cells, stage, reach)
        small_stages_move = small_stages_move or reach > 0
    if code.forcings:
        cells[SCALARS, WINDOW_END] = end
        evaluate(code.window, code, cells)
        evaluate(code.forced, code, cells)
    if small_stages_move:
        evaluate(code.box, code, cells)
        _mark_critical(code, tables, cells, True)
        _add_widths(code, tables, cells, _BY_SMALL)
    for stage in range(stages):
        _set_box(cells, stage, _radius(code, cells, stage) * cells[LARGE, stage])
    evaluate(code.box, code, cells)
    _mark_critical(code, tables, cells, False)
    _add_widths(code, tables, cells, _BY_LARGE)
    if code.forcings:
        _add_widths(code, tables, cells, _BY_TIME)

    tau = math.inf
    for stage in range(stages):
        if cells[LARGE, stage]:
            allowed = min(RELAXATION * code.tolerance, 1.0) * _radius(code, cells, stage)
            tau = _shorter(tau, allowed, cells[STATE_VARIATION, stage])
            allowed = code.tolerance * code.tolerance * cells[COUNT, stage] / 8
            tau = _shorter(tau, allowed, cells[TIME_VARIATION, stage])
    return tau


@compiled
def _mark_critical(code: Code, tables: Tables, cells: Floats2D, by_small: bool) -> None:
    """Make a channel critical if it may bear young to a small stage, or those may halve its rate.

    In the second case, the second half of a leap could not take back what the first had fired.
    """
    for channel in range(code.channels):
        if by_small and channel < code.rate_channels:
            steady = (
                cells[BOX_LOWER, channel] >= cells[RATE, channel] / 2
                and cells[BOX_UPPER, channel] < math.inf
            )
            cells[NONCRITICAL, channel] *= steady
        entry = tables.channels[channel, END_ENTRY] - 1
        while (
            entry >= tables.channels[channel, FIRST_ENTRY]
            and tables.stoichiometry[entry, KIND] == LITTER
        ):
            if cells[COEFFICIENT_BOX_UPPER, tables.stoichiometry[entry, NUMBER]] != 0:
                cells[NONCRITICAL, channel] *= cells[LARGE, tables.stoichiometry[entry, STAGE]]
            entry -= 1


@inlined
def _width(low: float, high: float, allowance: float) -> float:
    """The width of a rate's bounds beyond the share that is allowed, or NaN if it has none."""
    width = max(high, 0.0) - max(low, 0.0) - allowance * high
    return math.nan if math.isnan(low + high) else max(width, 0.0)


@compiled
def _add_widths(code: Code, tables: Tables, cells: Floats2D, cause: int) -> None:
    """Add to each stage how far the flows that change it can vary, each without regard to sign."""
    stoichiometry, queue = tables.stoichiometry, 0
    total, low, high, coefficient_low, coefficient_high = (
        STATE_VARIATION,
        BOX_LOWER,
        BOX_UPPER,
        COEFFICIENT_BOX_LOWER,
        COEFFICIENT_BOX_UPPER,
    )
    weight, allowance = 0.5 / _SMALL_REACH if cause == _BY_SMALL else 0.5, 0.0
    if cause == _BY_TIME:
        total, low, high, coefficient_low, coefficient_high = (
            TIME_VARIATION,
            LOWER,
            UPPER,
            COEFFICIENT_LOWER,
            COEFFICIENT_UPPER,
        )
        weight, allowance = 1.0, code.tolerance
    for channel in range(code.channels):
        if channel < code.rate_channels:
            # A critical reaction follows the time and the small stages exactly.
            if cause != _BY_LARGE and not cells[NONCRITICAL, channel]:
                continue
            width = _width(cells[low, channel], cells[high, channel], allowance)
        else:
            while tables.scheduled[queue, END_CHANNEL] <= channel:
                queue += 1
            if cells[OUTFLOW, queue] == 0:
                continue
            chance = tables.channels[channel, BRANCH]
            width = _width(
                cells[coefficient_low, chance], cells[coefficient_high, chance], allowance
            )
            width *= cells[OUTFLOW, queue]
        if width == 0 and not cells[RATE, channel] > 0:
            continue
        for entry in range(
            tables.channels[channel, FIRST_ENTRY], tables.channels[channel, END_ENTRY]
        ):
            size = stoichiometry[entry, NUMBER]
            variation = width * size
            if stoichiometry[entry, KIND] == LITTER and (width != 0 or cells[RATE, channel] > 0):
                varies = _width(
                    cells[coefficient_low, size], cells[coefficient_high, size], allowance
                )
                variation = width * cells[coefficient_high, size] + cells[RATE, channel] * varies
            cells[total, stoichiometry[entry, STAGE]] += weight * variation
