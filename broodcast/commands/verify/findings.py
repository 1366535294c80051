"""The sentences and tables of `verify`. The sources' claims are kept apart from our own checks."""

from collections import Counter
from collections.abc import Mapping, Sequence

from broodcast.commands.verify.result import Ledger
from broodcast.output.blocks import Block, Heading, Table
from experiments.ledger.claim import STATUSES, UNRECORDED, Claim

# The origins of our own checks, with what each means.
_OURS = {
    "interpretation": "the source gives only words or a figure, and we chose the number to test",
    "transcription": "our model file is compared with the source's equations and parameters",
    "reference": "the source is silent, and the expected value is ours",
}
# What is said of one row with a status, and of several.
_VERBS = {
    "agrees": ("agrees", "agree"),
    "erratum": ("is an erratum", "are errata"),
    "differs": ("differs", "differ"),
    "fails": ("FAILS", "FAIL"),
    "skipped": ("was skipped", "were skipped"),
}


def findings(ledger: Ledger) -> list[Block]:
    """The counts, and the rows that do not agree. For a single model, every row too."""
    claims = ledger.claims
    tables = _every_row(claims) if len(_by_model(claims)) == 1 else _counts_by_model(claims)
    failed = sum(claim.status == "fails" for claim in claims)
    verdict = "The ledger passes" if ledger.passed else f"The ledger FAILS in {_rows(failed)}"
    return [
        Heading("The sources' claims, checked"),
        *_headline(claims),
        *tables,
        *_origin_key(claims),
        *_disagreements(claims),
        *_assumptions(ledger.assumed),
        "Values are in the equations' units. Where a source prints a formula, the printed value is "
        "what that formula gives with the model's parameters.",
        f"{verdict}. The ensembles had seed {ledger.seed}.",
    ]


def appendix(ledger: Ledger) -> list[Block]:
    """Every row, where `findings` had only counts."""
    models = _by_model(ledger.claims)
    if len(models) == 1:
        return []
    return [table for claims in models.values() for table in _every_row(claims)]


def _by_model(claims: Sequence[Claim]) -> dict[str, list[Claim]]:
    models: dict[str, list[Claim]] = {}
    for claim in claims:
        models.setdefault(claim.model, []).append(claim)
    return models


def _from(claims: Sequence[Claim], *origins: str) -> list[Claim]:
    return [claim for claim in claims if claim.origin in origins]


def _rows(number: int) -> str:
    return "1 row" if number == 1 else f"{number} rows"


def _tally(claims: Sequence[Claim]) -> str:
    """As in "12 rows, of which 11 agree, 1 differs and none fails"."""
    counts, parts = Counter(claim.status for claim in claims), []
    for status, (one, several) in _VERBS.items():
        if number := counts[status]:
            parts.append(f"{number} {one if number == 1 else several}")
    if not counts["fails"]:
        parts.append("none fails")
    *first, last = parts
    listed = f"{', '.join(first)} and {last}" if first else last
    return f"{_rows(len(claims))}, of which {listed}"


def _headline(claims: Sequence[Claim]) -> list[str]:
    if _from(claims, UNRECORDED):
        references = sum(claim.where == "reference" for claim in claims)
        sentences = [
            f"The ledger has {_tally(claims)}.",
            "These results do not record each row's origin, so the count mixes the sources' claims "
            f'with our own checks, which include {_rows(references)} marked "reference". An '
            "erratum here may only be a number that differs from ours. Run verify again to "
            "tell them apart.",
        ]
    else:
        theirs, ours = _from(claims, "source"), _from(claims, *_OURS)
        sentences = [
            f"The sources' claims: {_tally(theirs)}."
            if theirs
            else "No source prints a claim about this model."
        ]
        if ours:
            sentences.append(f"Our own checks, counted apart: {_tally(ours)}.")
    skipped = Counter(claim.evidence for claim in claims if claim.status == "skipped")
    return [*sentences, *(f"{_rows(n)} skipped. {reason}" for reason, n in skipped.items())]


