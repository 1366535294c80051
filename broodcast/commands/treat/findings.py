"""Say which treatment is safest, and on what that rests."""

from collections.abc import Iterator

from broodcast.commands.treat.result import Treatment
from broodcast.output.blocks import Block, Heading, Table, amount, counted, percent
from broodcast.output.descriptions import with_basis
from experiments.treatment.colony import CHOSEN, YEAR
from experiments.treatment.ranking import Plan

_FROM_NOW = {0.0: "today", 1.0: "tomorrow"}


def findings(treatment: Treatment) -> list[Block]:
    rows = [
        (
            plan.name,
            percent(plan.probability),
            f"{percent(plan.low)} to {percent(plan.high)}",
            amount(round(plan.peak)),
            amount(round(plan.mean)),
            _spans(plan) or "-",
        )
        for plan in treatment.plans
    ]
    columns = ("plan", "chance", "95% interval", "peak", "mean", "in the hive, days from today")
    return [
        Heading(
            f"Treating {treatment.mites:,} mites on bees, on day {treatment.day} of the season"
        ),
        *_verdict(treatment),
        Table(f"The chance of {event(treatment)}", columns, rows, range(1, 5)),
        "The peak and the mean are of mites on bees, in the equations. The mean settles a tie. "
        f"Each chance is from {treatment.replicates:,} replicates with seed {treatment.seed}, "
        "none of which helped to choose the dates.",
        *notes(treatment),
    ]


def event(treatment: Treatment) -> str:
    return f"passing {treatment.limit:,.12g} mites on bees within {_days(treatment)}"


def _days(treatment: Treatment) -> str:
    return counted(treatment.model.until, "day")


def notes(treatment: Treatment) -> Iterator[str]:
    model, values = treatment.model, treatment.model.parameters
    start = model.initial
    yield (
        f"Today's mites are taken to be {start['fertile']:,.0f} fertile and "
        f"{start['spent']:,.0f} past breeding, with {sum(start.values()) - treatment.mites:,.0f} "
        "more in brood cells, as in an untreated colony in its second year of mites."
    )
    shape = "is the model's own"
    if {"season", "cells", "seasonal"} <= set(values):
        length = (
            f"lasts {values['season']:g} days from day 0" if values["seasonal"] else "never ends"
        )
        shape = f"{length}, with {amount(values['cells'])} cells sealed a day at its height"
    yield (
        f"The brood season is assumed, not measured: it {shape}. Set your own with "
        "--set season=DAYS --set cells=N, or --set seasonal=0 for brood all year."
    )
    own = (*CHOSEN, "frames")
    if changed := [
        name for name in with_basis(model, "user") if name in values and name not in own
    ]:
        yield f"Set by you: {', '.join(changed)}."
    yield (
        f"The dates take no account of anything more than {_days(treatment)} ahead. "
        "The model has no bees, no mites from other hives and no resistance, and knows nothing of "
        "honey for sale. Follow the acaricide's label."
    )


def _verdict(treatment: Treatment) -> Iterator[str]:
    best, second, *_ = treatment.plans
    untreated = next(plan for plan in treatment.plans if not plan.parameters)
    what = f"{best.name}, {_when(treatment, best)}" if best.dates else best.name
    if treatment.mites > treatment.limit:
        yield f"The colony is past the limit already. The fewest mites come with {what}."
    elif best.probability == 1:
        yield f"Every replicate of every plan passed the limit. The fewest mites come with {what}."
    elif untreated.probability == 0:
        yield (
            f"No treatment is needed to stay within the limit: the chance of {event(treatment)} is "
            f"below {percent(untreated.high)} without one. The fewest mites come with {what}."
        )
    else:
        chance = percent(best.probability) if best.probability else f"below {percent(best.high)}"
        against = (
            f", against {percent(untreated.probability)} untreated" if best is not untreated else ""
        )
        yield f"The safest plan is {what}. Its chance of {event(treatment)} is {chance}{against}."
        if second.low <= best.high:
            yield f"The replicates do not show it to be safer than {second.name}."
    for plan in treatment.plans:
        if plan.parameters and not plan.dates:
            yield f"There is no brood in this time, so {plan.name} cannot be used."


def _when(treatment: Treatment, plan: Plan) -> str:
    """The first year's dates."""
    begins = [begin for begin, _ in plan.dates if begin < plan.dates[0][0] + YEAR]
    days = [
        f"{_FROM_NOW.get(begin, f'{begin:g} days from now')} ({_of_season(treatment.day + begin)})"
        for begin in begins
    ]
    yearly = ", and the same each year" if len(begins) < len(plan.dates) else ""
    return f"put in {' and '.join(filter(None, [', '.join(days[:-1]), days[-1]]))}{yearly}"


def _of_season(day: float) -> str:
    seasons = ("", " of the next season", " of the season after next")
    return f"day {day % YEAR:g}{seasons[min(int(day // YEAR), 2)]}"


def _spans(plan: Plan) -> str:
    first = [span for span in plan.dates if span[0] < plan.dates[0][0] + YEAR]
    return ", ".join(f"{a:g}-{b:g}" for a, b in first) + (
        ", yearly" if len(first) < len(plan.dates) else ""
    )
