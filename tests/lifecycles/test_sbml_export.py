"""What is exported is valid, and means the same to libRoadRunner and to our own reader."""

import libsbml
import numpy as np
import pytest
import roadrunner

import broodcast as bc
from lifecycles.sbml.documents import facts_of
from lifecycles.sbml.to_mathml import RAMP
from tests.support import ERRORS, make

REFUSED = {
    "betti-2016": "age",
    "casebearer-staged": "random",
    "magal-2019": "by chance",
    "magal-2020": "Mesa class",
} | dict.fromkeys(
    ("chen-2020", "chen-2020-brood", "colony", "khoury-2013", "messan-2021", "perry-2015"), "delay"
)
REFUSED["varroa"] = "delay"
CATALOGUE = [(name, None) for name in bc.models() if name not in (*REFUSED, "honey-switching")]
CATALOGUE += [("apiary", "burning"), ("honey", "collapse"), ("pesticide", "solvents")]

AWKWARD = make(
    {"β": 30, "pi": {"initial": 4, "stock": True}, "beta": 0, "inf": 2},
    {"source": "β", "to": {"beta": "0.5 * (t % 2 < 1)", "inf": 0.25}, "each": "time"},
    {"source": "beta", "to": "β", "consumes": {"beta": 1}, "rate": "ratio * beta^2 / (β + beta)"},
    {"to": "pi", "offspring": {"inf": 2}, "rate": "clip(log(β + 1), 1, 3) if not t > 4 else 1"},
    {"source": "inf", "to": "beta", "at": 1.25, "every": "2 * time"},
    {"to": "β", "at": 3.3, "count": "lambda / 1e10"},
    parameters={"time": 0.7, "ratio": 0.2, "lambda": 3e10},
    let={"both": "β + beta"},
    outputs=["both"],
    size=10,
    until=8,
)


def exported(model, tmp_path):
    path = bc.export(model, tmp_path / "model.xml")
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [e.getMessage() for e in errors if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    species = document.getModel().getListOfSpecies()
    return path, {facts_of(one).get("name", one.getId()): one.getId() for one in species}


def assert_alike(model, tmp_path, within=1e-5):
    """To this share of each stage's greatest count."""
    path, ids = exported(model, tmp_path)
    ours = bc.run(model, engine="ode")
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-14
    theirs = peer.simulate(times=list(ours.time), selections=[ids[name] for name in ours.ode])
    again = bc.run(path, engine="ode")
    for column, (name, expected) in zip(np.transpose(theirs), ours.ode.items(), strict=True):
        for found in (column, again.ode[name]):
            assert found == pytest.approx(expected, abs=within * max(expected.max(), 1)), name


@pytest.mark.parametrize(("name", "preset"), CATALOGUE)
def test_the_catalogue(name, preset, tmp_path):
    assert_alike(bc.load(name, preset=preset), tmp_path)


@pytest.mark.parametrize("preset", [None, "sliding"])
def test_sliding_along_a_switch(preset, tmp_path):
    with pytest.warns(UserWarning, match="slide along T"):
        assert_alike(bc.load("honey-switching", preset=preset), tmp_path, within=RAMP)


def test_a_stage_that_runs_empty(tmp_path):
    flows = {"to": "food", "rate": "1 + sin(t)"}, {"source": "food", "to": "fed", "rate": 1.5}
    assert_alike(make({"food": 2, "fed": 0}, *flows, until=20), tmp_path, within=RAMP)


def test_awkward_names_branches_and_pulses(tmp_path):
    assert_alike(AWKWARD, tmp_path)


def test_a_short_spray_on_a_resting_population_is_not_stepped_over(tmp_path):
    settings = {"t1": 500.25, "t2": 500.5, "m": 4}
    assert_alike(bc.load("pesticide").replace(parameters=settings, until=520), tmp_path)


def test_another_simulator_runs_the_same_random_process(tmp_path):
    """The backward flow, and a rate that would take from an empty stage, both count here."""
    model = make(
        {"A": 3, "B": 6},
        {"source": "A", "to": "B", "each": "1 - B / 4", "reversible": True},
        {"source": "B", "rate": 4},
        until=2,
    )
    peer = roadrunner.RoadRunner(str(exported(model, tmp_path)[0]))
    peer.setIntegrator("gillespie")
    peer.integrator.seed, peer.integrator.variable_step_size = 1, False
    theirs = []
    for _ in range(4000):
        peer.reset()
        theirs.append(peer.simulate(0, 2, 2, ["A", "B"])[-1])
    ours = bc.run(model, replicates=4000, seed=1).paths[:, -1]
    error = np.sqrt((np.var(theirs, axis=0) + ours.var(axis=0)) / 4000)
    assert (abs(np.mean(theirs, axis=0) - ours.mean(axis=0)) < ERRORS * error).all()
    assert np.min(theirs) == 0


def test_what_sbml_has_no_word_for_comes_back(tmp_path):
    honey = bc.load("honey").replace(parameters={"sigma": 0.5})
    back = bc.load(bc.export(honey, tmp_path / "honey.sbml"))
    assert (back.name, back.until, back.initial) == ("honey", 100, honey.initial)
    assert back.thresholds == pytest.approx(honey.thresholds)
    assert back.definition.parameters["sigma"].basis == "user"
    for name, stage in honey.definition.stages.items():
        assert back.definition.stages[name] == stage.model_copy(
            update={"initial": honey.initial[name]}
        )


def test_users_text_stays_text(tmp_path):
    text = '<b>"A & B\'s"</b> ]]> &amp; ñ'
    model = make({"N": {"initial": 1, "about": text}}, {"source": "N", "each": 1}, about=text)
    back = bc.load(exported(model, tmp_path)[0]).definition
    assert (back.about, back.stages["N"].about) == (text, text)


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_a_catalogue_model_is_refused_by_name(name, cause, tmp_path):
    with pytest.raises(bc.BroodcastError, match=f"SBML cannot express.*{cause}"):
        bc.export(name, tmp_path / "model.xml")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("transition", "cause"),
    [
        ({"rate": 1, "offspring": {"N": "poisson(2)"}}, r"poisson\(2\)"),
        ({"at": 1, "to": "N", "count": "poisson(2)"}, r"poisson\(2\)"),
        ({"at": 1, "to": "N", "count": 2.5}, "rounded at random"),
        ({"at": 1, "source": "N", "to": {"N": 0.5}}, "different ways"),
        ({"at": 1, "count": 1, "consumes": {"N": 1}}, "consumes"),
    ],
)
def test_chance_that_sbml_lacks_is_not_replaced_by_its_mean(transition, cause, tmp_path):
    with pytest.raises(bc.BroodcastError, match=rf"transition 1 \('odd'\).*{cause}"):
        bc.export(make({"N": 5}, {"name": "odd", **transition}), tmp_path / "model.xml")
