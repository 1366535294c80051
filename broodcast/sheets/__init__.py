"""Read the tables that people keep: CSV, TSV, xlsx or a pandas DataFrame.

    stages = [Role(name) for name in model.stages]
    reading = Reading(sheet=..., dates=..., decimal=..., columns=..., words=...)
    table = read_table(source, [TIME, *stages], reading)
    times = read_times(table)               # times.in_unit("day") is one number a row
    column = table.find(stages[0])          # or None; table.require(role) explains instead
    counts = read_numbers(table, column, whole=True, least=0)   # NaN where there is a gap
    table.rows                              # each row's number in the file, for messages
    table.fault(index, "is repeated")       # a BroodcastError that names the file and the row
    table.notes()                           # sentences: the columns used, and what was skipped

Rows keep the file's order, and may repeat a time. Titles, empty rows, totals and footnotes are
left out. Whatever is ambiguous raises a BroodcastError that names the row and the option to use.
Call `notes` last, and show what it returns.

A public function that reads a table takes the five keywords of `Reading`, and its command takes
them as flags. Importing this package loads no heavy library.
"""

from broodcast.sheets.headings import Role
from broodcast.sheets.layout import read_table
from broodcast.sheets.numbers import read_numbers
from broodcast.sheets.reading import Reading, Source
from broodcast.sheets.table import Column, Table
from broodcast.sheets.times import TIME, Times, read_times

__all__ = [
    "TIME",
    "Column",
    "Reading",
    "Role",
    "Source",
    "Table",
    "Times",
    "read_numbers",
    "read_table",
    "read_times",
]
