"""The regression of honey production, and the ledger's rows about field records."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import broodcast as bc
from broodcast.commands.honey_yield.usda import read_usda
from experiments.ledger.inquiry import Inquiry
from experiments.ledger.studies import casebearer, honey
from tests.support import ERRORS, assert_share, command, outside_data

FAULTS = Path(__file__).parents[1] / "faults"


def harvests(seed=1, states=30, years=range(1998, 2010), likeness=0.0):
    """The elasticity is 1.1. Latitude matters, and so does the year."""
    random = np.random.default_rng(seed)
    size, latitude, own = random.normal([3, 40, 0], [1, 5, likeness], (states, 3)).T
    table = pd.DataFrame([(y, s) for y in years for s in range(states)], columns=["y", "st"])
    logs = size[table.st] + random.normal(0, 0.1, len(table))
    mean = 1.1 * logs + 0.05 * latitude[table.st] + 0.05 * (table.y - 2000) + own[table.st]
    production = np.exp(mean + random.normal(0, 0.2, len(table)))
    return table.assign(lat=latitude[table.st], col=np.exp(logs), prod=production)


@pytest.fixture
def usda():
    """The data set of Romero-Leiton et al. 2022."""
    return outside_data("usda-honey.txt")


def test_the_usda_table(usda):
    found = bc.honey_yield(usda)
    rows = [
        (
            w.start,
            w.n,
            round(w.elasticity, 4),
            *(round(t.f, 2) for t in w.terms),
            round(w.r_squared, 3),
        )
        for w in found.windows
    ]
    assert found.covariates == ("year", "latitude")
    assert rows == [
        (1985, 156, 1.1453, 866.10, 0.02, 5.07, 0.851),
        (1990, 195, 1.1704, 2677.37, 20.55, 16.84, 0.934),
        (1995, 195, 1.1262, 3353.08, 0.18, 19.43, 0.946),
        (2000, 195, 1.0907, 2936.39, 0.14, 8.72, 0.939),
        (2005, 195, 1.0884, 4287.31, 7.14, 28.42, 0.958),
        (2010, 195, 1.0653, 4570.48, 0.02, 17.40, 0.960),
        (2015, 195, 1.0558, 3792.62, 1.70, 11.67, 0.952),
    ]


def test_each_window_against_a_formula():
    table = harvests()
    found = bc.honey_yield(table)
    assert [(w.start, w.n) for w in found.windows] == [(1995, 60), (2000, 150), (2005, 150)]
    for window in found.windows:
        rows = table[table.y.between(window.start, window.end)]
        fit = smf.ols("np.log(prod) ~ np.log(col) + y + lat", rows).fit()
        terms, expected = pd.DataFrame(map(vars, window.terms)), anova_lm(fit)[:3]
        assert terms[["deviance", "f", "p_value"]].to_numpy() == pytest.approx(
            expected[["sum_sq", "F", "PR(>F)"]].to_numpy()
        )
        assert list(terms.coefficient) == pytest.approx(list(fit.params[1:]))
        assert [window.low, window.high] == pytest.approx(list(fit.conf_int().iloc[1]))
        without = smf.ols("np.log(prod) ~ np.log(col) + y", rows).fit()
        assert window.aic_change["latitude"] == pytest.approx(fit.aic - without.aic)
        assert abs(window.elasticity - 1.1) < ERRORS * fit.bse.iloc[1]


def test_a_covariate_that_explains_nothing_is_dropped():
    table = harvests(years=range(2000, 2005))
    table["area"] = np.random.default_rng(2).normal(size=len(table))
    table["area"] = smf.ols("area ~ np.log(col) + y + lat + np.log(prod)", table).fit().resid
    found = bc.honey_yield(table)
    assert found.covariates == found.windows[0].lowest_aic == ("year", "latitude")
    assert found.windows[0].aic_change["area"] == pytest.approx(2)


def test_only_the_clustered_interval_covers_when_states_are_like_themselves():
    tables = [harvests(n, 39, range(5 * n + 1600, 5 * n + 1605), 0.3) for n in range(160)]
    windows = bc.honey_yield(pd.concat(tables)).windows
    assert_share(np.mean([w.robust_low < 1.1 < w.robust_high for w in windows]), 0.95, 160)
    assert np.mean([w.low < 1.1 < w.high for w in windows]) < 0.95 - ERRORS * 0.0172


def test_a_change_in_the_elasticity():
    table = harvests()
    assert "could be chance" in repr(bc.honey_yield(table))
    table.loc[table.y >= 2005, "prod"] *= table.col**-0.3
    change = bc.honey_yield(table).change
    assert abs(change.estimate + 0.3) < ERRORS * (change.high - change.low) / 4 < 0.2


def test_gaps_short_windows_and_absent_columns():
    table = harvests(states=8, years=range(1999, 2005)).drop(columns=["st", "lat"])
    table.loc[20, "prod"] = np.nan
    found = bc.honey_yield(table.set_axis(["Año", "Colmenas", "Producción (t)"], axis=1))
    [window] = found.windows
    assert (window.n, window.robust_low, found.change) == (39, None, None)
    assert found.notes[1:] == (
        "Left out for a gap: row 21.",
        "1995 to 1999 is left out: it has 8 rows, and needs 10.",
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.drop(columns="prod"), "no production column"),
        (lambda t: t.assign(col=t.col.where(t.index != 3, 0)), "row 4.*no logarithm"),
        (lambda t: t.assign(y=t.y % 100), "row 1.*four digits"),
        (lambda t: pd.concat([t, t[:1]]), "row 361: '0' in 1998 is in row 1 too"),
        (lambda t: t[:5], "no five-year window"),
        (lambda t: t.assign(col=3), "never differs"),
        (lambda t: t.assign(prod=60 * t.col), "follows exactly"),
    ],
)
def test_refusals(edit, message):
    with pytest.raises(bc.BroodcastError, match=message):
        bc.honey_yield(edit(harvests()))


def test_the_command_and_its_folder(tmp_path):
    harvests().to_csv(tmp_path / "honey.csv", sep=";", decimal=",", index=False)
    done = command("yield", tmp_path / "honey.csv", "--json", "--out", tmp_path / "out")
    printed, opened = json.loads(done.stdout), bc.open(tmp_path / "out")
    assert opened.to_dict() | {"report": printed["report"]} == printed
    assert opened.windows == bc.honey_yield(harvests()).windows


def statuses(check, model, usda=None):
    return [row.status for row in Inquiry(model, 1, usda).rows_of(check)]


def test_the_ledger_agrees_with_the_usda_file(usda):
    found = statuses(honey.honey_yield, bc.load("honey"), read_usda(usda))
    assert (found.count("agrees"), found.count("erratum"), len(found)) == (62, 16, 78)


def test_the_ledger_skips_without_the_file_and_fails_on_another():
    assert set(statuses(honey.honey_yield, bc.load("honey"))) == {"skipped"}
    found = statuses(honey.honey_yield, bc.load("honey"), read_usda(harvests()))
    assert found.count("fails") > 60


def test_without_statsmodels(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)
    assert set(statuses(honey.honey_yield, bc.load("honey"), read_usda(harvests()))) == {"skipped"}
    with pytest.raises(bc.BroodcastError, match="pip install"):
        bc.honey_yield(harvests())


def test_the_ledgers_calendar_fails_for_a_shorter_lived_spray():
    model = bc.load("casebearer").replace(parameters={"d": 4})
    assert "fails" in statuses(casebearer.spray_calendar, model)


def test_a_row_for_the_whole_country_is_no_state():
    states = harvests(years=range(2000, 2005)).drop(columns="lat")
    country = states.groupby("y", as_index=False).sum().assign(st="United States")
    found = bc.honey_yield(pd.concat([states, country]))
    assert found.windows == bc.honey_yield(states).windows
    assert "Left out as totals" in repr(found)


@pytest.fixture
def twelve():
    """Twelve states, and then their total."""
    return pd.read_csv(FAULTS / "footnoted-total.csv").set_axis(["y", "st", "col", "prod"], axis=1)


def test_a_footnoted_nation_is_left_out():
    found = bc.honey_yield(FAULTS / "footnoted-total.csv")
    assert (found.windows[0].n, round(found.windows[0].elasticity, 4)) == (12, 0.9621)
    assert "Left out as totals: row 14." in found.notes


@pytest.mark.parametrize("label", ["U.S.*", "United States\N{SUPERSCRIPT SIX}", "US (2)", "Sum 1/"])
def test_a_total_by_its_label_need_not_add_up(twelve, label):
    twelve.loc[12] = [2019, label, 1200, 60_000]
    assert bc.honey_yield(twelve).windows == bc.honey_yield(twelve[:12]).windows


@pytest.mark.parametrize(
    "edit",
    [
        lambda t: t,
        lambda t: t[::-1],
        lambda t: t.sort_values("st"),
        lambda t: t.drop(columns="st"),
        lambda t: t.assign(st=t.st.where(t.index < 12)),
        lambda t: t.assign(y=t.y.where(t.index < 12)),
        lambda t: t.assign(col=t.col + (t.index == 12)),
    ],
)
def test_a_total_by_its_arithmetic(twelve, edit):
    twelve.loc[12, "st"] = "Country"
    found = bc.honey_yield(edit(twelve))
    assert (found.windows[0].n, round(found.windows[0].elasticity, 4)) == (12, 0.9621)
    assert "total" in found.notes[1]


def test_subtotals_by_their_arithmetic(twelve):
    halves = {"East": twelve[:6], "West": twelve[6:12]}
    sums = [
        pd.DataFrame([[2019, k, v.col.sum(), v["prod"].sum()]], columns=v.columns)
        for k, v in halves.items()
    ]
    parts = [halves["East"], sums[0], halves["West"], sums[1], twelve[12:].assign(st="Country")]
    assert bc.honey_yield(pd.concat(parts)).windows == bc.honey_yield(twelve[:12]).windows


@pytest.mark.parametrize(
    "row", [["California", 968, 47_647], ["Sonora", 968, 40_000], ["Sonora", 125, 6676]]
)
def test_a_real_row_that_equals_a_sum_is_kept(twelve, row):
    twelve.loc[12] = [2019, *row]
    found = bc.honey_yield(twelve)
    assert (found.windows[0].n, found.notes[1:]) == (13, ())


def test_a_sum_in_one_year_of_several_is_kept_with_a_caution(twelve):
    twelve.loc[12, "st"] = "Sonora"
    before = twelve.assign(y=2018, col=twelve.col % 500, prod=twelve["prod"] % 20_000)
    found = bc.honey_yield(pd.concat([twelve, before]))
    assert (found.windows[0].n, "was kept: row 13" in repr(found)) == (26, True)


def test_the_usda_file_as_downloaded():
    [window] = bc.honey_yield(outside_data("usda-honey-2019-as-downloaded.csv")).windows
    assert (window.start, window.n, round(window.elasticity, 4)) == (2015, 41, 1.0427)


def as_nass(table, year, names=None):
    """The rows of a NASS table, with its numbers varied by the year."""
    lines = [
        f'"t","Honey: Released March 1, {year + 1}, by NASS."',
        f'"t","Colonies and Production - States and United States: {year} 1/"',
        '"h","","Honey","","Value"',
        '"h","State","producing","Production","of"',
        '"h","","colonies 1/","","production 2/"',
        '"u","","(1,000)","(1,000 pounds)","(1,000 dollars)"',
        *(
            f'"d","{(names or {}).get(row.st, row.st)}",{row.col},{row.prod + year % 7},9'
            for row in table.itertuples()
        ),
        '"d","Utah",(D),(D),(D)',
        '"d","Oth",,,',
        '"d"," Sts 3/",5,200,9',
        '"f","1/ A footnote."',
    ]
    return "".join(f"3,{line}\n" for line in lines)


def test_several_years_of_usda_files(twelve, tmp_path):
    old, new, both = (tmp_path / f"{name}.csv" for name in ("old", "new", "both"))
    old.write_text(as_nass(twelve, 2009, {"Ohio": "OH", "Texas": "TX"}))
    new.write_text(as_nass(twelve, 2010))
    prices = '4,"t","Prices: 2009 and 2010"\n4,"h","Class","Price"\n4,"d","Amber",150\n'
    both.write_text(old.read_text() + prices + new.read_text())
    plain = pd.concat(
        part
        for year in (2009, 2010)
        for part in (
            twelve[:12].assign(y=year, prod=twelve["prod"] + year % 7),
            pd.DataFrame([[year, "Rest", 5, 200]], columns=twelve.columns),
        )
    )
    right = bc.honey_yield(plain)
    for found in (bc.honey_yield([old, new]), bc.honey_yield(both)):
        assert (found.windows, found.change) == (right.windows, right.change)
    printed = json.loads(command("yield", old, new, "--json").stdout)
    assert printed == bc.honey_yield([old, new]).to_dict()
    with pytest.raises(bc.BroodcastError, match=r"both.csv, row 7.*row 7 of .*old.csv too"):
        bc.honey_yield([old, both])


def test_a_usda_file_that_was_edited(twelve, tmp_path):
    path = tmp_path / "honey.csv"
    path.write_text("Our copy\n\n" + as_nass(twelve, 2010))
    assert bc.honey_yield(path).windows[0].n == 13
    path.write_text(as_nass(twelve, 2010) + ",,Nevada,8,300,9\n")
    with pytest.raises(bc.BroodcastError, match=r"row 24.*has d in its second column"):
        bc.honey_yield(path)


def test_files_that_do_not_belong_together(twelve):
    with pytest.raises(bc.BroodcastError, match="different units"):
        bc.honey_yield([twelve, twelve.assign(y=2018, col=1000 * twelve.col)])
    with pytest.raises(bc.BroodcastError, match="the same rows"):
        bc.honey_yield([twelve.drop(columns="st")] * 2)
    with pytest.raises(bc.BroodcastError, match="the list is empty"):
        bc.honey_yield([])
    found = bc.honey_yield([twelve, twelve.assign(y=2018, lat=range(13))])
    assert "The latitude is not used" in repr(found)
