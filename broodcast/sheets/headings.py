"""What a column is for, and how well a heading says so."""

import re
from dataclasses import dataclass

from broodcast.sheets.cells import folded, tidy

_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@dataclass(frozen=True)
class Role:
    """`name` is what `--column` calls it, and is itself a heading for it."""

    name: str
    # Other whole headings, the most fitting first, in lower case and without accents.
    headings: tuple[str, ...] = ()
    # Words that mark a longer heading, as "capturas" does "Número de capturas".
    words: tuple[str, ...] = ()

    def distance(self, heading: str) -> int | None:
        """0 for the very name, more for a looser match, and None for no match."""
        if heading == tidy(self.name):
            return 0
        names = [folded(self.name), *self.headings]
        for form in (folded(heading), folded(_UNIT.sub(" ", heading))):
            if form and form in names:
                return 1 + names.index(form)
        found = re.findall(r"[^\W\d]+", folded(heading))
        ranks = [rank for rank, word in enumerate(self.words) if word in found]
        return 1 + len(names) + ranks[0] if ranks else None
