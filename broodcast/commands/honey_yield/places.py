"""The names of the places in honey statistics."""

import re

from broodcast.sheets.cells import Cell, folded, shown, without_footnote_marks

OTHER_STATES = "other states"
# The USDA's reports give postal codes up to 2009, and names from 2010.
_STATES = {
    entry[:2]: entry[3:]
    for entry in re.split(
        r",\s+",
        """al alabama, ak alaska, az arizona, ar arkansas, ca california, co colorado,
        ct connecticut, de delaware, fl florida, ga georgia, hi hawaii, id idaho, il illinois,
        in indiana, ia iowa, ks kansas, ky kentucky, la louisiana, me maine, md maryland,
        ma massachusetts, mi michigan, mn minnesota, ms mississippi, mo missouri, mt montana,
        ne nebraska, nv nevada, nh new hampshire, nj new jersey, nm new mexico, ny new york,
        nc north carolina, nd north dakota, oh ohio, ok oklahoma, or oregon, pa pennsylvania,
        ri rhode island, sc south carolina, sd south dakota, tn tennessee, tx texas, ut utah,
        vt vermont, va virginia, wa washington, wv west virginia, wi wisconsin, wy wyoming""",
    )
}
_SPELLINGS = _STATES | {"oth sts": OTHER_STATES}
# Any digits that follow are footnote marks.
_NATION = re.compile(r"(united states( of america)?|u ?s( ?a)?|national|nation|nacional)[ 0-9]*")


def place_name(cell: Cell) -> str:
    """One name for all spellings of a place: "ohio" for OH, Ohio and "Ohio 2/"."""
    name = folded(without_footnote_marks(shown(cell))) or shown(cell)
    return _SPELLINGS.get(name, name)


def is_nation(name: str) -> bool:
    return bool(_NATION.fullmatch(name))


def is_us_state(name: str) -> bool:
    return name in _STATES.values()
