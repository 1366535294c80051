"""A setting on an SBML model means what the same edit of its file means."""

import pickle
import warnings
from random import Random

import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from lifecycles.kinetics import Kinetics
from lifecycles.loading import from_toml
from lifecycles.varying import require_continuous, reshapes
from tests.lifecycles.sbml_files import (
    FAULTS,
    assert_as_the_peer,
    assigned,
    event,
    mathml,
    parameter,
    reaction,
    sbml,
    species,
)
from tests.support import STOCHASTIC, assert_distribution, final


def end(model, stage="X"):
    return bc.run(model, engine="ode").ode[stage][-1]


@pytest.mark.parametrize(
    ("file", "settings", "expected"),
    [
        ("event-at-zero.xml", {}, 100 * np.exp(-0.01 * 40)),
        ("event-at-zero.xml", {"T": 10}, 0),
        ("events-swap.xml", {"T1": 25}, 100 * np.exp(-0.01 * 5 - 0.1 * 15)),
        ("events-swap.xml", {"k": 0.05}, 100 * np.exp(-0.05 * 10 - 0.1 * 10 - 0.01 * 20)),
    ],
)
def test_a_setting_moves_an_event(file, settings, expected):
    model = bc.load(FAULTS / file).replace(parameters=settings, until=40)
    assert end(model) == pytest.approx(expected)


# The values that each setting of `tangled` may take. The events' times never meet an output's.
CHOICES = {
    "cell": (2, 0.5),
    "k": (0.5, 0.2, 0),
    "X": (40, 7),
    "share": (0.25, 1),
    "litter": (1, 3),
    "death_d": (0.3, 0.05),
    "back": (0, 0.1),
    "up": (0.1, 0.9),
    "T1": (1.1, 2.6, 0, -1),
    "T2": (1.8, 0.3, -1),
    "T3": (2.2, 0, 0.7),
    "wait": (0.45, 1.2),
    "dose": (6, -0.5),
    "rank": (1, 3),
    "next": (0.35, 1.35),
}


def tangled(values):
    """A file in which a parameter stands in every place that one can."""

    def ranked(formula):
        return f"<priority>{mathml(formula)}</priority>"

    constants = ("share", "litter", "back", "up", "T1", "T2", "T3", "wait", "dose", "rank")
    birth = reaction("birth", {}, {"Y": 1}, "k * Z0 / 10")
    local = f'<localParameter id="d" value="{values["death_d"]}"/>'
    return sbml(
        Compartments=[
            f'<compartment id="cell" size="{values["cell"]}" spatialDimensions="3" constant="1"/>'
        ],
        Species=[
            species("X", f'initialAmount="{values["X"]}"'),
            species("Y", 'initialConcentration="10"', amounts=False),
            species("Z"),
            species("W"),
        ],
        Parameters=[
            *(parameter(name, values[name]) for name in constants),
            *(parameter(name, values[name], False) for name in ("k", "next")),
            parameter("Z0", 0),
            parameter("twice", 0, False),
        ],
        InitialAssignments=[
            assigned("Z", "share * X + Y + death"),
            assigned("Z0", "Z + k"),
            assigned("young", "litter"),
        ],
        Rules=[f'<assignmentRule variable="twice">{mathml("2 * wait")}</assignmentRule>'],
        Reactions=[
            birth.replace("<speciesReference ", '<speciesReference id="young" '),
            reaction("death", {"X": 1}, {}, "d * X", local=local),
            reaction("flip", {"X": 1}, {"Y": 1}, "0.1 * X - back * Y", reversible=True),
            reaction("net", {"Z": 1}, {}, "(0.5 - up) * Z"),
        ],
        Events=[
            event("time >= T1", "first", was_true=True, k="2"),
            event("time > T2", "second", f"<delay>{mathml('twice / 2')}</delay>", k="0.1"),
            event("time >= T3", "dosing", Y="Y + dose"),
            event("time >= 3.1", "low", ranked("rank"), X="10"),
            event("time >= 3.1", "high", ranked("2"), X="30"),
            event("time >= next", "again", next="next + 1", W="W + 2"),
        ],
    )


def with_settings(model, values):
    initial = {name: value for name, value in values.items() if name in model.stages}
    parameters = {name: value for name, value in values.items() if name not in initial}
    return model.replace(parameters=parameters, initial=initial)


