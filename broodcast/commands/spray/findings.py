"""Say what `spray` found."""

import datetime as dt
import math
from collections.abc import Sequence

from broodcast.commands.spray.result import Spray
from broodcast.commands.traps.findings import cautions, has_peaked, on_the_first_catch, rests_on
from broodcast.commands.traps.result import Traps
from broodcast.output.blocks import Block, Heading, Table, amount, percent
from broodcast.output.descriptions import with_basis
from experiments.field.phenology import biofix
from experiments.field.spraying import NEARLY, Choice, Spread, after_first_catch


def findings(spray: Spray) -> list[Block]:
    model, values = spray.model, spray.model.parameters
    rows = [
        (f"spray on day {spray.day}", amount(spray.damage), *_spread(spray.spread)),
        ("no spray", amount(spray.untreated), *_spread(spray.untreated_spread)),
    ]
    method = "by the linear noise approximation"
    if spray.replicates is not None:
        method = f"over {spray.replicates:,} simulated seasons with seed {spray.seed}"
    own = [
        name for name in with_basis(model, "user") if name in values and name not in tuple("akcd")
    ]
    title = "The day to spray against the casebearer"
    return [
        Heading(f"{title} ({model.preset})" if model.preset else title),
        *(spray.traps.notes if spray.traps else ()),
        f"From {spray.pupae:,} pupae. The insecticide has strength k = {values['k']:g} a day, "
        f"decay c = {values['c']:g} and a life of d = {values['d']:g} days. Give yours with --set.",
        *([f"Set by you: {', '.join(own)}."] if own else []),
        _by_day(spray),
        Table(
            f"Nuts damaged by day {model.until:g}, with the spread under chance {method}",
            ("", "equations", "sd", "95% of seasons"),
            rows,
            [1, 2, 3],
        ),
        *_by_pupae(spray),
        f"Spray on day {spray.day} of the model. That leaves {amount(spray.damage)} nuts damaged "
        f"and not {amount(spray.untreated)}, a saving of {percent(spray.saving)}. {_window(spray)}",
        _calendar(spray),
        *_from_traps(spray),
    ]


def _spread(spread: Spread) -> tuple[str, str]:
    return amount(spread.sd), f"{amount(spread.low)} to {amount(spread.high)}"


def _by_day(spray: Spray) -> Table:
    first, last = spray.window
    near = range(spray.day - 4, spray.day + 5)
    days = sorted({0, first - 1, first, *near, last, last + 1, 14} & {*range(len(spray.curve))})
    rows = []
    for day in days:
        dates, damage = spray._dates(day, day), spray.curve[day]
        when = _between(dates) if dates else "{} to {}".format(*after_first_catch(day, day))
        nearly = f"within {NEARLY:.0%}" if first <= day <= last else ""
        mark = "best" if day == spray.day else nearly
        rows.append((str(day), when, amount(damage), f"{1 - damage / spray.untreated:.1%}", mark))
    when = "which falls from" if spray.first_catch else "days after the first catch"
    return Table(
        "The damage for each spray day", ("day", when, "nuts", "saving", ""), rows, [0, 2, 3]
    )


def _by_pupae(spray: Spray) -> list[Block]:
    if not spray.interval:
        return []
    choices: Sequence[Choice | Spray] = (spray.interval[0], spray, spray.interval[1])
    rows = [
        (
            name,
            f"{c.pupae:,}",
            str(c.day),
            "{} to {}".format(*c.window),
            amount(c.damage),
            amount(c.untreated),
        )
        for name, c in zip(("low", "estimate", "high"), choices, strict=True)
    ]
    columns = ("", "pupae", "best day", f"within {NEARLY:.0%}", "damage", "with no spray")
    return [Table("Over the interval from the traps", columns, rows, range(1, 6))]


def _window(spray: Spray) -> str:
    first, last = spray.window
    if spray.untreated <= (1 + NEARLY) * spray.damage:
        return f"No spray at all is within {NEARLY:.0%} of that."
    if first == last:
        return f"No other day is within {NEARLY:.0%} of it."
    return f"Days {first} to {last} are within {NEARLY:.0%} of the best."


def _day(date: dt.date) -> str:
    return f"{date.day} {date:%B} {date.year}"


def _between(dates: tuple[dt.date, dt.date]) -> str:
    return " to ".join(date.isoformat() for date in dates)


def _calendar(spray: Spray) -> str:
    early, late = spray.after_first_catch
    days = f"{early} to {late} days after the first catch"
    growers = "Growers' rule of thumb is 14 days."
    if spray.first_catch is None or spray.dates is None:
        return f"That is {days}. {growers} For dates, give --first-catch DATE."
    source = ""
    if spray.traps is not None and spray.traps.first_catch == spray.first_catch:
        source = " (the first visit that found moths, which may have come some days before)"
        if biofix(spray.traps.catches) and spray.traps.visits[0] != spray.first_catch.isoformat():
            source = " (the first sustained catch, whose moths may have come some days before)"
    return (
        f"That is from {_day(spray.dates[0])} to {_day(spray.dates[1])}: {days} on "
        f"{_day(spray.first_catch)}{source}. {growers}"
    )


def _from_traps(spray: Spray) -> list[str]:
    traps = spray.traps
    if traps is None:
        return []
    low, high = spray.interval
    days = sorted({low.day, spray.day, high.day})
    day = "stays the same" if len(days) == 1 else f"moves from {days[0]} to {days[-1]}"
    own_date = spray.first_catch != traps.first_catch
    so_far = "The pupae and the damage are for the moths so far, and both will be higher."
    return [
        f"From {low.pupae:,} to {high.pupae:,} pupae the best day {day}, and the damage is "
        f"{amount(low.damage)} to {amount(high.damage)} nuts.",
        rests_on(traps, "The number of pupae"),
        *([] if own_date else on_the_first_catch(traps)),
        *cautions(traps),
        *([] if has_peaked(traps) else [so_far]),
        *_on_the_peak(traps),
    ]


def _on_the_peak(traps: Traps) -> list[str]:
    """A sentence, unless the flight is known to peak in its third week as the thesis's did."""
    start = biofix(traps.catches)
    opening = traps.weeks[start - 1] if start else 0
    reckoning = "days after the first catch are reckoned for a flight that peaks in its third week"
    if not has_peaked(traps):
        weeks = traps.weeks[-1] - opening
        if weeks <= 3:
            return [f"The {reckoning}. It is too soon to tell whether this one will."]
        return [
            f"Caution: the {reckoning}. This one is in week {math.ceil(weeks - 1e-9)} and has not "
            "passed its peak, so they may be too early."
        ]
    peak = max(0, traps.scale * max(0, 1 - 1 / traps.shape) ** (1 / traps.shape) - opening)
    if 2 <= peak <= 3:
        return []
    return [
        f"Caution: the {reckoning}. This one peaks in week {int(peak) + 1}, so they may be too "
        f"{'late' if peak < 2 else 'early'}."
    ]


def appendix(spray: Spray) -> list[Block]:
    return [] if spray.traps is None else spray.traps._findings()
