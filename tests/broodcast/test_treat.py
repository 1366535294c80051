"""The ranking of mite treatments, against a simulation that shares no code with it."""

import json
import math
from collections import deque

import numpy as np
import pytest

import broodcast as bc
from experiments.treatment import ranking
from experiments.treatment.colony import colony
from experiments.treatment.dates import Calendar, controls
from tests.support import assert_share, command

STEP = 0.05


def varroa(**parameters):
    return bc.load("varroa").replace(parameters=parameters)


def by_name(found):
    return {plan.name: plan for plan in found.plans}


def stepped(start, day, until, frames=(), acaricide=(), season=180, colonies=None):
    """The mites on bees at each small step, typed from the manual's page on varroa.

    With a number of `colonies` the counts are drawn, and otherwise they are their means.
    """
    random = np.random.default_rng(1)
    draw = random.binomial if colonies else np.multiply
    litter = random.poisson if colonies else np.asarray
    counts = {k: np.full(colonies or 1, v, int if colonies else float) for k, v in start.items()}
    fertile, spent = counts["fertile"], counts["spent"]
    entering = [counts["entering_drone"], counts["entering_worker"]]
    # Those in cells today emerge evenly over one delay.
    cells = []
    for name, days in (("sealed_drone", 14), ("sealed_worker", 12)):
        left, due = counts[name], deque()
        for steps in range(round(days / STEP), 0, -1):
            due.append(draw(left, 1 / steps))
            left = left - due[-1]
        cells.append(due)
    path = [fertile + spent]
    for time in np.arange(STEP / 2, until, STEP):
        z = ((day + time) % 365 - season / 2) / (season / 4)
        g = max(0, (math.exp(-z * z / 2) - math.exp(-2)) / (1 - math.exp(-2)))
        framed, treated = (any(a <= time < b for a, b in spans) for spans in (frames, acaricide))
        mu = 0.1498 if treated else 0.02 if framed else 0.005 + 0.002 * g
        mites = np.maximum(fertile, 1e-9)
        drone = np.minimum(0.13 * (0.5 if framed else 0.33), (120 if framed else 80) * g / mites)
        worker = np.minimum(0.13 - drone, 1520 * g / mites)
        leaving = draw(fertile, STEP * (drone + worker + mu))
        invading = draw(leaving, (drone + worker) / (drone + worker + mu))
        to_drones = draw(invading, drone / np.maximum(drone + worker, 1e-9))
        fertile, spent = fertile - leaving, spent - draw(spent, STEP * mu)
        for kind, (arriving, kept, daughters) in enumerate(
            ((to_drones, 0.4 if framed else 1, 1.9), (invading - to_drones, 1, 0.9))
        ):
            sealed = draw(entering[kind], STEP)
            entering[kind] = entering[kind] - sealed + arriving
            cells[kind].append(draw(sealed, kept))
            mothers = cells[kind].popleft()
            again = draw(mothers, 2 / 7)
            fertile, spent = fertile + again + litter(daughters * mothers), spent + mothers - again
        path.append(fertile + spent)
    return np.array(path)


def by_steps(found, plan, **options):
    spans = {"frames" if plan.name == "trap frames" else "acaricide": plan.dates}
    return stepped(found.model.initial, found.day, found.model.until, **spans, **options)


@pytest.fixture(scope="module")
def close():
    """No plan is sure to pass this limit, or to stay within it."""
    return bc.treat(mites=12, day=120, limit=30, until=80, replicates=4000, seed=1, workers=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["no treatment", "trap frames", "acaricide"])
def test_each_chance_against_small_steps(close, name):
    plan, colonies = by_name(close)[name], 3000
    share = np.mean(by_steps(close, plan, colonies=colonies).max(axis=0) > close.limit)
    assert 0.01 < share < 0.99
    assert_share(plan.probability, share, close.replicates, np.sqrt(share * (1 - share) / colonies))


@pytest.mark.slow
def test_ones_own_season_through_a_winter_against_small_steps():
    found = bc.treat(varroa(season=240), mites=30, day=200, limit=1e6, until=420, replicates=1)
    assert "lasts 240 days" in repr(found)
    for plan in found.plans:
        path = by_steps(found, plan, season=240)[:: round(1 / STEP), 0]
        # The error of the steps is in proportion to their length.
        assert plan.mites == pytest.approx(path, rel=0.03)


