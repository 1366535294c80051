"""What a worker of a cluster has installed, and whether it can take this process's jobs.

A job is a pickle. That holds bytecode, which only the same Python can run, and the names of private
modules, which differ between versions of Broodcast, and between a wheel and a source tree.
"""

import pickle
import platform
from collections.abc import Callable
from functools import partial
from importlib import metadata, util
from typing import Any, NamedTuple

from lifecycles.errors import BroodcastError

# These are sent as text, since a function would be sent as bytecode, which crashes another Python,
# or by a name that a worker may lack.
_DESCRIBE = """(
    ".".join(python_version_tuple()[:2]),
    next((one.version for one in distributions(name="broodcast")), ""),
    bool(find_spec("broodcast") and find_spec("broodcast._private")),
)"""
_RUN_IF_ALIKE = f"loads(job)() if (found := {_DESCRIBE}) == wanted else LookupError(*found)"
_NAMES = {
    "python_version_tuple": platform.python_version_tuple,
    "distributions": metadata.distributions,
    "find_spec": util.find_spec,
    "loads": pickle.loads,
}


class Installation(NamedTuple):
    python: str
    # Empty if there is no Broodcast.
    version: str
    # Whether the private packages lie within `broodcast`, as the wheel has them.
    nested: bool


def here() -> Installation:
    return Installation(*describing()())


def describing() -> Callable[[], tuple[str, str, bool]]:
    """A call that any Python can unpickle, which returns the fields of its `Installation`."""
    return partial(eval, _DESCRIBE, dict(_NAMES))


def only_on(wanted: Installation, job: bytes) -> Callable[[], Any]:
    """A call that runs a pickled job. Another installation returns a LookupError of its fields."""
    return partial(eval, _RUN_IF_ALIKE, _NAMES | {"wanted": tuple(wanted), "job": job})


def require_alike(wanted: Installation, found: Installation) -> None:
    if found.python != wanted.python:
        raise BroodcastError(
            f"every worker needs Python {wanted.python}, and one has Python {found.python}"
        )
    if found.version != wanted.version:
        raise BroodcastError(
            f"every worker needs Broodcast {wanted.version}, and one has {found.version or 'none'}"
        )
    if found.nested != wanted.nested:
        ways = {True: "from a wheel", False: "from a source tree, as by pip install -e"}
        raise BroodcastError(
            f"every worker needs Broodcast installed as it is here ({ways[wanted.nested]}), and "
            f"one has it {ways[found.nested]}"
        )
