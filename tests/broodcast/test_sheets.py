"""The table reader gives the clean file's values, or a message that names the row and the cause."""

import datetime as dt
import math
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from broodcast.cli import flags, values
from broodcast.cli.invocation import Invocation
from broodcast.sheets import TIME, Reading, Role, read_numbers, read_table, read_times
from lifecycles.errors import BroodcastError

LARVAE = Role("LI", ("larvas",))
CLEAN = "day,LI\n0,4\n7,45.5\n14,1118\n"
VALUES = ([0, 7, 14], [4, 45.5, 1118])


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(merge=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        for cells in merge:
            sheet.merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def read(source, unit="day", **reading):
    table = read_table(source, [TIME, LARVAE], Reading(**reading))
    return read_times(table).in_unit(unit), read_numbers(table, table.require(LARVAE))


def column(heading, cells):
    return f"{heading};LI\n" + "".join(f"{cell};1\n" for cell in cells)


def numbers(cells):
    return "day;LI\n" + "".join(f"{day};{cell}\n" for day, cell in enumerate(cells))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ", "   ")),
        "Campo Ñ, año 2014;\n;\nDía;Larvas\n0;4\n7;45,5\n14;1.118\n;\nTotal;1.167,5".encode(
            "cp1252"
        ),
        "sep=;\nDAY;li\n0;4\n7;45,5\n14;1 118\n",
        'day,LI\n0,4\n7,45.5\n14,"1,118"\n',
        'day,LI\n0,4\n7,"45,5"\n14,1118\n',
        "Date:,2024-01-05\nBy:,the inspector\n\n,,Day,LI (larvae)\n,,0,4\n,,7,45.5\n,,14,1.118e3",
        "day,LI\n(d),(larvae)\n0,4\n7,45.5\nday,LI\n14,1118\nSource: our own counts, 2014\n",
        ",LI,notes,day\n0,4,total loss,0\n1,45.5,total,7\n2,1118,,14\n",
        "day,Brood,\n,LI,LS\n0,4,1\n7,45.5,1\n14,1118,1\n",
        f"```csv\n{CLEAN}```\n",
    ],
)
def test_a_file_as_people_save_it(file, content):
    assert read(file(content)) == VALUES


def test_the_notes_say_what_was_used_and_left_out(file):
    path = file("Título\n\nDía,LI,notes\n0,4,wet\n7,5,\nTotal,9,\n".encode("cp1252"))
    table = read_table(path, [TIME, LARVAE])
    read_times(table), table.find(LARVAE)
    assert list(table.rows) == [4, 5]
    assert table.notes() == (
        f"Read 2 rows of {path}: time from 'Día'; LI from 'LI'. Not used: 'notes'.",
        "The file is not UTF-8, so it was read as Windows-1252.",
        "Left out: row 6 (totals).",
    )


def test_one_byte_of_another_encoding_garbles_nothing_else(file):
    path = file("día,LI,año\n0,1,".encode() + "ñ\n".encode("cp1252"))
    table = read_table(path, [TIME, LARVAE])
    assert [(c.heading, c.cells[0]) for c in table.columns][::2] == [("día", "0"), ("año", "ñ")]


def test_a_gap_is_never_zero(file):
    values = read(file(numbers(["", "NA", "n/a", "0", "lost", "-"])), words={"Lost": None, "-": 0})
    assert [None if math.isnan(value) else value for value in values[1]] == [None] * 3 + [
        0,
        None,
        0,
    ]


@pytest.mark.parametrize(
    "cells",
    [
        ("Apr 14-20", "Apr 21-27"),
        ("14-20 abr", "21-27 abr."),
        ("Apr 21 to 27, 2014", "Apr 28 - May 4, 2014"),
        ("del 21 al 27 de abril de 2014", "28 de abril al 4 de mayo de 2014"),
    ],
)
def test_the_end_of_a_span_of_days_is_not_a_year(file, cells):
    table = read_table(file(column("week", cells)), [TIME, LARVAE])
    assert read_times(table).values == [0, 7]
    assert "read as its last day" in table.notes()[-1]


def test_stages_that_differ_only_in_case(file):
    roles = [TIME, Role("T"), Role("b"), Role("B")]
    table = read_table(file("B,T,t,b\n1,2,3,4\n"), roles)
    assert [table.require(role).place for role in roles] == [3, 2, 4, 1]
    assert read_table(file("T,B\n1,2\n"), roles).find(TIME) is None


