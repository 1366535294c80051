"""The commands that list, describe and export models, and run none."""

import sys
from collections.abc import Callable

import broodcast
from broodcast.cli import flags
from broodcast.cli.delivery import print_json
from lifecycles.errors import BroodcastError


def models(as_json: flags.Json = False) -> None:
    """List the catalogue's models."""
    from broodcast.output import descriptions
    from broodcast.output.blocks import print_blocks

    catalogue = [broodcast.load(name) for name in broodcast.models()]
    if as_json:
        print_json({"models": [descriptions.record(model) for model in catalogue]})
    else:
        print_blocks(descriptions.catalogue(catalogue))


def show(
    model: flags.ModelName,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    toml: flags.Toml = False,
    as_json: flags.Json = False,
) -> None:
    """Describe a model: its stages, parameters, transitions and equations."""
    from broodcast.output import descriptions
    from broodcast.output.blocks import print_blocks
    from lifecycles.format.text_files import read_text
    from lifecycles.loading import is_xml, locate

    if toml and as_json:
        raise BroodcastError("choose one of --toml and --json")
    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    if toml:
        # Unchanged, the file itself is better, because it has its comments.
        changed, text = preset or parameters or initial or size or until, read_text(locate(model))
        sys.stdout.buffer.write((chosen.to_toml() if changed or is_xml(text) else text).encode())
    elif as_json:
        record = descriptions.record(chosen)
        print_json(record | {"models": [record]})
    else:
        print_blocks([descriptions.heading(chosen), *descriptions.describe(chosen)])


def export(
    model: flags.ModelName,
    file: flags.SbmlFile,
    preset: flags.Preset = None,
    parameters: flags.Set = None,
    initial: flags.Initial = None,
    size: flags.Size = None,
    until: flags.Until = None,
    force: flags.Overwrite = False,
    as_json: flags.Json = False,
) -> None:
    """Write a model as SBML, for other simulators."""
    from broodcast.output.blocks import print_blocks

    chosen = flags.chosen_model(model, preset, parameters, initial, size, until)
    path = broodcast.export(chosen, file, force=force)
    if as_json:
        print_json({"model": chosen.name, "preset": chosen.preset, "file": str(path)})
        return
    presets = " SBML has no presets: choose one with --preset." * bool(
        chosen.presets and not preset
    )
    print_blocks([f"Wrote {chosen.name} as SBML, with its amounts in individuals.{presets}"])
    print(f"\nThe file is {path}")


COMMANDS: dict[str, Callable[..., None]] = {"models": models, "show": show, "export": export}
