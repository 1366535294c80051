"""Say what a fit found, and why it may not be trusted."""

import math
from collections.abc import Iterator, Sequence

from broodcast.commands.fit.result import Fit
from broodcast.output.blocks import Block, Table, amount, at_time, percent
from broodcast.output.descriptions import heading, with_basis
from experiments.fitting import chains
from experiments.fitting.misfit import LEVEL

_HOW = {
    "likelihood": "maximum likelihood, with intervals from the profile likelihood",
    "least-squares": "least squares, with intervals from the sandwich estimate of the variance",
    "mcmc": "MCMC: the posterior's medians, and its middle 95%",
}


def findings(fit: Fit) -> list[Block]:
    model, cautions = fit.model, list(warnings(fit))
    rows = [
        (name, *_together(p.estimate, p.low, p.high), f"{fit.start[name]:.4g}", _unit(fit, name))
        for name, p in fit.parameters.items()
    ]
    columns = ("name", "estimate", "low", "high", "started from", "unit")
    fixed = [name for name in with_basis(model, "assumed") if name not in fit.parameters]
    return [
        heading(model),
        _headline(fit),
        *(f"Warning: {caution}" for caution in cautions),
        Table("Estimates, with 95% intervals", columns, rows, range(1, 5)),
        _equilibrium(fit),
        f"Method: {_HOW[fit.method]}. The noise is {fit.noise}{_sizes(fit)}.",
        *_diagnostics(fit),
        "The intervals allow for error in counting alone. They take the other values as known, and "
        "the population as following the equations, with no luck of its own.",
        *fit.notes,
        *([f"Assumed, not published or fitted: {', '.join(fixed)}."] if fixed else []),
    ]


def appendix(fit: Fit) -> list[Block]:
    names = list(fit.parameters)
    rows = [(name, *(f"{r:.3f}" for r in row.values())) for name, row in fit.correlation.items()]
    correlations = Table("Correlations", ("", *names), rows, range(1, len(names) + 1))
    return [correlations] if len(names) > 1 else []


def warnings(fit: Fit) -> Iterator[str]:
    if not fit.converged:
        yield _unconverged(fit)
    prior = " What is shown for {} rests on the priors." if fit.mixing else ""
    for group in fit.unidentified:
        if len(group) > 1:
            yield (
                f"The data can't tell {_listed(group)} apart: a change in one is made up for by "
                f"another. Fix one of them, or count another stage.{prior.format('them')}"
            )
        else:
            yield f"The data say next to nothing about {group[0]}.{prior.format('it')}"
    named = {name for group in fit.unidentified for name in group}
    for name, p in fit.parameters.items():
        ends = (("lower", p.low in (0, -math.inf)), ("upper", p.high == math.inf))
        if (open_ends := [end for end, is_open in ends if is_open]) and name not in named:
            yield f"The data set no {' or '.join(open_ends)} limit on {name}."
    for name in fit.bounded:
        yield (
            f"The interval for {name} ends at a bound of its prior, {fit.priors[name]}. The data "
            "alone would go further."
        )
    if named and not fit.mixing:
        rough = "bands" if fit.method == "likelihood" else "intervals and bands"
        yield f"So the {rough} are rough, and may be too narrow. Try --method mcmc."
    where = "far from this one" if fit.method == "likelihood" else "outside the intervals"
    for rival in fit.rivals[: 0 if named else 2]:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in rival.items())
        yield f"There is another fit, {where}, that is about as good: {values}."
    yield from _misfit(fit)


def _unconverged(fit: Fit) -> str:
    if (mixing := fit.mixing) is None:
        return (
            "The search has not converged, so this may not be the best fit. Start it elsewhere "
            "with --set, or free fewer values."
        )
    return (
        f"The walkers have not converged in {mixing.steps:,} steps, so do not use these intervals. "
        f"That needs R-hat of at most {chains.R_HAT}, {chains.EFFECTIVE:,} effective draws, and "
        f"chains of {chains.LENGTHS} autocorrelation times. Raise --steps, narrow the priors, or "
        "free fewer values."
    )


