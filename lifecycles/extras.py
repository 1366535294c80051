"""Libraries that are installed only with one of Broodcast's extras."""

from importlib.util import find_spec

from lifecycles.errors import BroodcastError


def require_extra(extra: str, library: str, wanted_by: str) -> None:
    if find_spec(library) is None:
        raise BroodcastError(
            f"{wanted_by} needs {library}, which comes with the {extra} extra. In Broodcast's "
            f'folder, install it with: pip install ".[{extra}]"'
        )
