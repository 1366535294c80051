"""What a column is for, and how well a heading says so."""

import re
from dataclasses import dataclass

from broodcast.sheets.cells import folded, tidy, without_footnote_marks

BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_HUMP = re.compile(r"(?<=[a-záéíóúñ])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_JOINED_DATE = re.compile(
    r"\b(start|set|end|check|collection|sample|sampling|survey|visit|obs|event)(?=date\b)"
)


@dataclass(frozen=True)
class Role:
    """What a column is for. `columns` calls it by `name`, which is itself a heading for it."""

    name: str
    # Other whole headings, the most fitting first, in lower case and without accents.
    headings: tuple[str, ...] = ()
    # Words that mark a longer heading, as "capturas" does "Número de capturas".
    words: tuple[str, ...] = ()
    # Words that mark a heading only if no other will do, as "year" does the time.
    last_resort: tuple[str, ...] = ()

    def distance(self, heading: str) -> int | None:
        """0 for the very name, more for a looser match, and None for no match."""
        if heading == tidy(self.name):
            return 0
        rank = self._rank(heading)
        if rank is not None:
            return 1 + rank
        # A heading whose words run together, as in EndDate, yields to any whose words do not.
        ranks = 1 + len(self.headings) + len(self.words)
        rank = self._rank(_parted(without_footnote_marks(heading)))
        if rank is not None:
            return 1 + ranks + rank
        found = words_of(heading).split()
        for rank, word in enumerate(self.last_resort):
            if word in found:
                return 1 + 2 * ranks + rank + (0 if len(found) == 1 else len(self.last_resort))
        return None

    def fits_as_spelled(self, heading: str) -> bool:
        """Whether the heading fits without being parted into words."""
        return self._rank(heading) is not None

    def _rank(self, heading: str) -> int | None:
        names = [folded(self.name), *self.headings]
        for form in (folded(heading), folded(BRACKETS.sub(" ", heading))):
            if form and form in names:
                return names.index(form)
        found = re.findall(r"[^\W\d]+", folded(heading))
        return next((len(names) + i for i, word in enumerate(self.words) if word in found), None)


def words_of(heading: str) -> str:
    """A heading's words, in lower case: "end date" for EndDate, END_DATE or enddate."""
    return folded(_parted(heading))


def _parted(heading: str) -> str:
    return _JOINED_DATE.sub(r"\1 ", _HUMP.sub(" ", heading).lower())
