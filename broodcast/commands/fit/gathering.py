"""Gather what a fit reports: its intervals, its bands, and the reasons to doubt it."""

from collections.abc import Container, Sequence
from types import MappingProxyType

import numpy as np

from broodcast.commands.fit.result import Fit
from experiments.fitting import bands
from experiments.fitting.counts import countable
from experiments.fitting.curvature import correlations, curvature, unidentified
from experiments.fitting.estimation import Estimation
from experiments.fitting.inference import Fitting, named_values
from experiments.fitting.misfit import misfit
from experiments.fitting.unknowns import Unknowns
from lifecycles.arrays import read_only
from lifecycles.features import counterpart_note
from lifecycles.mesa_model import MesaModel
from lifecycles.model import Model
from odes.batch.compiled import with_values

# The times on the fitted path, and the draws from the posterior that are kept.
_POINTS, _DRAWS = 240, 2_000


def gather(
    fitting: Fitting, method: str, seed: int, priors: Container[str], notes: Sequence[str]
) -> Fit:
    """`priors` has the names that the user gave priors for, and `notes` tell of the table."""
    model, problem, found = fitting.model, fitting.problem, fitting.estimation
    unknowns, counts, names = problem.unknowns, problem.counts, problem.unknowns.names
    with_priors = [name for name in names if method == "mcmc" or name in priors]
    covariance, draws = found.shape.covariance, None
    if found.chain is not None:
        covariance = np.atleast_2d(np.cov(found.chain.reshape(-1, len(names)).T))
        drawn = read_only(unknowns.values(bands.evenly(found.chain, _DRAWS)))
        draws = MappingProxyType(dict(zip(names, drawn.T, strict=True)))
    weights = {k: w for k, w in countable(model).items() if k in (*model.stages, *counts.columns)}
    time = np.union1d(np.linspace(0, model.until, _POINTS + 1), counts.time[:_POINTS])
    curves = bands.band(problem, found, problem.paths.at(time), np.array(list(weights.values())))
    path, path_low, path_high = (
        MappingProxyType(dict(zip(weights, read_only(curve).T, strict=True))) for curve in curves
    )
    shape = curvature(problem, found.optimum.place, weighted=True)
    predicted, at_best = problem.predicted(np.array([found.place, found.optimum.place]))
    sd = np.sqrt(found.shape.variances)
    fitted = with_values(model, named_values(unknowns, found.place))
    return Fit(
        model=fitted,
        method=method,
        noise=problem.noise.text,
        seed=None if draws is None else seed,
        steps=fitting.steps,
        parameters=MappingProxyType(fitting.intervals()),
        start=named_values(unknowns, np.zeros(len(names))),
        priors=MappingProxyType({name: unknowns.priors[name].text for name in with_priors}),
        correlation=MappingProxyType(
            {
                name: MappingProxyType(dict(zip(names, row, strict=True)))
                for name, row in zip(names, correlations(covariance).tolist(), strict=True)
            }
        ),
        noise_sd=MappingProxyType(
            dict(zip(counts.column, sd.tolist(), strict=True))
            if problem.noise.scale_is_unknown
            else {}
        ),
        converged=found.mixing.converged if found.mixing else found.optimum.settled,
        mixing=found.mixing,
        bounded=tuple(
            name
            for name, cut in zip(names, _cut_short(unknowns, found), strict=True)
            if cut and name in with_priors
        ),
        unidentified=unidentified(shape.information, names),
        rivals=tuple(named_values(unknowns, place) for place in found.rivals),
        misfit=misfit(problem, at_best, shape, weighted=method != "least-squares"),
        counts=counts,
        expected=read_only(problem.scatter.share * predicted),
        expected_sd=read_only(sd),
        time=read_only(time),
        path=path,
        path_low=path_low,
        path_high=path_high,
        equilibrium=MappingProxyType(fitting.equilibrium()),
        draws=draws,
        notes=(*notes, *filter(None, [_note_on_equations(model)])),
    )


def _cut_short(unknowns: Unknowns, found: Estimation) -> list[bool]:
    """Whether a bound of the prior, other than 0, decides an end of each interval."""
    low, high = unknowns.values(found.low), unknowns.values(found.high)
    # Quantiles of draws come near a bound, and never reach it.
    room = 0 if found.chain is None else 0.02 * (high - low)
    below = (low - room <= unknowns.least) & np.isfinite(unknowns.least) & (unknowns.least != 0)
    above = (high + room >= unknowns.most) & np.isfinite(unknowns.most)
    return list((below | above).tolist())


def _note_on_equations(model: Model) -> str:
    if isinstance(model, MesaModel) and model.code is not None:
        return (
            "What was fitted is the counterpart that you gave from_mesa, and not the agents. See "
            "with compare how well it follows them."
        )
    return counterpart_note(model.definition)
