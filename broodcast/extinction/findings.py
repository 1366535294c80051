"""Say what `risk`, `allee` and `sweep` found."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from broodcast.descriptions import heading, provenance
from broodcast.display import Block, Table, amount, at_time, percent
from broodcast.findings import engine_name
from experiments.extinction.allee import Viability
from experiments.extinction.drawn import Posterior
from experiments.extinction.risk import Assessment
from experiments.extinction.sweep import Survey
from lifecycles.model import Model

Item = TypeVar("Item")


def event(result: Assessment | Viability | Survey) -> str:
    """As in "extinction by week 100"."""
    by = f"by {at_time(result.model, result.model.until)}"
    if result.of is None and result.below < 1:
        return f"extinction {by}"
    return f"{result.of or 'the population'} falling to {result.below:g} or less {by}"


def _fates(result: Viability | Survey) -> tuple[str, str]:
    return ("die", "live") if result.of is None and result.below < 1 else ("fall", "hold up")


def chance(share: float, digits: int = 3) -> str:
    return f"{share:.{digits}g}" if share < 0.999 else f"{share:.{max(digits, 6)}g}"


def _estimate(probability: float, high: float, digits: int = 3) -> str:
    """What was never seen is not said to be impossible."""
    return chance(probability, digits) if probability or not high else f"< {chance(high, 2)}"


def _some(items: Sequence[Item], most: int) -> list[Item]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def of_risk(risk: Assessment, posterior: Posterior | None = None) -> list[Block]:
    digits = 6 if risk.method == "master" and not posterior else 3
    curve = list(zip(risk.time, risk.curve, risk.curve_low, risk.curve_high, strict=True))
    rows = [
        (f"{time:g}", _estimate(share, high, digits), chance(low, digits), chance(high, digits))
        for time, share, low, high in _some(curve, 6)[1:]
    ]
    columns = (risk.model.definition.time_unit or "time", "probability", "low", "high")
    return [
        heading(risk.model),
        _over_draws(risk, posterior) if posterior else _headline(risk),
        *([] if np.isnan(risk.ode_lowest) else [_equations(risk)]),
        *_times(risk),
        _method_of_draws(risk, posterior) if posterior else _method(risk),
        Table("The risk over time", columns, rows, range(4)),
        *risk.notes,
        *(_not_fitted(risk.model, posterior) if posterior else provenance(risk.model)),
    ]


def _headline(risk: Assessment) -> str:
    what, share = f"The chance of {event(risk)}", risk.probability
    if share == 0:
        if risk.high == 0:
            return f"{what} is nil: no transition leads there."
        if risk.method == "master":
            return f"{what} is below {chance(risk.high, 2)}."
        return f"{what} is below {chance(risk.high, 2)} (95% interval): no replicate fell."
    if risk.method != "master" and risk.replicates:
        return (
            f"{what} is {chance(share)} (95% interval {chance(risk.low)} to {chance(risk.high)})."
        )
    if risk.high > 1.0001 * share:
        return f"{what} is between {chance(risk.low, 6)} and {chance(risk.high, 6)}."
    return f"{what} is {chance(share, 6)}."


def _equations(risk: Assessment) -> str:
    if risk.ode_time is not None:
        when = at_time(risk.model, float(f"{risk.ode_time:.3g}"))
        return f"The equations get there at about {when}."
    if risk.ode_lowest == risk.below:
        return "The equations come ever nearer, and never get there."
    fraction = ", which rounds to none" * (risk.below == 0 and risk.ode_lowest < 0.5)
    return f"The equations never get there: their least is {amount(risk.ode_lowest)}{fraction}."


def _times(risk: Assessment) -> Iterator[str]:
    unit = f" {risk.model.definition.time_unit}s" if risk.model.definition.time_unit else ""
    if risk.median_time:
        yield f"Half have fallen by {at_time(risk.model, float(f'{risk.median_time:.3g}'))}."
    if risk.mean_time and risk.times is not None and len(risk.times) > 1:
        error = risk.times.std(ddof=1) / len(risk.times) ** 0.5
        yield f"The mean time is {risk.mean_time:.4g}{unit} (standard error {error:.2g})."
    elif risk.mean_time:
        yield f"The mean time, with no end to the run, is {risk.mean_time:.6g}{unit}."
    elif risk.times is not None and 0 < risk.probability < 1:
        when = at_time(risk.model, float(f"{np.median(risk.times[risk.times < np.inf]):.3g}"))
        yield f"Of those that fell, half did by {when}. The survivors leave the mean time unknown."
    if risk.quasi_stationary:
        means = (
            f"{s} = {amount(np.dot(p, range(len(p))))}" for s, p in risk.quasi_stationary.items()
        )
        yield f"Long-run survivors have on average {', '.join(means)} (quasi-stationary)."


def _method(risk: Assessment) -> str:
    if risk.states is not None:
        lost = f"with a truncation error of at most {risk.truncation_error:.2g}"
        how = f"the master equation on {risk.states:,} states, {lost}"
    elif risk.replicates is None:
        return f"Nothing was run, because {risk.reason}."
    elif risk.repeats:
        how = f"splitting, with {risk.repeats} repeats of {risk.replicates:,} replicates"
    else:
        how = f"an ensemble of {risk.replicates:,} on {engine_name(risk.engine, risk.tolerance)}"
    seed = "" if risk.seed is None else f", with seed {risk.seed}"
    return f"Method: {how}{seed}." + f" It was chosen because {risk.reason}." * bool(risk.reason)


def _over_draws(risk: Assessment, posterior: Posterior) -> str:
    what = f"Allowing for the fit of {', '.join(posterior.names)}, the chance of {event(risk)} is"
    if risk.probability == 0 and risk.replicates:
        return f"{what} below {chance(risk.high, 2)} (95% interval): no replicate fell."
    alone = f"it is {'about ' * bool(risk.replicates)}{chance(posterior.at_estimates)}"
    if risk.replicates and not posterior.at_estimates:
        alone = "no replicate fell"
    return (
        f"{what} {chance(risk.probability)} (95% interval {chance(risk.low)} to "
        f"{chance(risk.high)}). At the estimates alone {alone}."
    )


def _method_of_draws(risk: Assessment, posterior: Posterior) -> str:
    how = "the master equation"
    if risk.replicates:
        how = f"{risk.replicates:,} replicates on {engine_name(risk.engine, risk.tolerance)}"
    source = "its posterior" if posterior.method == "mcmc" else "a normal approximation to it"
    equations = "" if np.isnan(risk.ode_lowest) else " The equations are those at the estimates."
    return (
        f"Method: {how} for each of {posterior.draws} draws from the fit, by {source}, with seed "
        f"{risk.seed}. The chance is their mean, with a standard error of "
        f"{posterior.standard_error:.2g}.{equations}"
    )


def _not_fitted(model: Model, posterior: Posterior) -> Iterator[str]:
    """The estimates stand in the model as if the user had set them."""
    bases = {name: p.basis for name, p in model.definition.parameters.items()}
    bases |= {name: s.basis for name, s in model.definition.stages.items()}
    for basis, label in (("assumed", "Assumed, not published"), ("user", "Set by you")):
        names = [n for n, own in bases.items() if own == basis and n not in posterior.names]
        if listed := ", ".join("the start of " * (n in model.stages) + n for n in names):
            yield f"{label}: {listed}."


def _between(low: int | None, high: int | None) -> str:
    return f" (95% interval {low:,} to {'more' if high is None else format(high, ',')})"


def of_allee(allee: Viability) -> list[Block]:
    own, wanted = allee.curves[0], f"{100 * allee.survival:g}%"
    die, live = _fates(allee)
    if allee.threshold is not None:
        equations = (
            f"The equations {die} from a total below {allee.threshold:.5g}, and {live} above."
        )
    else:
        fate = live if allee.ode_survives else die
        equations = f"The equations {fate} from every start tried, so they have no Allee threshold."
    tried = f"up to {own.totals[-1]:,}"
    odds = f"No total {tried} has even odds."
    if allee.even_odds is not None:
        odds = f"The odds are even at a total of {amount(allee.even_odds)}."
        if allee.even_odds == 1:
            odds = "One individual has even odds or better."
        elif allee.replicates:
            odds = f"{odds[:-1]}{_between(allee.even_odds_low, allee.even_odds_high)}."
    minimum = (
        f"No total {tried} survives with probability {wanted}: the best is "
        f"{percent(max(own.probability))}."
    )
    if allee.minimum is not None:
        minimum = f"The smallest total that survives with probability {wanted} is {allee.minimum:,}"
        if allee.minimum_low != allee.minimum_high:
            minimum += _between(allee.minimum_low, allee.minimum_high)
        minimum += "."
    how = "the master equation"
    if allee.replicates:
        leaps = f" on {engine_name(allee.engine, allee.tolerance)}" * (allee.engine == "leap")
        how = f"ensembles of up to {allee.replicates:,}{leaps}, with seed {allee.seed}"
    curve = list(zip(own.totals, own.probability, own.low, own.high, strict=True))
    rows = [(f"{total:,}", *(f"{x:.4f}" for x in chances)) for total, *chances in _some(curve, 10)]
    return [
        heading(allee.model),
        f"Survival means escaping {event(allee)}. The start is scaled in proportion.",
        equations,
        odds,
        minimum,
        Table(f"Survival, from {how}", ("total", "probability", "low", "high"), rows, range(4)),
        *allee.notes,
        *provenance(allee.model),
    ]


def of_sweep(sweep: Survey) -> list[Block]:
    name, *other = sweep.vary
    if other:
        found = {tuple(point.values.values()): point for point in sweep.points}
        across = _some(sweep.vary[other[0]], 6)
        columns = (f"{name} \\ {other[0]}", *(f"{value:.4g}" for value in across))
        rows = [
            (f"{x:.4g}", *(_estimate(found[x, y].probability, found[x, y].high) for y in across))
            for x in _some(sweep.vary[name], 11)
        ]
    else:
        columns = (name, "probability", "low", "high")
        rows = [
            (
                f"{p.values[name]:.6g}",
                _estimate(p.probability, p.high),
                chance(p.low),
                chance(p.high),
            )
            for p in _some(sweep.points, 25)
        ]
    least, most = (pick(sweep.points, key=lambda p: p.probability) for pick in (min, max))
    shown = len(rows) * (len(columns) - 1 if other else 1)
    part = f" ({shown} of {len(sweep.points)} points)" * (shown < len(sweep.points))
    return [
        heading(sweep.model),
        f"{sweep.replicates:,} replicates at each point, on "
        f"{engine_name(sweep.engine, sweep.tolerance)}. Every point has seed {sweep.seed}.",
        Table(f"The chance of {event(sweep)}{part}", columns, rows, range(len(columns))),
        f"The risk runs from {_estimate(least.probability, least.high)} to "
        f"{_estimate(most.probability, most.high)}. {_threshold(sweep)}".rstrip(),
        *sweep.notes,
        *provenance(sweep.model),
    ]


def _threshold(sweep: Survey) -> str:
    if sweep.ode_dies_first is None:
        return ""
    first, then = _fates(sweep)[:: 1 if sweep.ode_dies_first else -1]
    if not sweep.threshold:
        return f"The equations {first} throughout."
    if len(sweep.vary) == 2:
        return f"The equations {first} at the first point, and {then} beyond the figure's line."
    values = " and ".join(f"{place[0]:.4g}" for [place] in sweep.threshold)
    return (
        f"The equations {first} at first, and change fate at {next(iter(sweep.vary))} = {values}."
    )
