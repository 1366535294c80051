"""The command line of `export`."""

import broodcast
from broodcast.cli import flags
from broodcast.cli.flags import Argument
from broodcast.cli.invocation import Invocation, print_json

FLAGS = (
    *flags.MODEL,
    Argument("file", "FILE", "The SBML file to write."),
    flags.FORCE.saying("Replace a file that exists."),
    flags.JSON,
)


def command(given: Invocation) -> None:
    """Write a model as SBML, for other simulators."""
    from broodcast.output.blocks import print_blocks

    model, file = given.model(), given.take_output("file")
    path = broodcast.export(model, file, force=given.force, **given.options)
    if given.json:
        print_json({"model": model.name, "preset": model.preset, "file": str(path)})
        return
    sentence = f"Wrote {model.name} as SBML, with its amounts in individuals."
    if model.presets and not model.preset:
        sentence += " SBML has no presets: choose one with --preset."
    print_blocks([sentence])
    print(f"\nThe file is {path}")
