import numpy as np
import pytest
from scipy import stats

import broodcast as bc
from lifecycles.loading import from_toml
from lifecycles.outputs import Outputs
from tests.support import ENGINES, STOCHASTIC, assert_distribution, final, make

FLIGHT = {"N": {"initial": [30, 0]}, "flying": {"shared": True}}


def islands(stages=FLIGHT, **tables):
    """Everyone flies off the first island, and lands on any other alike."""
    return make(
        stages,
        {"source": "N", "to": "flying", "each": "5 * (patch == 1)"},
        {"source": "flying", "to": "N", "each": "landing"},
        **{
            "patches": "n",
            "parameters": {"n": 3},
            "let": {"landing": "4 * (patch > 1)", "away": "N_all - N_1"},
            "outputs": ["away"],
            "until": 10,
        }
        | tables,
    )


def test_it_is_written_out():
    model = islands()
    assert model.initial == {"N_1": 30, "N_2": 0, "N_3": 0, "flying": 0}
    assert [t.label for t in model.definition.transitions[2:4]] == [
        "N_3 to flying",
        "flying to N_1",
    ]


@pytest.mark.parametrize("engine", [*STOCHASTIC, "leap"])
def test_the_number_of_patches_is_a_setting(engine):
    runs = bc.run(islands().replace(parameters={"n": 5}), engine=engine, replicates=400, seed=1)
    assert_distribution(final(runs, "N_5"), stats.binom(30, 1 / 4))
    assert (runs.mean["away"][-1], runs.sd["away"][-1]) == (30, 0)


def test_starts_of_one_patch_and_of_all_outlive_a_change_in_their_number():
    model = islands().replace(parameters={"n": 4}, initial={"N_4": 7}, size=2)
    assert list(model.replace(parameters={"n": 5}).initial.values()) == [60, 0, 0, 7, 0, 0]
    assert list(model.replace(initial={"N": 3}).initial.values()) == [3, 3, 3, 3, 0]
    assert model.definition.stages["N_4"].basis == "user"
    assert islands().replace(initial={"N_1": 30}) == islands()
    assert from_toml(model.to_toml()).replace(parameters={"n": 2}).stages == (
        "N_1",
        "N_2",
        "flying",
    )


def test_a_preset_may_add_patches_and_start_them(tmp_path):
    presets = {"wide": {"parameters": {"n": 6}, "initial": {"N_6": 2}}}
    (tmp_path / "m.toml").write_text(islands(presets=presets).to_toml())
    assert bc.load(tmp_path / "m.toml", preset="wide").initial["N_6"] == 2


def test_a_stage_may_have_a_functions_name():
    model = make({"exp": 4}, {"to": "exp", "rate": "exp(0) * exp"}, patches=2)
    assert bc.run(model, engine="ode").ode["exp_2"][-1] == pytest.approx(4 * np.e)


def test_a_sweep_takes_whole_numbers_of_patches():
    found = bc.sweep(islands(), of="1 - N_2", vary={"n": (2, 3, 5)}, replicates=8, seed=1)
    assert found.vary == {"n": (2, 3)}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: islands().replace(parameters={"n": 2.5}),
            "n must be a whole number from 1 to 499",
        ),
        (lambda: islands().replace(parameters={"n": 1e9}), "n must be a whole number"),
        (lambda: islands().replace(initial={"N_4": 1}), "unknown stage 'N_4'"),
        (lambda: islands(patches="m"), "patches: unknown parameter 'm'"),
        (lambda: islands(patches=[1]), "patches: must be a whole number"),
        (lambda: islands(FLIGHT | {"N_2": 0}), "'N_2' has its own meaning"),
        (lambda: islands(FLIGHT | {"N": {"initial": []}}), "stages.N.initial: the list is empty"),
        (
            lambda: islands({"N": 1, "flying": {"shared": True, "initial": [1, 2]}}),
            "only one start",
        ),
        (lambda: islands(presets={"p": {"initial": {"M": 1}}}), "preset 'p': unknown stage 'M'"),
        (lambda: bc.analyse(islands(), vary={"n": (2, 4)}), "number of patches"),
        (lambda: islands(outputs=["awy"]), "outputs: unknown entry.*Did you mean 'away'"),
        (lambda: islands(outputs=["away", "away"]), "listed twice"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(bc.BroodcastError, match=message):
        attempt()


def dying(formula):
    death = {"source": "N", "each": 1}
    return make({"N": 2}, death, let={"x": formula}, outputs=["x"], size=10, until=2)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_output_is_taken_of_each_path_and_saved(engine, tmp_path):
    runs = bc.run(dying("N^2 + t"), engine=engine, replicates=20, seed=1)
    expected = 10 * ((runs.paths[:, :, 0] / 10) ** 2 + runs.time)
    assert runs.mean["x"] == pytest.approx(expected.mean(axis=0))
    assert runs.ode["x"] == pytest.approx(10 * (4 * np.exp(-2 * runs.time) + runs.time))
    assert runs.to_frame()["x"].tolist() == pytest.approx(expected.ravel())
    runs.save(tmp_path)
    assert bc.open(tmp_path).to_dict() == runs.to_dict()


def test_an_output_that_is_not_a_number_is_named():
    with pytest.raises(bc.BroodcastError, match="the output x is not a finite number at t = 1"):
        bc.run(dying("N / (t - 1)"), engine="ode")


def test_a_sum_over_hundreds_of_patches():
    model = islands().replace(parameters={"n": 499}, initial={"N": 2})
    counts = np.array([list(model.initial.values())])
    assert Outputs(model, np.zeros(1)).of(counts).tolist() == [[2 * 498]]
    assert from_toml(model.to_toml()) == model


def test_too_many_transitions_are_too_many_patches():
    with pytest.raises(bc.BroodcastError, match=r"from 1 to 400, not 401.* 2,000 transitions"):
        make({"N": 1}, *[{"source": "N", "each": 1}] * 5, patches=401)
