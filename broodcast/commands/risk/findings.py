"""What `risk` found, in sentences and tables."""

from collections.abc import Iterator

import numpy as np

from broodcast.commands.risk.phrases import chance, estimate_or_bound, evenly_spaced, event, reach
from broodcast.commands.risk.result import Posterior, Risk
from broodcast.output.blocks import Block, Table, amount, at_time, engine_name
from broodcast.output.descriptions import heading, provenance
from lifecycles.model import Model


def findings(risk: Risk) -> list[Block]:
    posterior = risk.posterior
    digits = 6 if risk.method == "master" and not posterior else 3
    curve = list(zip(risk.time, risk.curve, risk.curve_low, risk.curve_high, strict=True))
    rows = [
        (
            f"{time:g}",
            estimate_or_bound(share, high, digits),
            chance(low, digits),
            chance(high, digits),
        )
        for time, share, low, high in evenly_spaced(curve, 6)[1:]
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


def _headline(risk: Risk) -> str:
    what, share = f"The chance of {event(risk)}", risk.probability
    if share == 0:
        if risk.high == 0:
            return f"{what} is nil: no transition leads there."
        if risk.method == "master":
            return f"{what} is below {chance(risk.high, 2)}."
        return (
            f"{what} is below {chance(risk.high, 2)} (95% interval): it happened in no replicate."
        )
    if risk.method != "master" and risk.replicates:
        return (
            f"{what} is {chance(share)} (95% interval {chance(risk.low)} to {chance(risk.high)})."
        )
    if risk.high > 1.0001 * share:
        return f"{what} is between {chance(risk.low, 6)} and {chance(risk.high, 6)}."
    return f"{what} is {chance(share, 6)}."


def _equations(risk: Risk) -> str:
    if risk.ode_time is not None:
        when = at_time(risk.model, float(f"{risk.ode_time:.3g}"))
        return f"The equations {reach(risk)} at about {when}."
    if risk.ode_lowest == risk.below:
        return f"The equations come ever nearer to {risk.below:g}, and never reach it."
    fraction = ", which rounds to none" if risk.below == 0 and risk.ode_lowest < 0.5 else ""
    return (
        f"The equations never {reach(risk)}. Their minimum is {amount(risk.ode_lowest)}{fraction}."
    )


def _times(risk: Risk) -> Iterator[str]:
    unit = f" {risk.model.definition.time_unit}s" if risk.model.definition.time_unit else ""
    if risk.median_time:
        when = at_time(risk.model, float(f"{risk.median_time:.3g}"))
        yield f"Half of all populations {reach(risk)} by {when}."
    if risk.mean_time and risk.times is not None and len(risk.times) > 1:
        error = risk.times.std(ddof=1) / len(risk.times) ** 0.5
        yield f"The mean time is {risk.mean_time:.4g}{unit} (standard error {error:.2g})."
    elif risk.mean_time:
        yield f"The mean time, with no end to the run, is {risk.mean_time:.6g}{unit}."
    elif risk.times is not None and 0 < risk.probability < 1:
        when = at_time(risk.model, float(f"{np.median(risk.times[risk.times < np.inf]):.3g}"))
        yield (
            f"Of the replicates that {reach(risk)}, half do so by {when}. The mean time is not "
            "known, because the others outlast the run."
        )
    if risk.quasi_stationary:
        means = (
            f"{s} = {amount(np.dot(p, range(len(p))))}" for s, p in risk.quasi_stationary.items()
        )
        yield f"Long-run survivors have on average {', '.join(means)} (quasi-stationary)."


def _method(risk: Risk) -> str:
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
    return f"Method: {how}{seed}." + (
        f" It was chosen because {risk.reason}." if risk.reason else ""
    )


def _over_draws(risk: Risk, posterior: Posterior) -> str:
    what = f"Allowing for the fit of {', '.join(posterior.names)}, the chance of {event(risk)} is"
    if risk.probability == 0 and risk.replicates:
        return f"{what} below {chance(risk.high, 2)} (95% interval): it happened in no replicate."
    alone = f"it is {'about ' if risk.replicates else ''}{chance(posterior.at_estimates)}"
    if risk.replicates and not posterior.at_estimates:
        alone = "it happened in no replicate"
    return (
        f"{what} {chance(risk.probability)} (95% interval {chance(risk.low)} to "
        f"{chance(risk.high)}). At the estimates alone {alone}."
    )


def _method_of_draws(risk: Risk, posterior: Posterior) -> str:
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
        if listed := ", ".join(("the start of " if n in model.stages else "") + n for n in names):
            yield f"{label}: {listed}."
