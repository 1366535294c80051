"""The function under `yield`."""

from collections.abc import Mapping, Sequence

from broodcast.commands.honey_yield.result import HoneyYield
from broodcast.commands.honey_yield.usda import read_harvests
from broodcast.sheets import Reading, Source
from experiments.field.elasticity import regress
from lifecycles.errors import require_extra


def honey_yield(
    file: "Source | Sequence[Source]",
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    words: Mapping[str, float | str | None] | None = None,
) -> HoneyYield:
    """Regress log honey production on log colonies, in five-year windows.

    `file` is a path or a DataFrame, with a year, colonies and production in each row. A state,
    its latitude and its area are used if they are there. It may be a list of them, such as the
    USDA's files for several years. The rest settle how the tables are read.
    """
    require_extra("fit", "statsmodels", "yield")
    files = [file] if isinstance(file, str | bytes) or not isinstance(file, Sequence) else file
    harvests = read_harvests(files, Reading(sheet, None, decimal, columns, words))
    return regress(HoneyYield, harvests)
