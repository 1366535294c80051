"""The whole colony. It has no source to agree with, so these are its design's own claims."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import broodcast as bc
from experiments.summary import wilson
from tests.support import ERRORS

COLONY = bc.load("colony")
NAMES = list(COLONY.parameters)
# Each threat's switch comes first among its parameters.
FIRSTS = [*map(NAMES.index, ("varroa", "foulbrood", "pesticide")), len(NAMES)]
OF_THREAT = {NAMES[a]: NAMES[a + 1 : b] for a, b in pairwise(FIRSTS)}
THREAT_STAGES = {"damaged", "fertile", "spent", "in_worker", "in_drone", "infected", "residue"}


def risk(preset, replicates=24):
    model = bc.load("colony", preset=preset)
    return bc.risk(model, of="adults", below=4000, engine="leap", replicates=replicates, seed=1)


def test_it_settles_into_a_yearly_cycle():
    runs = bc.run(COLONY.replace(until=1095), engine="leap", replicates=8, seed=1)
    for adults in (runs.ode["adults"], runs.mean["adults"]):
        second, third = adults[365:730], adults[730:1095]
        assert third == pytest.approx(second, rel=0.02)
        assert 30_000 < third[170:245].min() < third.max() < 60_000
        assert 5_000 < third.min() < third[45:80].max() < 20_000


@pytest.mark.slow
def test_its_five_year_risk_is_under_1_percent():
    assert wilson(risk(None, 400).probability, 400)[1] < 0.01


@pytest.mark.slow
def test_untreated_mites_kill_most_colonies_in_two_to_five_years():
    found = risk("varroa")
    assert found.low - found.curve[730] > 0.5


@pytest.mark.slow
def test_treatment_saves_most():
    assert risk("varroa-treated").high < 0.5


def others_on(threat, **more):
    switches = {name: float(name != threat) for name in OF_THREAT}
    return COLONY.replace(parameters=switches | {"spores": 20, "sprays": 10} | more, until=160)


@pytest.mark.parametrize("engine", ["leap", "exact"])
@pytest.mark.parametrize("threat", OF_THREAT)
def test_no_value_of_a_threat_that_is_off_changes_a_path(threat, engine):
    model = others_on(threat)
    changed = {name: 0.7 * model.parameters[name] or 1 for name in OF_THREAT[threat]}
    sized = (m.replace(size=0.2) for m in (model, model.replace(parameters=changed)))
    first, second = (bc.run(m, engine=engine, replicates=1, seed=1).paths for m in sized)
    assert (first == second).all()


def test_with_no_threat_it_is_the_model_without_their_transitions():
    """Even with mites, infected larvae and residue put in."""
    model = COLONY.replace(until=200)
    kept = [
        transition
        for transition in model.definition.transitions
        if not THREAT_STAGES & {transition.source, *transition.offspring}
        and not (transition.targets and set(transition.targets) <= THREAT_STAGES)
        and transition.name != "poisoning"
    ]
    assert len(kept) == 11
    bare = replace(model, definition=model.definition.model_copy(update={"transitions": kept}))
    visited = model.replace(initial={"fertile": 5000, "infected": 500, "residue": 300})
    expected, found = (bc.run(m, engine="ode").ode for m in (bare, visited))
    for name in ("adults", "brood", "food"):
        assert found[name] == pytest.approx(expected[name], rel=1e-6, abs=1e-3)


@pytest.mark.slow
def test_leaps_agree_with_the_exact_engine_under_every_threat():
    settings = {"varroa": 1, "foulbrood": 1, "pesticide": 1, "spores": 0.5, "first_mites": 200}
    model = COLONY.replace(parameters=settings, until=400)
    exact, leapt = (bc.run(model, engine=e, replicates=128, seed=1) for e in ("exact", "leap"))
    for name in ("adults", "mites", "food"):
        for day in (110, 250, 400):
            error = np.hypot(exact.sd[name][day], leapt.sd[name][day]) / np.sqrt(128)
            assert abs(exact.mean[name][day] - leapt.mean[name][day]) < ERRORS * error, (name, day)
