"""Read the USDA honey statistics."""

import os


def read_usda(path: str | os.PathLike[str] | None) -> object:
    return None
