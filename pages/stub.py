"""Write `broodcast/__init__.pyi`, from which editors and the API page learn the public names.

They cannot run the table of commands, which is where those names come from.
"""

import inspect
from itertools import groupby
from pathlib import Path

import broodcast

STUB = Path(broodcast.__file__).with_suffix(".pyi")


def stub() -> str:
    public = {name: inspect.unwrap(getattr(broodcast, name)) for name in broodcast.__all__}
    homes = sorted((value.__module__, name) for name, value in public.items())
    imports = [
        f"from {module} import {', '.join(name for _, name in names)}"
        for module, names in groupby(homes, key=lambda home: home[0])
    ]
    listed = [f'    "{name}",' for name in broodcast.__all__]
    head = "# Written by `make stub`, from the public names as they are at run time."
    return "\n".join([head, *imports, "", "__version__: str", "__all__ = [", *listed, "]", ""])


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