@pytest.mark.parametrize(
    "cells",
    [
        ("2014-04-25", "2014-05-02"),
        ("2014/4/25 08:30", "2014/5/2 8:30 a. m."),
        ("25/04/2014", "02/05/2014"),
        ("4/25/14", "5/2/14"),
        ("25.04.2014", "2.5.2014"),
        ("25 de abril de 2014", "viernes, 2 de mayo del 2014"),
        ("25-abr.-14", "02-MAY-14"),
        ("April 25th, 2014", "Fri May 2 2014"),
        ("20140425", "20140502"),
        ("41754", "41761"),
    ],
)
def test_dates(file, cells):
    times = read_times(read_table(file(column("Fecha", cells)), [TIME]))
    assert times.dates == [dt.date(2014, 4, 25), dt.date(2014, 5, 2)]
    assert (times.in_unit("day"), times.in_unit("week")) == ([0, 7], [0, 1])


@pytest.mark.parametrize(
    ("heading", "cells", "days"),
    [
        ("date", ("25-Apr", "2-May"), [0, 7]),
        ("date;year", ("25-feb;2016", "3-mar;2016"), [0, 7]),
        ("date;year", ("25-feb;2015", "3-mar;2015"), [0, 6]),
        ("día;mes;año", ("25;abril;2014", "2;5;2014"), [0, 7]),
    ],
)
def test_dates_in_parts(file, heading, cells, days):
    assert read(file(column(heading, cells)))[0] == days


@pytest.mark.parametrize(
    ("heading", "cells", "weeks"),
    [
        ("time", ("W15", "week 16", "Sem. 17", "S18"), [15, 16, 17, 18]),
        ("week", ("2020-W52", "2020W53", "2021-W01"), [52, 53, 54]),
        ("week", ("2015-01", "2014-52"), [53, 52]),
        ("No. de semana", ("52/2014", "semana 1 de 2015"), [52, 53]),
        ("año;semana", ("2021;1", "2020;52"), [54, 52]),
        ("week", (51, 52, 1, 2, 51, 52, 1, 2), [51, 52, 53, 54] * 2),
        ("week", (52, 53, 1), [52, 53, 54]),
        ("week", (1, 2, 52), [1, 2, 52]),
        ("week", (52, 40, 2, 1), [52, 40, 2, 1]),
    ],
)
def test_weeks(file, heading, cells, weeks):
    assert read(file(column(heading, cells)), "week")[0] == weeks


@pytest.mark.parametrize(
    ("content", "message", "settled", "values"),
    [
        (
            column("date", ("04/04/2014", "11/04/2014")),
            "row 3.*11 April or 4 November.*`dates",
            {"dates": "mdy"},
            ([0, 214], [1, 1]),
        ),
        (numbers(["7", "1.118"]), "row 3.*`decimal", {"decimal": "comma"}, ([0, 1], [7, 1118])),
        (numbers(["7", "1,118"]), "row 3.*`decimal", {"decimal": "comma"}, ([0, 1], [7, 1.118])),
        (numbers(["7", "-"]), "row 3.*'-' is not a number", {"words": {"-": 0}}, ([0, 1], [7, 0])),
        ("visit,LI\n3,1\n", "no time column.*'visit'", {"columns": {"time": "VISIT"}}, ([3], [1])),
        ("day,LI,LI\n3,1,2\n", "could each be the LI", {"columns": {"LI": "3"}}, ([3], [2])),
    ],
)
def test_what_is_ambiguous_is_asked_and_an_option_settles_it(
    file, content, message, settled, values
):
    with pytest.raises(BroodcastError, match=message):
        read(file(content))
    assert read(file(content), **settled) == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n,,\n", "is empty"),
        ("day,LI\n", "no rows of data"),
        ("0,4\n7,5\n", "row 1: the table has no header"),
        ("day,LI\n0,4\n7,1,118\n", "row 3: there are more values than headings"),
        ('day,LI,notes\n0,4,"wet\n7,5,dry\n', "row 2: a quotation mark is never closed"),
        ("day,LI\n0,4\n,5\n", "row 3, column 'day': the time is missing"),
        ("day,LI\n0,4\nlater\n7,5\n", "row 3.*'later' is not a number, a week or a date"),
        (numbers(["1e999"]), "row 2.*too large"),
        (numbers(["1,5", "2.5", "1,118"]), "row 4.*`decimal"),
        (column("date", ("25/04/2014", "04/26/2014")), "row 3.*not a date with the day first"),
        (column("date", ("2014-02-30",)), "row 2.*not a date"),
        (column("date", ("25-feb", "3-mar")), "row 2.*has no year"),
        (column("date", ("28-dic", "4-ene")), "has no year"),
        (column("week", ("2014-W52", "1")), "row 3.*no year"),
        (column("mes;semana", ("abril;4", "mayo;1")), "weeks of the month"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel file"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128, 255)), "not text"),
    ],
)
def test_refusals(file, content, message):
    with pytest.raises(BroodcastError, match=message):
        read(file(content))


