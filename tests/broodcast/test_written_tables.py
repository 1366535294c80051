"""Tables as R and pandas write them, and the times that `fit` takes from a table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import broodcast as bc
from broodcast.commands.fit.reading import read_counts
from broodcast.sheets import TIME, Reading, Role, read_numbers, read_table, read_times
from tests.support import make

FAULTS = Path(__file__).parents[1] / "faults"


@pytest.fixture
def counts(tmp_path):
    def read(text, unit="day", until=10, first=None, **reading):
        units = {"time_unit": unit} if unit else {}
        model = make({"N": 100}, {"to": "N", "rate": "1"}, until=until, **units)
        (tmp_path / "counts.txt").write_text(text, "utf-8")
        found, notes = read_counts(model, tmp_path / "counts.txt", Reading(**reading), first, False)
        return found.time.tolist(), found.value.tolist(), " ".join(notes[1:])

    return read


@pytest.mark.filterwarnings("ignore:its amounts are in moles")
@pytest.mark.parametrize(
    ("model", "table", "options", "name", "right"),
    [
        ("hours.xml", "hours-by-day.csv", {}, "k", 0.01),
        ("growth.toml", "growth-by-year.csv", {}, "r", 0.2),
        ("growth.toml", "growth-by-year.csv", {"columns": {"time": "Year"}}, "r", 0.2),
        ("growth.toml", "growth-from-r.txt", {}, "r", 0.2),
    ],
)
def test_the_fitted_rate(model, table, options, name, right):
    chosen = bc.load(FAULTS / model).replace(until=240 if name == "k" else 10)
    found = bc.fit(chosen, FAULTS / table, free=[name], workers=1, **options)
    # The counts are the exact curve, rounded to whole individuals.
    assert found.parameters[name].estimate == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        '"","time","N"\n"1",0,1e+05\n"2",2,NA\n"3",4,7.5\n"4",NA,NA\n',
        '"";"time";"N"\n"1";0;1e+05\n"2";2;NA\n"3";4;7,5\n',
        *(
            '"time" "N"\n"3" 0 1e+05\n"5" 2 NA\n"9" 4 7.5\n'.replace(" ", mark)
            for mark in (" ", "\t", ",", ";")
        ),
        *("time N\n1 0 1e+05\n2 2 NA\n3 4 7.5\n".replace(" ", mark) for mark in (" ", "\t", ";")),
        '"time" "N"\n"1" 0 100000,0\n"2" 2 NA\n"3" 4 7,5\n',
        '"time" "N" "site"\n"a" 0 1e+05 "x, y"\n"b" 2 NA "x, y"\n"c" 4 7.5 "x, y"\n',
        '"time" "N"\n0 1e+05\n2 NA\n4 7.5\n',
        '# Hive 3\n"time"\t"N"\n"1"\t0\t1e+05\n"2"\t2\t\n"3"\t4\t7.5\n',
        "  time       N\n1    0  100000\n2    2      NA\n3    4     7.5\n",
        "   time       N\n0     0  100000\n1     2    <NA>\n2     4     7.5\n",
        '"","time","N"\n"1","0",1e+05\n"2","4",7.5\n"3","Total",100007.5\n',
        "time,N\n0,100000\n4,7.5\nAll,100007.5\n",
        "time,N\n0,100000\n4,7.5\n,100007.5\n",
        "time\tN\n1\t0\t1e+05\n2\t2\t\n3\t4\t7.5\n",
        "time,N\n20150130,100000\n20150203,7.5\n",
        "year,doy,N\n2015,364,100000\n2016,3,7.5\n",
        "time,N\n0 days 00:00:00,100000\n4 days 00:00:00,7.5\n",
    ],
)
def test_what_r_and_pandas_write(counts, text):
    assert counts(text)[:2] == ([0, 4], [100_000, 7.5])


def test_a_value_too_many_is_not_always_a_row_name(counts):
    assert counts("time\tN\n1\t5\t\n2\t6\t\n3\t7\t\n") == counts("time\tN\n1\t5\n2\t6\n3\t7\n")
    times, values, notes = counts("time\tN\n0\t5\t20.5\n7\t6\t21\n14\t7\t19\n")
    assert (times, values, "the header is one short" in notes) == ([0, 7, 14], [5, 6, 7], True)
    with pytest.raises(bc.BroodcastError, match="R's row names"):
        counts("time\tN\n3\t0\t5\n5\t1\t6\n8\t2\t7\n")
    with pytest.raises(bc.BroodcastError, match="more values than headings"):
        counts("time,N\n1,4,5\n2,3,2\n3,1,7\n")


def test_a_last_row_is_a_total_only_if_it_has_no_time_and_adds_up(counts):
    assert counts("time,N\n1,1\n2,2\n3,3\n")[:2] == ([1, 2, 3], [1, 2, 3])
    assert "Left out as a total: row 4" in counts("time,N\n1,1\n2,2\n,3\n")[2]
    with pytest.raises(bc.BroodcastError, match=r"row 4.*the time is missing"):
        counts("time,N\n1,1\n2,2\n,4\n")


@pytest.mark.parametrize(
    ("heading", "unit", "time"),
    [
        ("time (h)", "day", 0.5),
        ("Time [min]", "hour", 0.2),
        ("time_s", "minute", 0.2),
        ("TimeHours", "day", 0.5),
        ("elapsed_time_h", "day", 0.5),
        ("hours", "1800 second", 24),
        ("Hours since day 0", "day", 0.5),
        ("t (d)", "second", 12 * 86_400),
        ("Day of year", "week", 12 / 7),
        ("weeks", "day", 84),
        ("months", "year", 1),
        ("años", "day", 12 * 365.25),
    ],
)
def test_a_unit_in_the_heading_is_converted(counts, heading, unit, time):
    times, _, notes = counts(f"{heading},N\n0,5\n12,6\n", unit)
    assert (times, "were converted" in notes) == (pytest.approx([0, time]), True)


def test_a_unit_under_the_heading_is_converted(counts):
    assert counts("time,N\nh,bees\n0,5\n12,6\n")[0] == [0, 0.5]


def test_units_that_cannot_be_compared_are_named(counts):
    assert "taken to be per day" in counts("day,N\n0,5\n12,6\n", None)[2]
    assert "'generations' is no unit" in counts("time (generations),N\n0,5\n12,6\n")[2]
    assert counts("time (generations),N\n0,5\n12,6\n", "generation")[2] == ""
    with pytest.raises(bc.BroodcastError, match=r"holds days.*'generation', is no length of time"):
        counts("day,N\n0,5\n12,6\n", "generation")


@pytest.mark.parametrize(
    ("heading", "options", "times", "said"),
    [
        ("Year", {"unit": "year"}, [0, 100], "1900 as time 0"),
        ("time", {"unit": "year"}, [0, 100], "1900 as time 0"),
        ("Año", {"unit": "day", "until": 3650}, [0, 36_525], "1900 as time 0"),
        ("Year", {"unit": "year", "first": 5}, [5, 105], ""),
        ("Year", {"unit": "year", "until": 2000}, [1900, 2000], "use --first 0"),
        ("time", {"unit": "day"}, [1900, 2000], "are calendar years"),
        ("day", {"unit": "day"}, [1900, 2000], "taken as day 1900"),
    ],
)
def test_calendar_years_and_times_that_only_look_like_them(counts, heading, options, times, said):
    found, _, notes = counts(f"{heading},N\n1900,5\n2000,6\n", **options)
    assert (found, said in notes) == (times, True)


def test_a_year_yields_to_a_finer_time(counts):
    assert counts("Year,Week,N\n2015,15,5\n2015,16,6\n", "week")[0] == [15, 16]
    assert counts("Year,SampleDate,N\n2015,2015-04-01,5\n2015,2015-04-03,6\n")[0] == [0, 2]
    assert "though they differ in 'hour'" in counts("day,hour,N\n0,0,5\n0,12,6\n")[2]
    with pytest.raises(bc.BroodcastError, match="two columns, 'Year' and 'Month'"):
        counts("Year,Month,N\n2015,4,5\n2015,5,6\n", "year")


AMOUNTS = st.none() | st.integers(0, 10**9) | st.floats(0, 1e12, allow_subnormal=False)
WRITERS = [{"sep": ","}, {"sep": "\t"}, {"sep": " "}, {"sep": ";", "decimal": ","}, "xlsx"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.tuples(AMOUNTS, AMOUNTS), min_size=3, max_size=6),
    stages=st.sampled_from([["egg"], ["egg", "adult"]]),
    dated=st.booleans(),
    index=st.sampled_from(["none", "row numbers", "time", "unnamed time"]),
    writer=st.sampled_from(WRITERS),
)
def test_a_table_written_by_pandas_reads_back_the_same(rows, stages, dated, index, writer):
    days = 7 * np.arange(len(rows))
    frame = pd.DataFrame([(1, 2), *rows[1:]], columns=["egg", "adult"], dtype=float)[stages]
    frame.insert(
        0, "time", pd.Timestamp("2014-04-04") + pd.to_timedelta(days, "D") if dated else days
    )
    written = frame.set_index("time") if index.endswith("time") else frame
    if index == "unnamed time" and dated:
        written = written.rename_axis(None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.xlsx" if writer == "xlsx" else "table.txt")
        if writer == "xlsx":
            written.to_excel(path, index=index != "none")
        else:
            written.to_csv(path, index=index != "none", **writer)
        table = read_table(path, [TIME, *map(Role, stages)])
    assert read_times(table).in_unit("day") == list(days)
    for stage in stages:
        # A workbook keeps 16 digits.
        right = pytest.approx(list(frame[stage]), rel=1e-15, abs=0, nan_ok=True)
        assert read_numbers(table, table.require(Role(stage))) == right
