"""Say what the life histories show."""

from collections.abc import Iterator

import pandas as pd

from broodcast.output.blocks import Block, Table, amount, percent
from broodcast.output.records import Record, plain
from experiments.life_tables import Lives

MOST_ROWS = 24


def record(lives: Lives) -> Record:
    tables = {"lifespans": lives.lifespans, "changes": lives.changes, "deaths": lives.deaths}
    rows = {name: plain(table.to_dict("records")) for name, table in tables.items()}
    return {"of_founders": lives.of_founders, **rows}


def tables(lives: Lives) -> dict[str, pd.DataFrame]:
    return {
        "lives": lives.individuals,
        "lifespans": lives.lifespans,
        "survival": lives.survival,
        "stage-changes": lives.changes,
        "deaths": lives.deaths,
    }


def commonest(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("count", ascending=False, kind="stable").head(MOST_ROWS).sort_index()


def blocks(lives: Lives) -> Iterator[Block]:
    if lives.lifespans.empty:
        yield "There were no individuals, so there are no life histories."
        return
    ages = ("mean", "median", "q05", "q95")
    headings = ("mean", "median", "5%", "95%")
    origin = "began in" if lives.of_founders else "born in"
    rows = [
        (r["born_in"], f"{r['individuals']:,}", f"{r['died']:,}", *(amount(r[a]) for a in ages))
        for r in lives.lifespans.head(MOST_ROWS).to_dict("records")
    ]
    yield Table("Lifespans", (origin, "individuals", "died", *headings), rows, range(1, 7))
    for title, table, keys, share, shown in (
        ("Ages at each change of stage", lives.changes, ("from", "to"), "per life", amount),
        ("Ages at death, by cause", lives.deaths, ("stage", "cause"), "share", _percent),
    ):
        rows = [
            (r["born_in"], *(r[k] for k in keys), shown(r["share"]), *(amount(r[a]) for a in ages))
            for r in commonest(table).to_dict("records")
        ]
        part = f" (the commonest {len(rows)} of {len(table)})" if len(rows) < len(table) else ""
        if rows:
            yield Table(title + part, (origin, *keys, share, *headings), rows, range(3, 8))
    yield (
        "No one was born, so these are the founders, with ages counted from time 0."
        if lives.of_founders
        else "The founders are left out, because their births were not seen."
    ) + " Those still alive at the end are allowed for."
    for row in lives.lifespans.head(MOST_ROWS).to_dict("records"):
        if row["outliving"] >= 0.005:
            yield (
                f"Of those that began in {row['born_in']}, {percent(row['outliving'])} outlive "
                f"age {amount(row['oldest'])}, the oldest seen, so the mean ages are too low. "
                "Raise --until."
            )


def _percent(share: float) -> str:
    return percent(round(share, 12))
