"""What a workbook keeps out of sight: formulas never computed, hidden cells, and its epoch."""

import datetime as dt
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

import broodcast as bc

FAULTS = Path(__file__).parents[1] / "faults"
CATCHES = (4, 22, 59, 30, 10, 3)


def traps(path, **options):
    return bc.traps(path, replicates=100, seed=1, **options)


def book_of(*headings):
    book = openpyxl.Workbook()
    book.active.append(["week", *headings])
    for week, catch in enumerate(CATCHES, 15):
        book.active.append([week, *[catch] * len(headings)])
    return book


def saved(book, folder, value=None, calculation=None):
    """With `value` stored for each formula, and `calculation` as the workbook's settings."""
    book.save(folder / "plain.xlsx")
    with (
        zipfile.ZipFile(folder / "plain.xlsx") as old,
        zipfile.ZipFile(folder / "book.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            if value is not None:
                text = re.sub(r"</f><v( ?/>|></v>)", f"</f><v>{value}</v>", text)
            if calculation is not None:
                text = re.sub(r"<calcPr[^>]*>", f"<calcPr {calculation}/>", text)
            new.writestr(name, text)
    return folder / "book.xlsx"


def test_the_zero_that_xlsxwriter_stores_is_refused():
    with pytest.raises(bc.BroodcastError, match=r"row 4, column 'catch'.*30\+29.*never computed"):
        traps(FAULTS / "uncomputed-formula.xlsx")


@pytest.mark.parametrize("settings", ['fullCalcOnLoad="true"', 'calcMode="manual" calcOnSave="0"'])
@pytest.mark.parametrize("cell", ["A4", "C4"])
def test_an_uncomputed_formula_is_refused_in_any_column_that_is_used(tmp_path, settings, cell):
    book = book_of("Trap 1", "Trap 2")
    book.active[cell] = "=8+9"
    with pytest.raises(bc.BroodcastError, match=r"row 4.*never computed"):
        traps(saved(book, tmp_path, 0, settings))


def test_a_trap_of_uncomputed_formulas_is_not_passed_over(tmp_path):
    book = book_of("Trap 1", "Trap 2")
    for row in range(2, 8):
        book.active[f"C{row}"] = f"=B{row}+1"
    with pytest.raises(bc.BroodcastError, match=r"row 2, column 'Trap 2'.*never computed"):
        traps(saved(book, tmp_path))


def test_every_cell_of_an_uncomputed_array_formula_is_refused(tmp_path):
    book = book_of("rain", "catch")
    book.active["B7"], book.active["C7"] = ArrayFormula("B7:C7", "=B2:C2"), 0
    with pytest.raises(bc.BroodcastError, match=r"row 7, column 'catch'.*never computed"):
        traps(saved(book, tmp_path, 0))


def test_a_computed_zero_a_typed_zero_and_an_unused_formula_are_no_fault(tmp_path):
    book = book_of("catch", "rain")
    book.active["B7"] = "=3-3"
    assert traps(saved(book, tmp_path, 0, 'calcId="191029"')).catches == (*CATCHES[:-1], 0)
    book.active["B7"], book.active["C7"] = 0, "=3+3"
    assert traps(saved(book, tmp_path, 0)).catches == (*CATCHES[:-1], 0)


def test_hidden_rows_are_counted_and_named():
    found = traps(FAULTS / "hidden-rows.xlsx")
    assert sum(found.catches) == 2 * sum(CATCHES)
    assert "hidden rows were counted like the rest: rows 8 to 13" in repr(found)


def test_a_filter_hidden_columns_and_hidden_sheets_are_named(tmp_path):
    book = book_of("Trap 1", "Trap 2", "Trap 3", "rain")
    assert not re.search("hid(den|es)", " ".join(traps(saved(book, tmp_path)).notes[1:]))
    book.active.auto_filter.ref = "A1:E7"
    book.active.auto_filter.add_filter_column(0, ["15", "16", "17", "18", "19"])
    book.active.row_dimensions[7].hidden = True
    book.active.column_dimensions.group("C", "E", hidden=True)
    book.create_sheet("2013").sheet_state = "veryHidden"
    notes = " ".join(traps(saved(book, tmp_path)).notes)
    assert "rows that a filter hides were counted like the rest: row 7." in notes
    assert "hidden columns were read like the rest: 'Trap 2', 'Trap 3'." in notes
    assert "Hidden sheets were not read: '2013'. To read one, use --sheet NAME." in notes


@pytest.mark.parametrize("shown", [[], [["About"]], [["Name", "Phone"], ["Office", 5550100]]])
def test_a_refusal_points_to_a_hidden_sheet(tmp_path, shown):
    book = book_of("catch")
    cover = book.create_sheet("cover")
    for row in shown:
        cover.append(row)
    book.worksheets[0].sheet_state, book.active = "hidden", cover
    with pytest.raises(bc.BroodcastError, match="Hidden sheets were not read: 'Sheet'"):
        traps(saved(book, tmp_path))
    assert traps(saved(book, tmp_path), sheet="Sheet").catches == CATCHES


def test_serial_dates_count_from_the_workbooks_own_epoch():
    found = traps(FAULTS / "serials-1904.xlsx")
    assert found.first_catch == dt.date(2014, 4, 11)
    assert "days since 1904" in repr(found)
