"""The population from trap catches, from the file to the results folder."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import broodcast as bc
from experiments.field.flight import fit_flights
from experiments.field.trapping import bootstrap_tests, count_males, fit_flight
from tests.support import ERRORS, assert_share, command, outside_data

CATCHES = (4, 45, 118, 20, 3)
CLEAN = "week,catch\n15,4\n16,45\n17,118\n18,20\n19,3\n"
NORTH, SOUTH = (2, 22, 59, 10, 1), (2, 23, 59, 10, 2)
DATES = [dt.date(2014, 4, 11) + dt.timedelta(weeks=week) for week in range(5)]


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join((header, *rows)) + "\n"


@pytest.fixture
def traps(tmp_path):
    def estimate(text, **options):
        (tmp_path / "traps.csv").write_text(text, "utf-8")
        return bc.traps(tmp_path / "traps.csv", **{"replicates": 100, "seed": 1} | options)

    return estimate


@pytest.fixture(scope="module")
def example():
    return bc.traps("la-esperanza", seed=1)


def test_the_example(example):
    assert (example.males, example.low, example.high, example.pupae) == (228, 192, 425, 456)
    assert (example.shape, example.scale) == pytest.approx((4.0782, 2.5941), abs=5e-5)
    assert all(words in repr(example) for words in ("CESAVE", "rests on the Beta(5, 2)", "poorly"))
    refitted, fixed, free = example.tests
    assert (fixed.statistic, free.statistic) == pytest.approx((17.60, 25.06), abs=0.005)
    # From three million samples drawn with SciPy.
    assert_share(fixed.p_value, 0.0052, example.replicates)
    assert_share(free.p_value, 0.1018, example.replicates)
    assert example.p_value == refitted.p_value < fixed.p_value


@pytest.mark.parametrize("caught", [3, 190, 2000])
@pytest.mark.parametrize("prior", [(5, 2), (2, 5), (1, 1), (0.7, 0.5), (30.5, 12.25)])
def test_the_males_against_scipys_beta_binomial(caught, prior):
    males = np.arange(caught, 60 * caught)
    likelihood = stats.betabinom.pmf(caught, males, *prior)
    inside = males[likelihood >= 0.15 * likelihood.max()]
    found = count_males(caught, prior)
    assert (found.low, found.high) == (inside[0], inside[-1])
    assert likelihood[found.males - caught] == pytest.approx(likelihood.max(), rel=1e-9)


@pytest.mark.parametrize("prior", [(5, 2), (1, 1), (2, 5)])
def test_the_coverage_is_the_sum_over_every_catch(prior):
    census = bc.traps("la-esperanza", prior=prior, replicates=100)
    found = {caught: count_males(caught, prior) for caught in range(1, census.males + 1)}
    covered = [caught for caught, one in found.items() if one.low <= census.males <= one.high]
    expected = stats.betabinom.pmf(covered, census.males, *prior).sum()
    assert census.coverage == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ends", "counts"),
    [
        ([1, 2, 3, 4, 5], CATCHES),
        ([1, 2, 3, 4], [90, 7, 2, 1]),
        ([0.5, 2.5, 3, 4.2, 5, 6, 7], [1, 30, 200, 9, 0, 0, 1]),
    ],
)
def test_the_curve_against_scipys_likelihood(ends, counts):
    edges = np.array([0, *ends[:-1], np.inf])

    def misfit(logs):
        shares = -np.diff(stats.weibull_min.sf(edges, np.exp(logs[0]), scale=np.exp(logs[1])))
        return -np.dot(counts, np.log(np.maximum(shares, 1e-300)))

    best = optimize.minimize(misfit, [1, 1], method="Nelder-Mead", options={"xatol": 1e-8})
    found = fit_flights(np.array(ends, float), np.array([counts], float))
    assert np.ravel(found) == pytest.approx(np.exp(best.x), rel=1e-6)


def test_the_test_of_fit_rejects_a_true_curve_at_its_level():
    shares = np.diff([*stats.weibull_min.cdf(range(6), 2.5, scale=3), 1])
    seasons = np.random.default_rng(1).multinomial(150, shares, 300).tolist()
    found = [
        bootstrap_tests(fit_flight(range(1, 7), one), count_males(sum(one), (5, 2)), 199, n)
        for n, one in enumerate(seasons)
    ]
    for level in (0.05, 0.5):
        assert_share(np.mean([one[0].p_value <= level for one in found]), level, len(found))
    # Without the refit the test is too kind, which is why it is not the one to judge by.
    kind = np.mean([one[1].p_value <= 0.5 for one in found])
    assert kind < 0.5 - ERRORS * np.sqrt(0.25 / len(found))


WEEKS = range(15, 20)


@pytest.mark.parametrize(
    "text",
    [
        table("Semana,Número de capturas", [12, 14, *WEEKS], [0, 0, *CATCHES]),
        table("week,catch", WEEKS[::-1], CATCHES[::-1]),
        table("week,catch", [51, 52, 1, 2, 3], CATCHES),
        table(
            "ISO week,Moths", ["2020-W52", "2020-W53", "2021-W01", "2021-W02", "2021-W03"], CATCHES
        ),
        table("Date,Males,Trap condition", DATES, CATCHES, ["ok", "wet", "ok", "", "ok"]),
        table("day,catch", range(101, 130, 7), CATCHES),
        table("Día,Mes,Capturas", [d.day for d in DATES], [d.month for d in DATES], CATCHES),
        table("N,Week,Catch,Cumulative catch", range(5), WEEKS, CATCHES, np.cumsum(CATCHES)),
        table("Semana,Total", WEEKS, CATCHES),
        table("Week,PNC,HSW", WEEKS, CATCHES, NORTH),
        table(
            "Week,Moths",
            ["Apr 7-13", "Apr 14-20", "Apr 21-27", "Apr 28-May 4", "May 5-11"],
            CATCHES,
        ),
        table("TRAP,WEEK,COUNT", "nnnNnsssss", [*WEEKS] * 2, NORTH + SOUTH),
        table("orchard,trap no.,week,count", "aaaaabbbbb", "1" * 10, [*WEEKS] * 2, NORTH + SOUTH),
        table(
            "week,trap,count",
            [*WEEKS] * 3,
            [*"nnnnnsssss", *["Total"] * 5],
            NORTH + SOUTH + CATCHES,
        ),
        table("Week,Trap 1,Trap 2,Total", WEEKS, NORTH, SOUTH, CATCHES),
        table("Week,Moths trap A,Moths trap B,Total moths", WEEKS, NORTH, SOUTH, CATCHES),
        table("Semana,Capturas,\n,T1,T2", WEEKS, NORTH, SOUTH),
        table("Trampa,15,16,17,18,19,Total", "ns", *zip(NORTH, SOUTH, strict=True), [94, 96]),
        table(
            "Trap," + ",".join(map(str, DATES)),
            ["n", "s", "Total"],
            *zip(NORTH, SOUTH, CATCHES, strict=True),
        ),
        "Semana,Sem 15,Sem 16,Sem 17,Sem 18,Sem 19\nCapturas,4,45,118,20,3\n",
    ],
)
def test_the_same_catches_in_other_shapes(traps, example, text):
    found = traps(text)
    assert (found.catches, found.weeks) == (CATCHES, (1, 2, 3, 4, 5))
    assert (found.males, found.shape) == (example.males, example.shape)


@pytest.mark.parametrize(
    "name", ["dates-utf16.txt", "spanish-excel.csv", "two-traps.csv", "workbook.xlsx"]
)
def test_typed_sheets_of_the_same_catches(name):
    assert bc.traps(outside_data(f"typed/same-{name}"), replicates=100).catches == CATCHES


@pytest.mark.parametrize("name", ["missing-week.csv", "word-in-count.csv"])
def test_a_typed_sheet_with_a_fault_is_refused_by_row(name):
    with pytest.raises(bc.BroodcastError, match=r"row [0-9]"):
        bc.traps(outside_data(f"typed/refuse-{name}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (table("week,catch", WEEKS, [0] * 5), "no catches: every count is 0"),
        (table("week,catch", WEEKS, [0, 0, 4, 45, 118]), "too few weeks.*3 from the first catch"),
        (table("week,catch", WEEKS, [4, 45, 0, 0, 0]), "too few weeks.*moths in 2"),
        (CLEAN.replace("17,118\n", ""), "row 4: week 17 is missing.*`gaps"),
        (
            table("date,catch", DATES[:2] + DATES[3:], [4, 45, 20, 3]),
            "row 4: 2014-04-25 is missing",
        ),
        (CLEAN.replace("15,4", "15,"), "row 2: the count for week 15 is empty"),
        (CLEAN + "20,\n", "row 7: the count for week 20 is empty.*still to come"),
        (CLEAN.replace("45", "many"), "row 3.*'many' is not a number.*`word"),
        (CLEAN.replace("45", "-45"), "row 3.*less than 0"),
        (CLEAN.replace("45", "4.5"), "row 3.*not a whole number"),
        (CLEAN.replace("45", "1.000"), "row 3.*`decimal"),
        (CLEAN.replace("16,", "16.5,"), "row 3.*not a whole week"),
        (CLEAN + "17,118\n", "row 7: week 17 is in row 4 too"),
        (CLEAN + "1900,1\n", "row 7.*more than a year"),
        (
            table("trap,week,count", "nnnnnssss", [*WEEKS, 15, 16, 18, 19], range(1, 10)),
            "trap 's' for week 17",
        ),
        (table("week,north,south", WEEKS, NORTH, SOUTH), "'north', 'south'.*`columns=.'count'"),
        (table("week,catch,moths 2", WEEKS, NORTH, SOUTH), "'catch', 'moths 2'"),
        (table("week,catch 2013,catch 2014", WEEKS, NORTH, SOUTH), "'catch 2013', 'catch 2014'"),
        (table("semana,capturas acumuladas", WEEKS, np.cumsum(CATCHES)), "running total"),
    ],
)
def test_refusals(traps, text, message):
    with pytest.raises(bc.BroodcastError, match=message):
        traps(text)


def test_options_settle_what_is_refused(traps):
    missing = table("week,catch", [15, 16, 18, 19, 20], [4, 45, 138, 3, 1])
    assert traps(missing, gaps="zero").catches == (4, 45, 0, 138, 3, 1)
    later = traps(missing + "21,\n", gaps="later")
    assert (later.catches, later.weeks) == ((4, 45, 138, 3, 1), (1, 2, 4, 5, 6))
    two = table("week,north,south", WEEKS, NORTH, [2, "-", 82, 10, 2])
    options = {"columns": {"count": ["north", "south"]}, "words": {"-": "gap"}, "gaps": "later"}
    assert traps(two, **options).catches == (4, 163, 20, 3)
    with pytest.raises(bc.BroodcastError, match="No later visit"):
        traps(table("week,north,south", WEEKS, NORTH, [2, 23, 59, 10, "-"]), **options)


def test_visits_that_slip_keep_their_own_dates(traps):
    days = [DATES[0] + dt.timedelta(day) for day in (-6, 0, 8, 14, 21, 31)]
    found = traps(table("date,catch", days, [0, *CATCHES]))
    assert np.multiply(found.weeks, 7) == pytest.approx([6, 14, 20, 27, 37])
    assert found.first_catch == DATES[0]


def test_a_flight_that_is_not_over_gets_a_caution(traps, example):
    assert "may not be over" in repr(traps(table("week,catch", range(4), [1, 4, 45, 118])))
    assert "may not be over" not in repr(example)


@pytest.mark.parametrize(
    ("heading", "counts", "caution"),
    [
        ("catch", [*CATCHES, 0, 0, 6, 50, 90, 12, 1], "die down by week 20 and then rise"),
        ("catch", [*CATCHES, 1, 40, 9, 0, 30, 2], "die down by week 20 and then rise"),
        ("catch", np.cumsum(CATCHES), "running totals"),
        ("moths per trap", CATCHES, "If it is an average"),
    ],
)
def test_counts_that_are_not_one_flights_get_a_caution(traps, heading, counts, caution):
    found = traps(table(f"week,{heading}", range(15, 15 + len(counts)), counts))
    assert caution in repr(found)
    assert caution in repr(bc.spray(traps=found))


@pytest.mark.parametrize(
    ("heading", "counts"),
    [
        ("week", [*CATCHES, 0, 4, 1]),
        ("week", [4, 60, 25, 70, 9, 1]),
        ("day", [1, 5, 12, 30, 0, 28, 33, 20, 14, 9, 4, 1]),
    ],
)
def test_stragglers_and_a_cold_spell_are_no_second_flight(traps, heading, counts):
    assert "Caution" not in repr(traps(table(f"{heading},catch", range(len(counts)), counts)))


def test_dates_beside_the_weeks_give_the_first_catch(traps):
    late = [date + dt.timedelta(1) for date in DATES]
    text = table(
        "Semana,Fecha,Trampa,Machos", [*WEEKS] * 2, DATES + late, "nnnnnsssss", NORTH + SOUTH
    )
    assert traps(text).first_catch == DATES[0]
    assert traps(text.replace("11,n,2", "11,n,0")).first_catch == late[0]
    torn = traps(text.replace(str(DATES[2]), "torn"))
    assert (torn.catches, torn.first_catch) == (CATCHES, None)
    assert "row 4, column 'Fecha': 'torn' is not a date" in repr(torn)


@pytest.mark.parametrize("prior", [(0, 2), (5,), "52", (5, "x"), (5, float("nan")), (1e9, 1)])
def test_a_bad_prior(prior):
    with pytest.raises(bc.BroodcastError, match="`prior`"):
        bc.traps("la-esperanza", prior=prior)


def test_the_command_and_its_folder(tmp_path):
    frame = pd.DataFrame({"<b>[red]visit": DATES, "catch": CATCHES})
    frame.to_excel(tmp_path / "traps.xlsx", index=False)
    flags = ["--column", "time=<b>[red]visit", "--prior", "2,5", "--seed", 4, "--json"]
    done = command("traps", tmp_path / "traps.xlsx", *flags, "--out", tmp_path / "out")
    printed = json.loads(done.stdout)
    assert "<b>" not in Path(printed.pop("report")).read_text("utf-8")
    assert (printed["males"], printed["first_catch"]) == (570, "2014-04-11")
    opened = bc.open(tmp_path / "out")
    again = bc.traps(tmp_path / "traps.xlsx", prior=(2, 5), seed=4, columns={"time": "1"})
    assert (opened.to_dict(), vars(opened)) == (printed, vars(again))
    assert "'<b>[red]visit'" in repr(opened)


STARTS = [date - dt.timedelta(weeks=1) for date in DATES]


@pytest.mark.parametrize(
    "text",
    [
        *(table(f"{name},catch", DATES, CATCHES) for name in ("EndDate", "ENDDATE", "End.Date")),
        table("StartDate,EndDate,MothCount", STARTS, DATES, CATCHES),
        table("Date checked,Date set,catch", DATES, STARTS, CATCHES),
        table("Date,LureDate,catch,CumCatch", DATES, STARTS, CATCHES, np.cumsum(CATCHES)),
        table("Week,StartDate,EndDate,catch", WEEKS, STARTS, DATES, CATCHES),
        table(",Trap 1,TrapB", DATES, NORTH, SOUTH),
        table("," + ",".join(map(str, DATES)), "ns", *zip(NORTH, SOUTH, strict=True)),
        table(
            "date,Trap 1,Trap 2,All", [*DATES, "All"], [*NORTH, 94], [*SOUTH, 96], [*CATCHES, 190]
        ),
        table(
            ",Trap," + ",".join(f"X{date:%Y.%m.%d}" for date in DATES),
            "123",
            ["n", "s", "Total"],
            *zip(NORTH, SOUTH, CATCHES, strict=True),
        ),
        table("Trap,41740,41747,41754,41761,41768", "ns", *zip(NORTH, SOUTH, strict=True)),
    ],
)
def test_the_same_dated_catches_under_other_headings(traps, text):
    found = traps(text)
    assert (found.catches, found.first_catch) == (CATCHES, DATES[0])


def test_traps_named_h_and_d_are_no_usda_table(traps):
    text = table("week,trap,count,by", [*WEEKS] * 2, "hhhhhddddd", NORTH + SOUTH, "a" * 10)
    assert traps(text).catches == CATCHES


def test_the_day_the_lure_was_changed_is_not_the_first_catch(traps):
    assert traps(table("Week,LureDate,catch", WEEKS, [STARTS[0]] * 5, CATCHES)).first_catch is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("EndDate,1,2,3", DATES, NORTH, SOUTH, NORTH), "it could be '1', '2', '3'"),
        (table("Emptied,1,2,3", DATES, NORTH, SOUTH, NORTH), "no time column.*'Emptied'"),
        ("Trap,15,16,17,18\nn,1,5,3,1\ns,1,wet,3,1\n", "row 3, column '16': 'wet'"),
        ("Trap,15,16,17,18\nn,1,5,3,1\n,1,4,3,1\n", "row 3, column 'Trap': the trap is not"),
        ("Trap,4/4/14,11/4/14,2/5/14\nn,1,5,3\n", "row 1, column '11/4/14'.*could be"),
        (table("date,n,s", DATES, NORTH, SOUTH), "it could be 'n', 's'"),
        (table("Visit,101,102,103", WEEKS, NORTH, SOUTH, NORTH), "no time column.*'Visit'"),
        (table("time (hours),catch", WEEKS, CATCHES), "holds hours"),
    ],
)
def test_a_refusal_names_a_column_of_the_file(traps, text, message):
    with pytest.raises(bc.BroodcastError, match=message):
        traps(text)


@pytest.mark.parametrize(
    ("third", "times", "said"),
    [("Orchard", 1, "Left out as a total: 'Orchard'"), ("Trap 3", 2, "counted as a trap")],
)
def test_a_trap_that_is_the_sum_of_the_others(traps, third, times, said):
    names = [*"nnnnnsssss", *[third] * 5]
    found = traps(table("week,trap,count", [*WEEKS] * 3, names, NORTH + SOUTH + CATCHES))
    assert (sum(found.catches), said in repr(found)) == (times * sum(CATCHES), True)
    differs = traps(
        table("week,trap,count", [*WEEKS] * 3, names, [*NORTH, *SOUTH, *CATCHES[:4], 4])
    )
    assert (sum(differs.catches), "sum of" in repr(differs)) == (2 * sum(CATCHES) + 1, False)
