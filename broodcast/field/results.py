"""What `traps`, `spray` and `honey_yield` return."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from broodcast.display import Block
from broodcast.field import spray_findings, trap_findings, yield_findings
from broodcast.records import frozen, of_model, plain
from broodcast.result import Record, Result
from experiments.field.elasticity import Change, Regression, Term, Window
from experiments.field.spraying import Advice, Choice, Spread, after_first_catch
from experiments.field.trapping import Census, FitTest, Males
from lifecycles.errors import BroodcastError
from lifecycles.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from broodcast.drawing import Sketch

Tables = Iterator[tuple[str, Iterable["pd.DataFrame"]]]


def _fields(kind: Any, stored: Record) -> Record:
    return {field.name: frozen(stored[field.name]) for field in fields(kind)}


def _iso(date: dt.date | None) -> str | None:
    return None if date is None else date.isoformat()


def _date(text: str | None) -> dt.date | None:
    return None if text is None else dt.date.fromisoformat(text)


@dataclass(frozen=True, eq=False, repr=False)
class Traps(Census, Result):
    """The overwintering `males`, from `low` to `high`, and the `pupae` of both sexes."""

    # Each visit's week or date, from the first catch on.
    visits: tuple[str, ...]
    first_catch: dt.date | None
    gaps: str | None
    # How the file was read.
    notes: tuple[str, ...]

    _command = "traps"
    _options = ("prior", "gaps", "replicates")

    def to_frame(self) -> pd.DataFrame:
        """A row a `visit`: the `weeks` into the flight, the `catch`, and the `expected` catch."""
        import pandas as pd

        counts = {"catch": self.catches, "expected": self.expected}
        return pd.DataFrame({"visit": self.visits, "weeks": self.weeks, **counts})

    def to_dict(self) -> Record:
        """What `broodcast traps --json` prints."""
        return {**plain(self), "first_catch": _iso(self.first_catch)}

    def _findings(self) -> list[Block]:
        return trap_findings.of_traps(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.field import figures

        return figures.of_traps(self)

    def _tables(self) -> Tables:
        import pandas as pd

        yield "catches", [self.to_frame()]
        yield "profile", [pd.DataFrame({"males": self.profile_males, "likelihood": self.profile})]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record["result"])
        found["other_priors"] = tuple(Males(**one) for one in found["other_priors"])
        found["tests"] = tuple(FitTest(**test) for test in found["tests"])
        found["first_catch"] = _date(found["first_catch"])
        return cls(**found)


@dataclass(frozen=True, eq=False, repr=False)
class Spray(Advice, Result):
    """The best `day`, the `damage` with a spray then, and the damage `untreated`, in nuts."""

    traps: Traps | None
    first_catch: dt.date | None

    _command = "spray"
    _options = ("first_catch", "replicates")

    @property
    def dates(self) -> tuple[dt.date, dt.date] | None:
        """The earliest and the latest date that the best day can be."""
        return self._dates(self.day, self.day)

    @property
    def window_dates(self) -> tuple[dt.date, dt.date] | None:
        """The earliest that the window can open, and the latest that it can close."""
        return self._dates(*self.window)

    def to_frame(self) -> pd.DataFrame:
        """The `damage` for each spray `day`. With traps, from the `low` and `high` pupae too."""
        import pandas as pd

        ends = {name: end.curve for name, end in zip(("low", "high"), self.interval, strict=False)}
        return pd.DataFrame({"day": range(len(self.curve)), "damage": self.curve, **ends})

    def to_dict(self) -> Record:
        """What `broodcast spray --json` prints."""
        own = {k: plain(v) for k, v in vars(self).items() if k not in ("model", "traps")}
        dates = {"dates": self.dates, "window_dates": self.window_dates}
        return {
            **own,
            "first_catch": _iso(self.first_catch),
            **{key: pair and [_iso(date) for date in pair] for key, pair in dates.items()},
            **of_model(self.model),
            "until": self.model.until,
            "traps": None if self.traps is None else self.traps.to_dict(),
        }

    def _dates(self, first: int, last: int) -> tuple[dt.date, dt.date] | None:
        if self.first_catch is None:
            return None
        early, late = (dt.timedelta(days) for days in after_first_catch(first, last))
        return self.first_catch + early, self.first_catch + late

    def _findings(self) -> list[Block]:
        return spray_findings.of_spray(self)

    def _appendix(self) -> list[Block]:
        return [] if self.traps is None else self.traps._findings()

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.field import figures

        return figures.of_spray(self) | ({} if self.traps is None else self.traps._sketches())

    def _tables(self) -> Tables:
        yield "damage", [self.to_frame()]
        if self.traps is not None:
            yield from self.traps._tables()

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        if model is None:
            raise BroodcastError("model.toml is missing")
        stored = record["result"]
        found = _fields(cls, stored)
        found.update(model=model, first_catch=_date(stored["first_catch"]))
        found |= {key: Spread(**found[key]) for key in ("spread", "untreated_spread")}
        found["interval"] = tuple(Choice(**end) for end in found["interval"])
        if stored["traps"] is not None:
            found["traps"] = Traps._restore({"result": stored["traps"]}, None, folder)
        return cls(**found)


@dataclass(frozen=True, eq=False, repr=False)
class HoneyYield(Regression, Result):
    """Five-year `windows`, each with its `start`, its `n` rows and its `elasticity`."""

    _command = "yield"

    def to_frame(self) -> pd.DataFrame:
        """A row a window, with the elasticity, its intervals and the measures of fit."""
        import pandas as pd

        names = ["start", "end", "n", "elasticity", "low", "high", "robust_low", "robust_high"]
        names += ["r_squared", "rmse", "aic"]
        return pd.DataFrame(
            [[getattr(w, name) for name in names] for w in self.windows], columns=names
        )

    def to_dict(self) -> Record:
        """What `broodcast yield --json` prints."""
        return dict(plain(self))

    def _findings(self) -> list[Block]:
        return yield_findings.of_yield(self)

    def _sketches(self, stages: Sequence[str] | None = None) -> dict[str, Sketch]:
        from broodcast.field import figures

        return figures.of_yield(self)

    def _tables(self) -> Tables:
        import pandas as pd

        yield "windows", [self.to_frame()]
        terms = [{"start": w.start} | vars(term) for w in self.windows for term in w.terms]
        yield "deviance", [pd.DataFrame(terms).rename(columns={"name": "term"})]
        changes = [(w.start, *change) for w in self.windows for change in w.aic_change.items()]
        yield "aic", [pd.DataFrame(changes, columns=["start", "covariate", "aic_change"])]

    @classmethod
    def _restore(cls, record: Record, model: Model | None, folder: Path) -> Self:
        found = _fields(cls, record["result"])
        found["windows"] = tuple(
            Window(**window | {"terms": tuple(Term(**term) for term in window["terms"])})
            for window in found["windows"]
        )
        found["change"] = found["change"] and Change(**found["change"])
        return cls(**found)
