"""The foulbrood paper's fit: how long the command takes, and how often its intervals are right."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

import broodcast as bc
from benchmarks.measure import Measurement
from experiments.fitting.estimation import METHODS, estimate
from experiments.fitting.noise import read_noise
from experiments.fitting.problem import Problem
from experiments.fitting.simulated import simulated_counts
from experiments.fitting.unknowns import Unknowns

_FREE = ("mu", "tau", "c")
# The truth, as multiples of the catalogue's values, from which every fit starts.
_NEAR, _AWAY = (1, 1, 1), (1.3, 0.7, 1.3)
# The method, the noise that is drawn, the noise that is assumed, and the number of data sets.
_TRIALS = (
    ("likelihood", "poisson", "poisson", 200),
    ("likelihood", "binomial:0.8", "binomial:0.8", 200),
    ("likelihood", "normal:80", "normal", 200),
    ("least-squares", "poisson", "poisson", 200),
    ("mcmc", "poisson", "poisson", 60),
)
_ERRORS = 3


def measurements() -> Iterator[Measurement]:
    for label, factors in (("", _NEAR), (", 30% away", _AWAY)):
        for method in METHODS:
            yield Measurement(f"fit by {method}{label}: seconds", _time(method, factors), 60, False)
    for trial in _TRIALS:
        yield coverage(*trial)


def _truth(factors: tuple[float, ...]) -> dict[str, float]:
    own = bc.load("foulbrood").parameters
    return {name: own[name] * factor for name, factor in zip(_FREE, factors, strict=True)}


def _time(method: str, factors: tuple[float, ...]) -> float:
    """Infinite if the fit does not converge."""
    settings = " ".join(f"--set {name}={value!r}" for name, value in _truth(factors).items())
    with tempfile.TemporaryDirectory() as folder:

        def run(line: str) -> bytes:
            arguments = [sys.executable, "-m", "broodcast", *line.split(), "--seed", "1"]
            return subprocess.run(arguments, cwd=folder, check=True, capture_output=True).stdout

        run(f"run foulbrood {settings} --observe counts.csv --stages LI --every 7")
        began = time.perf_counter()
        found = run(f"fit foulbrood counts.csv --free {','.join(_FREE)} --method {method} --json")
        return time.perf_counter() - began if json.loads(found)["converged"] else math.inf


def coverage(method: str, drawn: str, assumed: str, sets: int) -> Measurement:
    """With the truth 30% away. A fit that does not converge counts as a miss."""
    model, truth = bc.load("foulbrood"), _truth(_AWAY)
    runs = bc.run(model.replace(parameters=truth), engine="ode", every=7)
    assert runs.paths is not None
    there = {"LI": runs.paths[0, :, model.stages.index("LI")]}
    real, believed = (read_noise(text, ["LI"], ["LI"]) for text in (drawn, assumed))
    unknowns, covered = Unknowns(model, _FREE, {}, method), np.zeros(len(_FREE))
    values = np.array(list(truth.values()))
    for number in range(sets):
        counts = simulated_counts(runs.time, there, real, 1, number)
        found = estimate(Problem(model, counts, believed, unknowns), method, number)
        if found.mixing.converged if found.mixing else found.optimum.settled:
            covered += (unknowns.values(found.low) < values) & (
                values < unknowns.values(found.high)
            )
    shares = 100 * covered / sets
    detail = ", ".join(f"{name} {share:.1f}%" for name, share in zip(_FREE, shares, strict=True))
    allowed = round(_ERRORS * math.sqrt(95 * 5 / sets), 1)
    what = f"{method}, {assumed}: points from 95%"
    return Measurement(what, float(abs(shares - 95).max()), allowed, False, f"{detail} of {sets}")
