"""Other exact simulators, each set up once for a case and then used in its fastest correct way."""

import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.cases import Case, Reaction
from lifecycles.arrays import Floats
from lifecycles.model import whole_start

# Takes a number of replicates, and a seed from 0.
Simulator = Callable[[int, int], Floats]

_TIME = re.compile(r"\bt\b")


class Unable(Exception):
    """A peer has no way to say something. The message fits a cell of a table."""


def _rebop(case: Case) -> Simulator:
    """Through its core, since labelling each replicate with xarray can take longer than its run."""
    import rebop

    system, stages, end = rebop.Gillespie(), case.model.stages, int(case.model.until)
    for reaction in _one_way(case, "(({0}) ^ 2) ^ 0.5"):
        system.add_reaction(reaction.rate, reaction.takes, reaction.makes)
    core = system.gillespie
    core.set_init(_start(case))
    # Its default is dense, whatever the size of the model.
    sparse = len(stages) > 10

    def simulate(replicates: int, seed: int) -> Floats:
        runs = (core.run(end, end, {}, seed + i, sparse)[1] for i in range(replicates))
        return np.array([[run[stage] for stage in stages] for run in runs], float).swapaxes(1, 2)

    return simulate


def _gillespy(case: Case) -> Simulator:
    """Its C++ direct method, with parameters compiled in, and all replicates in one call."""
    import gillespy2

    model, stages, end = gillespy2.Model(name="case"), case.model.stages, int(case.model.until)
    model.add_species([gillespy2.Species(s, n, mode="discrete") for s, n in _start(case).items()])
    for number, reaction in enumerate(_one_way(case, "fabs({0})")):
        clock: dict[str, object] = {"propensity_function": reaction.rate}
        if not isinstance(reaction.rate, str):
            clock = {"rate": model.add_parameter(gillespy2.Parameter(f"k{number}", reaction.rate))}
        takes, makes = (
            {s: side.count(s) for s in side} for side in (reaction.takes, reaction.makes)
        )
        model.add_reaction(gillespy2.Reaction(f"r{number}", takes, makes, **clock))
    model.timespan(np.arange(end + 1.0))
    with _optimising_compiler():
        solver = gillespy2.SSACSolver(model=model, variable=False)

    def simulate(replicates: int, seed: int) -> Floats:
        runs = solver.run(number_of_trajectories=replicates, seed=seed + 1)
        return np.array([[run[stage] for stage in stages] for run in runs], float).swapaxes(1, 2)

    return simulate


@contextmanager
def _optimising_compiler() -> Iterator[None]:
    """GillesPy2 gives g++ no optimisation flag and has no setting for one, so g++ is wrapped."""
    with tempfile.TemporaryDirectory() as folder:
        compiler = shlex.quote(shutil.which("g++") or "g++")
        for name, command in (
            ("g++", f"{compiler} -O3 -march=native"),
            # Without this it would look for SCons outside the virtual environment.
            ("scons", f"{shlex.quote(sys.executable)} -m SCons"),
        ):
            Path(folder, name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            Path(folder, name).chmod(0o700)
        with mock.patch.dict(os.environ, PATH=folder + os.pathsep + os.environ["PATH"]):
            yield


def _roadrunner(case: Case) -> Simulator:
    """Compiled once, and recording only at the output times. It reverses a negative flow itself."""
    import roadrunner

    runner, stages, end = roadrunner.RoadRunner(), case.model.stages, int(case.model.until)
    runner.addCompartment("everywhere", 1, False)
    for stage, count in _start(case).items():
        runner.addSpeciesAmount(stage, "everywhere", count, True, False, "", False)
    for number, reaction in enumerate(case.reactions):
        rate = reaction.rate
        flow = rate if isinstance(rate, str) else " * ".join([repr(rate), *reaction.takes])
        takes, makes = list(reaction.takes), list(reaction.makes)
        runner.addReaction(f"r{number}", takes, makes, _TIME.sub("time", flow), False)
    runner.regenerateModel()
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.timeCourseSelections = list(stages)

    def simulate(replicates: int, seed: int) -> Floats:
        runner.integrator.seed = seed + 1
        paths = np.empty((replicates, end + 1, len(stages)))
        for path in paths:
            runner.reset()
            path[:] = runner.simulate(0, end, end + 1)
        return paths

    return simulate


def _start(case: Case) -> dict[str, int]:
    return dict(zip(case.model.stages, map(int, whole_start(case.model)), strict=True))


def _one_way(case: Case, magnitude: str) -> Iterator[Reaction]:
    """The reactions for a peer with no clock and no `max`. `magnitude` is its absolute value."""
    for reaction in case.reactions:
        flow = reaction.rate
        if isinstance(flow, str) and _TIME.search(flow):
            raise Unable("no time in rates")
        if reaction.reversible:
            size = magnitude.format(flow)
            yield Reaction(f"0.5 * ({size} + {flow})", reaction.takes, reaction.makes)
            yield Reaction(f"0.5 * ({size} - {flow})", reaction.makes, reaction.takes)
        else:
            yield reaction


# By the names of their packages.
PEERS: dict[str, Callable[[Case], Simulator]] = {
    "rebop": _rebop,
    "GillesPy2": _gillespy,
    "libRoadRunner": _roadrunner,
}
