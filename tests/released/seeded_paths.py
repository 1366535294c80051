"""Probes of seeded replicates.

A replicate depends only on the model, the engine, the seed and its index (docs/engines.md). Counts
are pinned exactly. Times and estimates allow for the last digits of the platform's mathematics.
"""

import hashlib
import math
from functools import partial

import numpy as np

import broodcast as bc
from tests.released.pins import Probe, model_file

# Enough to fill the widest vector twice and leave a remainder for the scalar kernel.
_COMPILED_REPLICATES = 35
_AGENT_REPLICATES = 3


def ensemble(name, engine, preset=None, **settings):
    model = bc.load(model_file(name), preset=preset).replace(**settings)
    replicates = _AGENT_REPLICATES if engine == "agents" else _COMPILED_REPLICATES
    runs = bc.run(model, engine=engine, replicates=replicates, seed=1, workers=1)
    counts = runs.paths.astype("<i8")
    assert np.array_equal(counts, runs.paths)
    return {
        "events": int(runs.events),
        "end counts of the first replicate": counts[0, -1].tolist(),
        "end counts summed over replicates": counts[:, -1].sum(axis=0).tolist(),
        "SHA-256 of every count": hashlib.sha256(counts.tobytes()).hexdigest(),
    }


def first_passage(name, engine, **question):
    risk = bc.risk(
        model_file(name), method="ensemble", engine=engine, replicates=20, seed=1, workers=1,
        **question,
    )  # fmt: skip
    return {
        f"replicate {index}": time if math.isfinite(time) else None
        for index, time in enumerate(risk.times.tolist())
    }


def splitting():
    model = bc.load(model_file("birth-death")).replace(size=10)
    risk = bc.risk(model, method="splitting", replicates=100, seed=1, workers=1)
    return {"probability": risk.probability, "low": risk.low, "high": risk.high}


def stepped_population():
    population = bc.Population(model_file("every-clock"), seed=1, replicate=2)
    for _ in range(5):
        population.step()
    return {"events": population.events} | population.counts


_EVERY_ENGINE = ("exact", "leap", "agents")
# The model file, its engines, and its settings.
_ENSEMBLES = {
    "plain rates": ("honey", _EVERY_ENGINE, {"until": 10}),
    "large counts": ("honey", ("exact", "leap"), {"until": 5, "size": 50_000}),
    "every clock": ("every-clock", _EVERY_ENGINE, {}),
    "every clock at large counts": ("every-clock", ("leap",), {"size": 500}),
    "grouped patches": ("orchards", _EVERY_ENGINE, {}),
    "delays and litters": ("varroa", _EVERY_ENGINE, {"preset": "two-frames", "until": 150}),
    "pulses": ("casebearer", _EVERY_ENGINE, {"preset": "field-1"}),
    "traits": ("individuals", ("agents",), {}),
    "ages": ("betti-2016", ("agents",), {"until": 2}),
    "random durations": ("casebearer-staged", ("agents",), {}),
}

PATHS = {
    f"{about} on {engine}": Probe(partial(ensemble, name, engine, **settings))
    for about, (name, engines, settings) in _ENSEMBLES.items()
    for engine in engines
}
for _engine in _EVERY_ENGINE:
    PATHS[f"extinction times on {_engine}"] = Probe(partial(first_passage, "birth-death", _engine))
    PATHS[f"first-passage times on {_engine}"] = Probe(
        partial(first_passage, "every-clock", _engine, of="foragers", below=200)
    )
    PATHS[f"first-passage times by delays on {_engine}"] = Probe(
        partial(first_passage, "every-clock", _engine, of="brood", below=140)
    )
PATHS["splitting"] = Probe(splitting)
PATHS["stepped population"] = Probe(stepped_population)
