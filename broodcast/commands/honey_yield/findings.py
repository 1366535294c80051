"""Say what `yield` found."""

from collections.abc import Sequence

from broodcast.output.blocks import Block, Heading, Table
from experiments.field.elasticity import Regression, Window


def findings(found: Regression) -> list[Block]:
    offered = list(dict.fromkeys(name for w in found.windows for name in w.aic_change))
    fits = [
        (
            _years(w),
            f"{w.n:,}",
            f"{w.elasticity:.4f}",
            _range(w.low, w.high),
            _range(w.robust_low, w.robust_high),
            f"{w.r_squared:.3f}",
        )
        for w in found.windows
    ]
    deviance = [
        (
            _years(w) if term is w.terms[0] else "",
            term.name,
            *(f"{value:.2f}" for value in (term.deviance, term.residual_deviance, term.f)),
            "< 0.001" if term.p_value < 0.001 else f"{term.p_value:.3f}",
        )
        for w in found.windows
        for term in w.terms
    ]
    selection = [
        (
            _years(w),
            *(f"{w.aic_change[name]:+.2f}" if name in w.aic_change else "-" for name in offered),
            ", ".join(("colonies", *w.lowest_aic)),
        )
        for w in found.windows
    ]
    return [
        Heading("Honey production against the number of colonies"),
        *found.notes,
        Table(
            "The change in AIC that each covariate makes. Below 0 is better",
            ("years", *offered, "lowest AIC in this window"),
            selection,
            range(1, len(offered) + 1),
        ),
        Table(
            "Analysis of deviance, with the terms entering in order",
            ("years", "term", "deviance", "residual", "F", "p"),
            deviance,
            range(2, 6),
        ),
        Table(
            "The elasticity, with 95% intervals",
            ("years", "n", "elasticity", "rows independent", "clustered by state", "R²"),
            fits,
            range(1, 6),
        ),
        _selected(found.covariates, offered),
        _trend(found),
    ]


def _years(window: Window) -> str:
    return f"{window.start}-{window.end}"


def _range(low: float | None, high: float | None) -> str:
    return "-" if low is None or high is None else f"{low:.3f} to {high:.3f}"


def _selected(kept: Sequence[str], offered: Sequence[str]) -> str:
    dropped = [name for name in offered if name not in kept]
    model = f"The model is log production on {', '.join(('log colonies', *kept))}."
    if not dropped:
        return model
    return f"{model} Dropped, for lowering the AIC in no window: {', '.join(dropped)}."


def _trend(found: Regression) -> str:
    first, last, change = found.windows[0], found.windows[-1], found.change
    now = f"In {_years(last)}, 1% more colonies went with {last.elasticity:.2f}% more honey"
    if change is None:
        return f"{now}."
    basis = "clustered by state" if change.robust else "taking the rows as independent"
    verdict = (
        "could be chance" if change.low <= 0 <= change.high else "is more than chance explains"
    )
    return (
        f"{now}, against {first.elasticity:.2f}% in {_years(first)}. The change of "
        f"{change.estimate:+.3f} {verdict}: its 95% interval, {basis}, is {change.low:+.3f} to "
        f"{change.high:+.3f}."
    )
