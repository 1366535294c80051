"""Say what `traps`, `spray` and `yield` found."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING

from scipy.special import betaincinv

from broodcast.descriptions import with_basis
from broodcast.display import Block, Heading, Table, amount, percent
from experiments.field.elasticity import Regression, Window
from experiments.field.spraying import NEARLY, Choice, Spread, after_first_catch
from experiments.field.trapping import Males, Prior

if TYPE_CHECKING:
    from broodcast.field.results import Spray, Traps

TESTS = {
    "refitted": "same total, curve refitted",
    "fixed total": "same total, same curve",
    "random total": "random total, same curve",
}
_SIGNIFICANT = 0.05
# A last visit with more than this share of the catch has not seen the flight out.
_STILL_FLYING = 0.1


def of_traps(traps: Traps) -> list[Block]:
    visits = zip(traps.visits, traps.catches, traps.expected, strict=True)
    flight = [(visit, f"{catch:,}", f"{expected:,.1f}") for visit, catch, expected in visits]
    own = Males(traps.prior, traps.males, traps.low, traps.high)
    priors = [
        (
            _beta(m.prior) + " (used)" * (m is own),
            _chance(m.prior),
            f"{m.males:,}",
            f"{m.low:,} to {m.high:,}",
        )
        for m in (own, *traps.other_priors)
    ]
    tests = [(TESTS[t.name], _statistic(t.statistic), f"{t.p_value:.2g}") for t in traps.tests]
    return [
        Heading("The overwintering population, from trap catches"),
        *traps.notes,
        Table(
            f"The flight: a Weibull with shape {traps.shape:.5g} and scale {traps.scale:.5g} weeks",
            ("visit", "catch", "expected"),
            flight,
            [1, 2],
        ),
        Table(
            f"Its fit, over {traps.replicates:,} bootstrap samples with seed {traps.seed}",
            ("samples", "Pearson's D", "p"),
            tests,
            [1, 2],
        ),
        Table(
            "Males, under each prior",
            ("prior", "chance of capture", "males", "interval"),
            priors,
            [1, 2, 3],
        ),
        f"About {traps.males:,} males overwintered, with a likelihood interval of "
        f"{traps.low:,} to {traps.high:,}. With the females that is {traps.pupae:,} pupae "
        f"({traps.pupae_low:,} to {traps.pupae_high:,}). Under the prior, such an interval "
        f"holds the true number in {traps.coverage:.0%} of seasons.",
        _rests_on(traps),
        _verdict(traps),
        *_unfinished(traps),
    ]


def _beta(prior: Prior) -> str:
    return f"Beta({prior[0]:g}, {prior[1]:g})"


def _chance(prior: Prior) -> str:
    low, high = betaincinv(*prior, [0.025, 0.975])
    digits = 0 if low > 0.02 and high - low > 0.1 else 1
    return f"{prior[0] / sum(prior):.{digits}%} ({low:.{digits}%} to {high:.{digits}%})"


def _statistic(value: float) -> str:
    return f"{value:.2f}" if value < 1e6 else f"{value:.3g}"


def _rests_on(traps: Traps) -> str:
    return (
        f"The estimate rests on the {_beta(traps.prior)} prior, by which a male is caught with "
        f"chance {_chance(traps.prior)}. The {sum(traps.catches):,} moths that were caught cannot "
        "test that. Set your own with --prior A,B."
    )


def _verdict(traps: Traps) -> str:
    p = f"p = {traps.p_value:.2g}, by the first test"
    if traps.p_value >= _SIGNIFICANT:
        return f"The catches give no evidence against the flight curve ({p})."
    return (
        f"The flight curve fits these catches poorly ({p}). The number of males depends on the "
        "total catch alone, so it stands if these are all of one flight."
    )


def _unfinished(traps: Traps) -> list[str]:
    share = traps.catches[-1] / sum(traps.catches)
    if share <= _STILL_FLYING:
        return []
    return [
        f"Caution: the last visit has {share:.0%} of the catch, so the flight may not be over. "
        "Moths that are still to come are not in the estimate, which would then be too low."
    ]


def of_spray(spray: Spray) -> list[Block]:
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
    return [
        Heading(
            "The day to spray against the casebearer" + f" ({model.preset})" * bool(model.preset)
        ),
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
        mark = "best" if day == spray.day else f"within {NEARLY:.0%}" * (first <= day <= last)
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
    found = spray.traps is not None and spray.traps.first_catch == spray.first_catch
    source = " (the first visit that found moths, which may have come some days before)" * found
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
    sentences = [
        f"From {low.pupae:,} to {high.pupae:,} pupae the best day {day}, and the damage is "
        f"{amount(low.damage)} to {amount(high.damage)} nuts.",
        _rests_on(traps).replace("The estimate", "The number of pupae"),
        *_unfinished(traps),
    ]
    peak = traps.scale * max(0, 1 - 1 / traps.shape) ** (1 / traps.shape)
    if not 2 <= peak <= 3:
        sentences.append(
            "Caution: the days after the first catch are reckoned for a flight that peaks in its "
            f"third week. This one peaks in week {int(peak) + 1}, so they may be too "
            f"{'late' if peak < 2 else 'early'}."
        )
    return sentences


def of_yield(found: Regression) -> list[Block]:
    offered = list(dict.fromkeys(name for w in found.windows for name in w.aic_change))
    fits = [
        (
            _years(w),
            f"{w.n:,}",
            f"{w.elasticity:.4f}",
            _range(w.low, w.high),
            _range(w.robust_low, w.robust_high),
            f"{w.r_squared:.3f}",
        )
        for w in found.windows
    ]
    deviance = [
        (
            _years(w) * (term is w.terms[0]),
            term.name,
            *(f"{value:.2f}" for value in (term.deviance, term.residual_deviance, term.f)),
            "< 0.001" if term.p_value < 0.001 else f"{term.p_value:.3f}",
        )
        for w in found.windows
        for term in w.terms
    ]
    selection = [
        (
            _years(w),
            *(f"{w.aic_change[name]:+.2f}" if name in w.aic_change else "-" for name in offered),
            ", ".join(("colonies", *w.lowest_aic)),
        )
        for w in found.windows
    ]
    return [
        Heading("Honey production against the number of colonies"),
        *found.notes,
        Table(
            "The change in AIC that each covariate makes. Below 0 is better",
            ("years", *offered, "lowest AIC in this window"),
            selection,
            range(1, len(offered) + 1),
        ),
        Table(
            "Analysis of deviance, with the terms entering in order",
            ("years", "term", "deviance", "residual", "F", "p"),
            deviance,
            range(2, 6),
        ),
        Table(
            "The elasticity, with 95% intervals",
            ("years", "n", "elasticity", "rows independent", "clustered by state", "R²"),
            fits,
            range(1, 6),
        ),
        _selected(found.covariates, offered),
        _trend(found),
    ]


def _years(window: Window) -> str:
    return f"{window.start}-{window.end}"


def _range(low: float | None, high: float | None) -> str:
    return "-" if low is None or high is None else f"{low:.3f} to {high:.3f}"


def _selected(kept: Sequence[str], offered: Sequence[str]) -> str:
    dropped = [name for name in offered if name not in kept]
    why = f" Dropped, for lowering the AIC in no window: {', '.join(dropped)}." * bool(dropped)
    return f"The model is log production on {', '.join(('log colonies', *kept))}.{why}"


def _trend(found: Regression) -> str:
    first, last, change = found.windows[0], found.windows[-1], found.change
    now = f"In {_years(last)}, 1% more colonies went with {last.elasticity:.2f}% more honey"
    if change is None:
        return f"{now}."
    basis = "clustered by state" if change.robust else "taking the rows as independent"
    verdict = (
        "could be chance" if change.low <= 0 <= change.high else "is more than chance explains"
    )
    return (
        f"{now}, against {first.elasticity:.2f}% in {_years(first)}. The change of "
        f"{change.estimate:+.3f} {verdict}: its 95% interval, {basis}, is {change.low:+.3f} to "
        f"{change.high:+.3f}."
    )
