"""Say what the ledger found."""

from collections import Counter
from collections.abc import Mapping, Sequence

from broodcast.commands.verify.result import Ledger
from broodcast.output.blocks import Block, Heading, Table
from experiments.ledger.verdicts import Claim

_STATUSES = ("agrees", "erratum", "fails", "skipped")


def findings(ledger: Ledger) -> list[Block]:
    return [*_summary(ledger.claims, ledger.seed), *_assumptions(ledger.assumed)]


def _summary(claims: Sequence[Claim], seed: int) -> list[Block]:
    """With every row if there is only one model, and else with those that do not agree."""
    models, counts = _by_model(claims), Counter(claim.status for claim in claims)
    blocks: list[Block] = [Heading("The sources' claims, checked")]
    if len(models) == 1:
        blocks.append(_rows(claims[0].model, claims))
    else:
        rows = [
            (name, *(str(sum(claim.status == status for claim in own)) for status in _STATUSES))
            for name, own in models.items()
        ]
        blocks.append(Table("", ("model", *_STATUSES), rows, [1, 2, 3, 4]))
    for title, status in (("Errata", "erratum"), ("Failures", "fails")):
        if chosen := [_account(claim) for claim in claims if claim.status == status]:
            columns = ("claim", "printed", "computed", "evidence")
            blocks.append(Table(title, columns, chosen, [1, 2]))
    errata = "1 is an erratum" if counts["erratum"] == 1 else f"{counts['erratum']} are errata"
    verdict = f"{counts['fails']} FAIL" if counts["fails"] else "none fails"
    reasons = Counter(claim.evidence for claim in claims if claim.status == "skipped")
    return [
        *blocks,
        *(f"{number} skipped. {reason}" for reason, number in reasons.items()),
        f"Of {len(claims)} claims, {counts['agrees']} agree, {errata} and "
        f"{verdict}. The ensembles had seed {seed}. Values are in the equations' units.",
    ]


def _assumptions(assumed: Mapping[str, Sequence[str]]) -> list[Block]:
    rows = [(model, ", ".join(names)) for model, names in assumed.items() if names]
    title = "Assumed, not published. A number that rests on these is not the source's"
    return [Table(title, ("model", "values"), rows)] if rows else []


def appendix(ledger: Ledger) -> list[Block]:
    models = _by_model(ledger.claims)
    return [_rows(name, own) for name, own in models.items()] if len(models) > 1 else []


def _by_model(claims: Sequence[Claim]) -> dict[str, list[Claim]]:
    return {name: [c for c in claims if c.model == name] for name in (c.model for c in claims)}


def _computed(claim: Claim) -> str:
    return "" if claim.computed is None else f"{claim.computed:.7g}"


def _account(claim: Claim) -> tuple[str, ...]:
    what = f"{claim.model}, {claim.where}. {claim.claim}"
    return what, claim.printed, _computed(claim), claim.evidence


def _rows(title: str, claims: Sequence[Claim]) -> Table:
    def ensemble(claim: Claim) -> str:
        return (
            "" if claim.ensemble is None else f"{claim.ensemble:.5g} ± {claim.standard_error:.2g}"
        )

    rows = [(c.where, c.claim, c.printed, _computed(c), ensemble(c), c.status) for c in claims]
    columns = ("where", "claim", "printed", "computed", "ensemble", "status")
    return Table(title, columns, rows, [2, 3, 4])
