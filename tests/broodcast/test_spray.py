"""The day to spray, against the thesis's tables, the general solver and the exact engine."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import broodcast as bc
from experiments.field.seasons import Seasons
from experiments.field.spraying import choose_days
from experiments.ledger.schema import claims_of
from tests.support import ERRORS, assert_share, command, final

FAULTS = Path(__file__).parents[1] / "faults"


def casebearer(preset=None, pupae=None, **parameters):
    initial = {} if pupae is None else {"P": pupae}
    return bc.load("casebearer", preset=preset).replace(parameters=parameters, initial=initial)


def test_the_48_scenarios_over_every_day():
    [cases] = [s.cases for s in claims_of("casebearer").scenarios if len(s.cases) == 48]
    for three in zip(cases[::3], cases[1::3], cases[2::3], strict=True):
        model = three[0].applied(casebearer())
        choices = choose_days(model, [case.initial["P"] for case in three])
        for case, choice in zip(three, choices, strict=True):
            day, damage, excess = (float(printed.value) for printed in case.published)
            assert choice.day == day
            assert choice.damage == pytest.approx(damage, rel=3e-4)
            assert 100 * (choice.untreated / choice.damage - 1) == pytest.approx(excess, abs=1)


@pytest.mark.parametrize(
    "model",
    [
        casebearer("coexist-1", k=3, c=4, d=2.5).replace(until=30.5),
        casebearer(k=200, c=0, d=100, nu=0.1).replace(size=7, initial={"A": 40}),
    ],
)
def test_the_seasons_against_the_general_solver(model):
    days = [0, 11, 29, model.until]
    found = Seasons(model).damage(days, [model.initial["P"]])[0]
    runs = (bc.run(model.replace(parameters={"a": day}), engine="ode") for day in days)
    assert found == pytest.approx([one.ode["damage"][-1] for one in runs], rel=1e-6)


@pytest.fixture(scope="module")
def advice():
    return bc.spray(casebearer(pupae=386), first_catch="11 de abril de 2014")


def test_the_reference_scenario(advice):
    assert (advice.day, advice.after_first_catch) == (4, (12, 17))
    assert (advice.damage, advice.untreated) == pytest.approx((8875.2, 38115.9), abs=0.06)
    assert advice.saving == pytest.approx(1 - 8875.2 / 38115.9, abs=1e-5)
    assert advice.dates == (dt.date(2014, 4, 23), dt.date(2014, 4, 28))
    assert advice.window_dates == (dt.date(2014, 4, 22), dt.date(2014, 4, 29))
    near = advice.to_frame().query("damage <= 1.05 * 8875.2")["day"]
    assert list(near) == [3, 4, 5] == list(range(advice.window[0], advice.window[1] + 1))


@pytest.mark.parametrize("pupae", [100, 386])
def test_the_approximate_spread_against_the_exact_engine(pupae):
    found, n = bc.spray(casebearer(pupae=pupae)), 2000
    assert found.replicates is None
    for spread, k in ((found.spread, 10), (found.untreated_spread, 0)):
        model = found.model.replace(parameters={"k": k})
        damage = final(bc.run(model, replicates=n, every=70, seed=1), "damage")
        squares = (damage - damage.mean()) ** 2
        assert abs(spread.sd**2 - squares.mean()) < ERRORS * squares.std() / np.sqrt(n)
        assert_share(np.mean(damage < spread.low), 0.025, n)
        assert_share(np.mean(damage > spread.high), 0.025, n)


def test_few_pupae_are_simulated():
    found = bc.spray(casebearer(pupae=3), seed=2)
    damage = final(bc.run(found.model, seed=2), "damage")
    assert (found.replicates, found.spread.low) == (1000, 0)
    assert (found.spread.mean, found.spread.sd) == (damage.mean(), damage.std(ddof=1))


def test_the_first_catch_comes_from_dates_and_an_early_peak_gets_a_caution():
    days = pd.date_range("2014-04-04", periods=6, freq="7D")
    found = bc.spray(traps=pd.DataFrame({"date": days, "moths": [0, 45, 118, 20, 4, 3]}))
    assert (found.pupae, found.first_catch) == (456, dt.date(2014, 4, 11))
    assert "peaks in week 2, so they may be too late" in repr(found)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("honey", {}, "for the casebearer model"),
        (casebearer(pupae=0), {}, "prevents no damage"),
        (casebearer(k=-1), {}, "must be above 0"),
        (casebearer(d=0), {}, "must be above 0"),
        (casebearer(mu_E=-1), {}, "egg death"),
        (casebearer().replace(until=1000), {}, "`until`"),
        (casebearer(), {"first_catch": "04/05/2014"}, "4 May or 5 April"),
        (casebearer(), {"first_catch": "11 April"}, "with its year"),
        (casebearer(), {"replicates": 1}, "2 or more"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.spray(model, **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set k=0", "leave out"),
        ("--traps la-esperanza --initial P=9", "Choose one"),
        ("--prior 2,2", "need --traps"),
    ],
)
def test_a_flag_is_never_ignored(flags, message):
    done = command("spray", *flags.split())
    assert (done.returncode, message in done.stderr) == (2, True)


def test_the_command_from_traps_to_dates_and_its_folder(tmp_path):
    flags = "--traps la-esperanza --first-catch 11/04/2014 --dates dmy --set k=0.5 --json"
    printed = json.loads(command("spray", *flags.split(), "--out", tmp_path).stdout)
    assert (printed["day"], printed["dates"]) == (5, ["2014-04-24", "2014-04-29"])
    assert printed["damage"] == pytest.approx(33128, abs=1)
    low, high = printed["interval"]
    assert (low["pupae"], high["pupae"]) == (384, 850)
    assert low["damage"] < 28686 < 54802 < high["damage"]  # The thesis's, from 386 and 846.
    opened = bc.open(tmp_path)
    assert opened.to_dict() | {"report": printed["report"]} == printed
    assert (opened.model.parameters["a"], opened.traps.males) == (5, 228)
    assert "24 April 2014 to 29 April 2014" in repr(opened)


def flight(counts, apart):
    days = pd.date_range("2026-04-01", periods=len(counts), freq=f"{apart}D")
    return bc.traps(pd.DataFrame({"date": days, "moths": counts}), replicates=100, seed=1)


def test_a_stray_moth_does_not_date_the_spray():
    found = bc.spray(traps=FAULTS / "stray-moth.csv", seed=1)
    assert found.first_catch == dt.date(2026, 4, 21)
    assert found.dates[0] == dt.date(2026, 4, 21) + dt.timedelta(found.after_first_catch[0])
    assert "The 1 stray moth before it" in repr(found)


@pytest.mark.parametrize(
    ("counts", "apart", "day", "doubted"),
    [
        ([0, 1, 0, 1, 0, 3, 9, 20, 8, 2], 2, 11, False),
        ([0, 2, 0, 45, 118, 20, 3], 7, 22, False),
        ([0, 1, 2, 0, 9, 20, 8, 2], 1, 2, False),
        ([0, 1, 1, 0, 0, 0, 0, 5, 20, 30, 8, 2], 2, 3, True),
        ([0, 30, 0, 45, 118, 20, 3], 7, 8, True),
    ],
)
def test_the_first_sustained_catch(counts, apart, day, doubted):
    found = flight(counts, apart)
    assert (found.first_catch.day, "If the earlier moths were strays" in repr(found)) == (
        day,
        doubted,
    )


def test_rising_catches_have_no_peak():
    found = bc.spray(traps=FAULTS / "rising-catches.csv", seed=1)
    assert "the peak has not come" in repr(found)
    assert "too late" not in repr(found)
    assert "Weibull" not in repr(found.traps)
    assert not found.traps.plot().axes[0].lines


def test_a_dip_is_no_peak_and_a_late_flight_gets_a_caution():
    assert "the peak may not have come" in repr(flight([1, 4, 9, 15, 27, 24, 26, 11], 1))
    assert "the peak" not in repr(flight([1, 4, 15, 27, 20, 9, 5, 2], 2))
    assert "may be too early" in repr(bc.spray(traps=flight([1, 3, 9, 20, 45], 7)))


def test_the_week_of_the_peak_is_counted_from_the_sustained_catch():
    assert "peaks in week" not in repr(bc.spray(traps=flight([1, 0, 0, 4, 45, 118, 20, 3], 7)))