def meaning(model):
    definition = model.definition
    return dict(model.parameters), dict(model.initial), definition.let, definition.transitions


@pytest.mark.filterwarnings("ignore:the rate of")
@pytest.mark.parametrize("seed", range(30))
def test_settings_equal_edits(seed, load):
    random = Random(seed)
    written = {name: random.choice(values) for name, values in CHOICES.items()}
    # Every setting has its turn alone, and with others.
    names = [list(CHOICES)[seed % len(CHOICES)], *random.sample(list(CHOICES), seed // 15 * 4)]
    edits = {n: random.choice([x for x in CHOICES[n] if x != written[n]]) for n in names}
    original, text = load(tangled(written)), tangled(written | edits)
    edited = load(text)

    at_once = with_settings(original, edits)
    in_turn = pickle.loads(pickle.dumps(original))
    for name, value in edits.items():
        in_turn = with_settings(in_turn, {name: value})
    assert meaning(at_once) == meaning(in_turn) == meaning(edited)
    assert_as_the_peer(text, at_once)

    # The model file of a results folder has no SBML behind it. It agrees, or it refuses.
    try:
        found = bc.run(with_settings(from_toml(original.to_toml()), edits), engine="ode").ode
    except bc.BroodcastError as error:
        refusal = str(error)
    else:
        for stage, path in bc.run(edited, engine="ode").ode.items():
            assert found[stage] == pytest.approx(path, rel=1e-6)
        return
    assert "holds only while" in refusal or "('net'): its rate is negative" in refusal


STEADY = sbml(
    Parameters=[parameter("k", 0.5), parameter("b", 5), parameter("half", 0)],
    InitialAssignments=[assigned("X", "b / k"), assigned("half", "k / 2")],
    Reactions=[reaction("death", {"X": 1}, {}, "k * X"), reaction("birth", {}, {"X": 1}, "b")],
)


def test_a_start_that_is_given_stops_following_its_formula(load):
    model = load(STEADY).replace(size=3)
    assert model.replace(parameters={"b": 10}).initial == {"X": 60}
    given = model.replace(initial={"X": 30}).replace(parameters={"b": 10})
    assert (given.initial, given.size, given.until) == ({"X": 30}, 3, 4)
    assert given.definition.parameters["b"].basis == "user"


def test_what_the_file_works_out_cannot_be_set(load):
    with pytest.raises(bc.BroodcastError, match=r"half cannot be set.*'k / 2'"):
        load(STEADY).replace(parameters={"half": 1})


def test_a_setting_that_makes_events_coincide_is_refused():
    with pytest.raises(bc.BroodcastError, match="coinciding with event 'e1'"):
        bc.load(FAULTS / "events-swap.xml").replace(parameters={"T1": 20})


def test_the_model_file_of_a_results_folder(tmp_path):
    model = bc.load(FAULTS / "events-swap.xml").replace(parameters={"T1": 25}, until=40)
    bc.run(model, engine="ode").save(tmp_path)
    kept = bc.load(tmp_path / "model.toml")
    assert kept == model == bc.open(tmp_path).model
    assert end(kept.replace(parameters={"T1": 30})) == pytest.approx(100 * np.exp(-0.1 - 1))
    with pytest.raises(bc.BroodcastError, match="holds only while T2 < T1"):
        kept.replace(parameters={"T1": 10})


def test_a_sweep_translates_each_point():
    found = bc.sweep(FAULTS / "event-at-zero.xml", until=9, vary={"T": (0, 4, 2)}, replicates=8)
    assert [point.probability for point in found.points] == [0, 1]


def test_only_a_setting_with_other_effects_needs_a_model_for_each_value(load):
    assert reshapes(load(STEADY), ["b"])
    assert not reshapes(load(STEADY), ["X"])
    assert not reshapes(load(sbml()), ["k", "X"])


def test_what_cannot_change_by_a_little_is_not_varied(load):
    model = load(tangled({name: values[0] for name, values in CHOICES.items()}))
    require_continuous(model, "share")
    with pytest.raises(bc.BroodcastError, match=r"litter cannot be varied.*stoichiometry"):
        require_continuous(model, "litter")
    with pytest.raises(bc.BroodcastError, match=r"share cannot be varied.*the start of Z"):
        require_continuous(from_toml(model.to_toml()), "share")


def test_equilibria_can_follow_a_start_unless_it_is_conserved(load):
    assert bc.analyse(load(STEADY), vary={"b": (1, 9)}).branches
    closed = sbml(
        Species=[species("X"), species("Y")],
        InitialAssignments=[assigned("X", "10 / k")],
        Reactions=[reaction("flip", {"X": 1}, {"Y": 1}, "k * X - Y", reversible=True)],
    )
    with pytest.raises(bc.BroodcastError, match="the start of X, and so a conserved total"):
        bc.analyse(load(closed), vary={"k": (1, 9)})
    swapping = bc.load(FAULTS / "events-swap.xml").replace(until=40)
    with pytest.raises(bc.BroodcastError, match="changes the equations themselves"):
        bc.analyse(swapping, vary={"T1": (1, 31)})


@pytest.fixture
def logistic():
    with pytest.warns(UserWarning, match="'G' can be negative.*understates the noise"):
        return bc.load(FAULTS / "net-rate.xml").replace(until=4)


def test_a_net_rate_runs_backwards(logistic):
    assert end(logistic, "N") == pytest.approx(100 / (1 - np.exp(-2) / 3))
    assert [e.eigenvalues[0] for e in bc.analyse(logistic).equilibria] == pytest.approx([0.5, -0.5])


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_stochastic_engine_follows_the_net_flow(engine, load):
    with pytest.warns(UserWarning, match="can be negative"):
        model = load(sbml(Reactions=[reaction("net", {}, {"X": 1}, "k * (10 - X) / 2")]))
    runs = bc.run(model, engine=engine, replicates=500, seed=1)
    assert_distribution(final(runs, "X") - 10, stats.binom(30, np.exp(-1)))


def test_a_setting_that_turns_a_rate_negative_warns_once(load):
    model = load(sbml(Reactions=[reaction("net", {}, {"X": 1}, "(k - 0.25) * X")]))
    with pytest.warns(UserWarning, match="can be negative"):
        falling = model.replace(parameters={"k": 0.1})
    with warnings.catch_warnings(action="error"):
        assert end(falling.replace(parameters={"k": 0})) == pytest.approx(40 / np.e)


def test_a_rate_for_pairs_is_no_net_rate(load):
    model = load(sbml(Reactions=[reaction("pair", {"X": 2}, {}, "k * X * (X - 1) / 2")]))
    assert len(model.definition.transitions) == 1


def test_a_net_rate_keeps_its_place_among_the_channels(load):
    """Seeded paths rest on the order, and these two formulas are equally long."""
    birth = reaction("birth", {}, {"X": 1}, "k * X * (50 - X)")
    death = reaction("death", {"X": 1}, {}, "2 * X / (4 + X)")
    with pytest.warns(UserWarning, match="can be negative"):
        channels = Kinetics(load(sbml(Reactions=[birth, death]))).channels
    assert [channel.transition for channel in channels] == ["birth", "death", "birth, backwards"]


def test_fit_finds_a_parameter_that_sets_a_start(load, tmp_path):
    text = sbml(
        Parameters=[parameter("k", 0.5), parameter("X0", 3e5)],
        InitialAssignments=[assigned("X", "2 * X0")],
    )
    rows = "".join(f"{t},{1e6 * np.exp(-0.5 * t):.0f}\n" for t in range(1, 5))
    (tmp_path / "counts.csv").write_text(f"time,X\n{rows}")
    found = bc.fit(load(text), tmp_path / "counts.csv", free=["X0"], seed=1)
    assert found.model.parameters["X0"] == pytest.approx(5e5, rel=1e-5)
    assert found.model.initial["X"] == pytest.approx(1e6, rel=1e-5)
    found.save(tmp_path / "out")
    assert bc.open(tmp_path / "out").model == found.model


@pytest.mark.filterwarnings("ignore:its amounts are in moles")
def test_a_model_in_hours_is_fitted_to_counts_by_day():
    model = bc.load(FAULTS / "hours.xml").replace(until=240)
    found = bc.fit(model, FAULTS / "hours-by-day.csv", free=["k"], seed=1)
    assert found.model.parameters["k"] == pytest.approx(0.01, rel=1e-3)
