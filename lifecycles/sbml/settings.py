"""How the settings of a model that was read from SBML relate to its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Address(NamedTuple):
    """The element of an SBML file that holds a value. A local parameter has a `reaction`."""

    id: str
    reaction: str = ""


@dataclass(frozen=True)
class Origin:
    """What is needed to translate an SBML file again with other settings."""

    text: str
    # The element behind each parameter and each stage's start.
    addresses: Mapping[str, Address]
    # The parameters whose values settled that some rate is not negative.
    sign_deciders: frozenset[str]
    # The parameters and starts that were worked out from other settings.
    derived: frozenset[str]
    # What the user has been told of differences in meaning, so that none is said twice.
    cautions: tuple[str, ...]
