"""The command line of `models`."""

import broodcast
from broodcast.cli import flags
from broodcast.cli.invocation import Invocation, print_json

FLAGS = (flags.JSON,)


def command(given: Invocation) -> None:
    """List the catalogue's models."""
    from broodcast.output import descriptions
    from broodcast.output.blocks import print_blocks

    catalogue = [broodcast.load(name) for name in broodcast.models()]
    if given.json:
        print_json({"models": [descriptions.record(model) for model in catalogue]})
    else:
        print_blocks(descriptions.catalogue(catalogue))