def _misfit(fit: Fit) -> Iterator[str]:
    found, counts = fit.misfit, fit.counts
    causes = (
        "The model or its start may be wrong, the counts may be short (see --noise binomial:P), or "
        "the population may have strayed by chance."
    )
    if found.p is not None and found.dispersion is not None and found.p < LEVEL:
        yield (
            f"The counts scatter {amount(float(f'{found.dispersion**0.5:.2g}'))} times as widely "
            f"as {fit.noise} noise allows, so the intervals are too narrow by at least that. "
            f"{causes} If the counts are only rougher, --noise normal takes their scatter as it is."
        )
    if found.runs_p is not None and found.runs_p < LEVEL:
        yield (
            "The counts stay on one side of the path for long runs, so the estimates may be "
            f"biased and their intervals too narrow. {causes}"
        )
    if found.surprises:
        first, more = found.surprises[0], len(found.surprises) - 1
        others = f", and {more} more counts are as unlikely" if more else ""
        yield (
            f"{counts.column[first]} is {counts.value[first]:,.0f} at "
            f"{at_time(fit.model, counts.time[first])}, where the fit expects "
            f"{fit.expected[first]:.2g}{others}. "
            "Check the counts and the start, which --free can fit if you name its stage."
        )


def _headline(fit: Fit) -> str:
    columns, number = _listed(fit.counts.columns), len(fit.counts.value)
    parts = []
    for name, p in fit.parameters.items():
        estimate, low, high = _together(p.estimate, p.low, p.high)
        start = "the start of " if name in fit.model.stages else ""
        parts.append(f"{start}{name} is {estimate} ({low} to {high})")
    return f"From {number:,} count{'' if number == 1 else 's'} of {columns}, {_listed(parts)}."


def _diagnostics(fit: Fit) -> Iterator[Block]:
    if fit.misfit.p is not None and fit.misfit.p >= LEVEL:
        yield (
            f"The counts' variance about the path is {fit.misfit.dispersion:.2g} times the noise's "
            f"(p = {fit.misfit.p:.2g})."
        )
    if (mixing := fit.mixing) is None:
        yield from [f"{name} was kept within {prior}." for name, prior in fit.priors.items()]
        yield from ["The search converged."] * fit.converged
        return
    lags, sizes = mixing.autocorrelation, mixing.effective
    rows = [
        (name, f"{r_hat:.3f}", f"{lags[name]:.1f}", f"{sizes[name]:,.0f}", fit.priors[name])
        for name, r_hat in mixing.r_hat.items()
    ]
    yield (
        f"{mixing.walkers} walkers took {mixing.steps:,} steps with seed {fit.seed}, and "
        f"{'converged' if mixing.converged else 'did not converge'}. They accepted "
        f"{percent(mixing.acceptance)} of their moves. The first quarter of the steps is left out."
    )
    columns = ("name", "R-hat", "autocorrelation time", "effective draws", "prior")
    yield Table("Convergence", columns, rows, range(1, 4))


def _equilibrium(fit: Fit) -> Block:
    if not fit.equilibrium:
        return (
            "The fitted equations were not seen to settle, so there is no band for an equilibrium."
        )
    rows = [(name, *map(_bound, vars(ends).values())) for name, ends in fit.equilibrium.items()]
    left = [stage for stage in fit.model.stages if stage not in fit.equilibrium]
    title = "Where the equations settle, in individuals" + (
        f" (not {_listed(left)})" if left else ""
    )
    return Table(title, ("stage", "estimate", "low", "high"), rows, range(1, 4))


def _bound(value: float) -> str:
    return amount(value) if math.isfinite(value) else "no limit"


def _together(estimate: float, low: float, high: float) -> list[str]:
    """With enough digits to show the interval's width."""
    width = high - low
    ratio = abs(estimate) / width if 0 < width < math.inf and estimate else 1
    digits = min(max(3, 2 + math.ceil(math.log10(ratio))), 10)
    numbers = (estimate, low, high)
    return [_bound(x) if not abs(x) < 10**digits else f"{x:.{digits}g}" for x in numbers]


def _unit(fit: Fit, name: str) -> str:
    parameter = fit.model.definition.parameters.get(name)
    return parameter.unit if parameter else "individuals at the start"


def _sizes(fit: Fit) -> str:
    sizes = [f"{amount(sd)} for {column}" for column, sd in fit.noise_sd.items()]
    return f", with a fitted standard deviation of {_listed(sizes)}" if sizes else ""


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
