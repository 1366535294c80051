"""Which of a Mesa model's reporters `from_mesa` takes for stages."""

import mesa
import pytest

import broodcast as bc


def colony_with(reporter):
    class Colony(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            self.day, self.cells = 0, 40
            mesa.Agent.create_agents(self, 8)
            reporters = {"Bees": lambda model: len(model.agents), "Other": reporter}
            self.datacollector = mesa.DataCollector(model_reporters=reporters)

        def step(self):
            """The bees fall by one in each step, as evenly as any clock."""
            self.day += 1
            self.cells -= self.random.randrange(4)
            for agent in list(self.agents)[:1]:
                agent.remove()

    return Colony


@pytest.mark.parametrize(
    ("reporter", "why"),
    [
        ("running", "is true or false"),
        (lambda model: len(model.agents) == 0, "is true or false"),
        (lambda model: model.rng.random(1)[0] < 2, "is true or false"),
        ("steps", "counts the steps"),
        ("day", "counts the steps"),
        (lambda model: 2020 + model.day, "counts the steps"),
        (lambda model: 24 * model.day, "counts the steps"),
        (lambda model: 100 - model.day, "counts the steps"),
        (lambda model: model.steps // 7, "counts the steps"),
        (lambda model: 1 + model.steps % 365, "counts the steps"),
        (lambda model: model.day / 7, "gives no integer"),
    ],
)
def test_a_flag_or_a_clock_is_no_stage(reporter, why, caplog):
    model = bc.from_mesa(colony_with(reporter), until=10)
    assert model.stages == ("Bees",)
    assert bc.run(model, replicates=2, seed=1, workers=1).extinct[-1] == 1
    assert f"the stages are the reporters 'Bees'. 'Other' is left out, as it {why}." in caplog.text


@pytest.mark.parametrize(
    "reporter",
    [
        "cells",
        lambda model: 8 - len(model.agents),
        lambda model: sum(model.steps >= 21 for _ in model.agents),
    ],
)
def test_a_count_is_a_stage(reporter, caplog):
    assert bc.from_mesa(colony_with(reporter), until=10).stages == ("Bees", "Other")
    assert "the stages are the reporters 'Bees', 'Other'. To" in caplog.text


def test_reporters_that_the_user_names_are_taken_as_they_are(caplog):
    model = bc.from_mesa(colony_with("day"), until=10, counts=["Bees", "Other"])
    assert model.stages == ("Bees", "Other")
    assert not caplog.text