def test_the_limit_holds_for_a_file_and_for_what_it_unzips_to(tmp_path):
    with (tmp_path / "large.csv").open("wb") as large:
        large.truncate(100_000_001)
    with (
        zipfile.ZipFile(
            tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(101):
            sheet.write(b" " * 1_000_000)
    for name in ("large.csv", "large.xlsx"):
        with pytest.raises(BroodcastError, match="limit of 100 MB"):
            read(tmp_path / name)


def test_a_workbook_with_a_merged_title_real_dates_and_other_sheets(workbook):
    days = [dt.datetime(2014, 4, 4), dt.date(2014, 4, 11), "2014-04-18"]
    rows = [["Counts"], [], ["Fecha", "Larvas"], *zip(days, [4, "45,5", 1118], strict=True)]
    path = workbook(
        ["A1:B1"],
        about=[["Ask the inspector"]],
        hidden=rows,
        weather=[["date", "rain"], [days[0], 3]],
        counts=[*rows, ["Total", "=SUM(B4:B6)"]],
    )
    assert read(path) == VALUES


def test_a_merged_cell_repeats_a_time_but_not_a_count(workbook):
    path = workbook(["A2:A3", "B2:B3"], one=[["day", "LI", "hive"], [3, 8, 1], [None, None, 2]])
    times, counts = read(path)
    assert (times, counts[0], math.isnan(counts[1])) == ([3, 3], 8, True)


def test_several_sheets_with_a_table(workbook):
    path = workbook(north=[["day", "LI"], [0, 1]], south=[["day", "LI"], [0, 2]])
    with pytest.raises(BroodcastError, match=r"'north', 'south'.*`sheet"):
        read(path)
    assert read(path, sheet="SOUTH") == read(path, sheet=2) == ([0], [2])
    with pytest.raises(BroodcastError, match="Did you mean 'south'"):
        read(path, sheet="suoth")


def test_a_formula_gives_its_saved_value_and_is_no_gap_without_one(workbook, tmp_path):
    path = workbook(one=[["day", "LI"], [0, "=2+3"]])
    with pytest.raises(BroodcastError, match=r"row 2.*'=2\+3' has no saved value"):
        read(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>5</v>", old.read(name)))
    assert read(tmp_path / "saved.xlsx") == ([0], [5])


def test_a_dataframe():
    frame = pd.DataFrame({"day": VALUES[0], "LI": VALUES[1]})
    dated = frame[["LI"]].set_axis(pd.date_range("2014-04-04", periods=3, freq="7D"))
    assert read(frame) == read(frame.set_index("day")) == read(dated) == VALUES
    assert math.isnan(read(pd.DataFrame({"day": [0, 1], "LI": pd.array([1, None], "Int64")}))[1][1])
    with pytest.raises(BroodcastError, match="path or a DataFrame"):
        read([1, 2])


def test_the_flags():
    typed = {"sheet": "2", "dates": "DMY", "decimal": ",", "words": ["a=b=gap"]}
    options = Invocation(flags.TABLE, typed | {"columns": ["count=a", "count = b"]}).options
    assert Reading(**options) == Reading("2", "dmy", "comma", {"count": ["a", "b"]}, {"a=b": "gap"})
    with pytest.raises(BroodcastError, match="ROLE=HEADING"):
        values.headings("--column", ["count"])


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'.", "\N{NO-BREAK SPACE},"]),
)
def test_any_amounts_with_any_marks(cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    found = read(pd.DataFrame({"day": range(len(cells)), "LI": cells}))[1]
    assert found == [amount / 100 for amount in cents]
