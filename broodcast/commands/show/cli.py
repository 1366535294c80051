"""The command line of `show`."""

import sys

from broodcast.cli import flags
from broodcast.cli.flags import Flag
from broodcast.cli.invocation import Invocation, print_json
from lifecycles.errors import BroodcastError

FLAGS = (
    *flags.MODEL,
    Flag("toml", None, "Print the model file, to copy and edit.", "Output"),
    flags.JSON,
)


def command(given: Invocation) -> None:
    """Describe a model: its stages, parameters, transitions and equations."""
    from broodcast.output import descriptions
    from broodcast.output.blocks import print_blocks
    from lifecycles.format.text_files import read_text
    from lifecycles.loading import is_xml, locate

    toml = given.take("toml")
    if toml and given.json:
        raise BroodcastError("choose one of --toml and --json")
    model = given.model()
    if toml:
        # Unchanged, the file itself is better, because it has its comments.
        text = read_text(locate(given.model_name))
        sys.stdout.buffer.write(
            (model.to_toml() if given.settings or is_xml(text) else text).encode()
        )
    elif given.json:
        record = descriptions.record(model)
        print_json(record | {"models": [record]})
    else:
        print_blocks([descriptions.heading(model), *descriptions.describe(model)])