def test_a_colony_goes_on_as_the_reference_does():
    """From 50 founders there are 1,049.6 mites on bees after a year, and 6,540.0 after two."""
    today = colony(varroa(), 1050, 0, 365)
    assert Calendar(today, controls(today)[0]).mites(())[-1] == pytest.approx(6540, rel=1e-3)


def test_the_start_does_not_jump_when_the_season_opens():
    before, after = (colony(varroa(), 100, day, 1).initial for day in (364, 0))
    assert dict(before) == dict(after)
    assert colony(varroa(), 1, 100, 1).initial["fertile"] == 1


def test_the_dates_are_chosen_on_other_replicates(monkeypatch):
    calls, chance = [], ranking._chance

    def watched(question, settings, options):
        calls.append((options.replicates, options.seed))
        return chance(question, settings, options)

    monkeypatch.setattr(ranking, "_chance", watched)
    bc.treat(mites=12, day=120, limit=30, until=80, replicates=64, seed=5, workers=1)
    assert [seed for replicates, seed in calls if replicates == 64] == [5, 5, 5]
    assert len({seed for replicates, seed in calls if replicates != 64} - {5}) == 1


def test_a_plan_can_be_run_again_and_no_other_dates_do_better(close):
    best, options = close.plans[0], {"of": "31 - phoretic", "workers": 1}
    model = close.model.replace(parameters=best.parameters)
    assert bc.risk(model, replicates=4000, seed=1, **options).probability == best.probability
    for first, second in ((0, 20), (0, 50), (20, 40), (30, 60)):
        other = model.replace(parameters={"acaricide_first": first, "acaricide_second": second})
        assert bc.risk(other, replicates=1000, seed=2, **options).high > best.low


@pytest.mark.parametrize(
    ("limit", "chance", "verdict"),
    [(1e6, 0, "No treatment is needed"), (19, 1, "past the limit already")],
)
def test_the_mean_settles_a_tie(limit, chance, verdict):
    found = bc.treat(mites=20, day=60, limit=limit, until=30, replicates=20, seed=1)
    assert [plan.probability for plan in found.plans] == [chance] * 3
    assert [plan.name for plan in found.plans] == ["acaricide", "trap frames", "no treatment"]
    assert verdict in repr(found)


def test_in_winter_frames_are_of_no_use_and_to_be_at_the_limit_is_not_to_pass_it():
    found = bc.treat(mites=20, day=250, limit=20, until=30, replicates=20, seed=1)
    assert (by_name(found)["trap frames"].dates, found.plans[-1].probability) == ((), 0)
    assert "trap frames cannot be used" in repr(found)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("honey", {}, "needs varroa"),
        ("varroa", {"mites": 0}, "`mites`"),
        ("varroa", {"day": 365}, "`day`"),
        ("varroa", {"limit": float("nan")}, "`limit`"),
        ("varroa", {"until": 0}, "`until`"),
        (varroa(season=400), {}, "season must be"),
        (varroa(frames=2.5), {}, "whole number"),
        (varroa(acaricide_first=9), {}, "chooses acaricide_first itself"),
        (varroa(mu_cold=0.1, mu_warm=0.1), {"day": 300}, "die so fast"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.treat(model, **{"mites": 20, "day": 60, "limit": 100} | options)


@pytest.mark.slow
def test_the_command_and_its_folder(tmp_path):
    flags = "--mites 20 --day 60 --limit 40 --until 50 --set frames=2 --replicates 50 --seed 3"
    printed = json.loads(command("treat", *flags.split(), "--json", "--out", tmp_path).stdout)
    del printed["report"]
    again = bc.treat(varroa(frames=2), mites=20, day=60, limit=40, until=50, replicates=50, seed=3)
    assert bc.open(tmp_path).to_dict() == printed == again.to_dict()
    assert len(by_name(again)["trap frames"].dates) == 2
    assert "season is assumed" in " ".join(printed["notes"])