def _counts_by_model(claims: Sequence[Claim]) -> list[Block]:
    blocks: list[Block] = []
    for title, origin in (("The sources' claims", "source"), ("All rows", UNRECORDED)):
        if chosen := _from(claims, origin):
            blocks.append(_count_table(title, chosen, STATUSES))
    if ours := _from(claims, *_OURS):
        blocks.append(_count_table("Our own checks", ours, (*_OURS, "fails")))
    return blocks


def _count_table(title: str, claims: Sequence[Claim], columns: Sequence[str]) -> Table:
    """For each model, the number of rows with each status or origin in `columns`."""
    rows = [
        (name, *(str(sum(column in (c.status, c.origin) for c in own)) for column in columns))
        for name, own in (_by_model(claims) | {"total": list(claims)}).items()
    ]
    return Table(title, ("model", *columns), rows, range(1, len(columns) + 1))


def _origin_key(claims: Sequence[Claim]) -> list[str]:
    return [f"{o.capitalize()}: {meaning}." for o, meaning in _OURS.items() if _from(claims, o)]


def _every_row(claims: Sequence[Claim]) -> list[Block]:
    """The rows of one model."""
    model, results = claims[0].model, ("computed", "ensemble", "status")
    blocks: list[Block] = []
    for title, origin in ((f"{model}: the source's claims", "source"), (model, UNRECORDED)):
        if rows := [(c.where, *_cells(c)) for c in _from(claims, origin)]:
            blocks.append(Table(title, ("where", "claim", "printed", *results), rows, [2, 3, 4]))
    if rows := [(_origin_and_place(c), *_cells(c)) for c in _from(claims, *_OURS)]:
        columns = ("origin", "check", "expected", *results)
        blocks.append(Table(f"{model}: our own checks", columns, rows, [2, 3, 4]))
    return blocks


def _origin_and_place(claim: Claim) -> str:
    return claim.origin if claim.origin == "reference" else f"{claim.origin} ({claim.where})"


def _cells(claim: Claim) -> tuple[str, ...]:
    mean = "" if claim.ensemble is None else f"{claim.ensemble:.5g} ± {claim.standard_error:.2g}"
    return claim.claim, claim.printed, _computed(claim), mean, claim.status


def _computed(claim: Claim) -> str:
    return "" if claim.computed is None else f"{claim.computed:.7g}"


def _disagreements(claims: Sequence[Claim]) -> list[Block]:
    theirs, ours, old = _from(claims, "source"), _from(claims, *_OURS), _from(claims, UNRECORDED)
    blocks: list[Block] = []
    for title, among, status, expected in (
        ("Errata: the source contradicts itself", theirs, "erratum", "printed"),
        ("Errata", old, "erratum", "printed"),
        ("Differences: we get another result than the source", theirs, "differs", "printed"),
        ("Where our model departs from the printed equations", ours, "differs", "expected"),
        ("Failures", claims, "fails", "expected"),
    ):
        if rows := _explained([claim for claim in among if claim.status == status]):
            blocks.append(Table(title, ("claim", expected, "computed", "evidence"), rows, [1, 2]))
    return blocks


def _explained(claims: Sequence[Claim]) -> list[tuple[str, ...]]:
    """A table's rows. Evidence that several rows in turn share is written once."""
    rows: list[tuple[str, ...]] = []
    previous = None
    for claim in claims:
        evidence = claim.evidence
        if claim.contradicts:
            evidence = f"It contradicts {claim.contradicts}. {evidence}"
        place = _origin_and_place(claim) if claim.origin in _OURS else claim.where
        what = f"{', '.join(filter(None, (claim.model, place)))}: {claim.claim}"
        shown = "As above." if evidence == previous else evidence
        rows.append((what, claim.printed, _computed(claim), shown))
        previous = evidence
    return rows


def _assumptions(assumed: Mapping[str, Sequence[str]]) -> list[Block]:
    rows = [(model, ", ".join(names)) for model, names in assumed.items() if names]
    title = "Assumed, not published. A number that rests on these is not the source's"
    return [Table(title, ("model", "values"), rows)] if rows else []
