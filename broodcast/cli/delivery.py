"""What the commands do alike: read the options of a run, and hand over the result."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from broodcast.cli import flags
from lifecycles.errors import BroodcastError

if TYPE_CHECKING:
    from broodcast.commands.result import Result
    from lifecycles.model import Model


def run_options(
    replicates: str | None,
    seed: str | None,
    workers: str | None,
    max_events: str | None,
) -> dict[str, Any]:
    return {
        "replicates": flags.whole("--replicates", replicates),
        "seed": flags.whole("--seed", seed, least=0),
        "workers": flags.whole("--workers", workers),
        "max_events": flags.whole("--max-events", max_events),
        "progress": True,
    }


def check_folder(out: str | None, force: bool) -> None:
    from broodcast.output.folders import check_destination

    if out is not None:
        check_destination(out, force)


def carry_out(
    function: Callable[..., "Result"],
    name: str,
    model: "Model",
    options: dict[str, Any],
    out: str | None,
    force: bool,
    resume: bool,
    as_json: bool,
) -> None:
    """Do work that may be long, and deliver it. `name` is the model as it was typed."""
    if out is None:
        if resume:
            raise BroodcastError("--resume needs the --out FOLDER of the run that was stopped")
        deliver(function(model, **options), out, force, as_json)
        return
    from broodcast.cli.resuming import resumable, settings_of

    check_folder(out, force)
    settings = settings_of(function.__name__, name, model, options)
    with resumable(out, resume, settings, options["seed"]) as seed:
        deliver(function(model, **(options | {"seed": seed})), out, force, as_json)


def deliver(
    result: "Result",
    out: str | None,
    force: bool,
    as_json: bool,
    *,
    sentences: Sequence[str] = (),
    keys: Mapping[str, Any] | None = None,
) -> None:
    """Print the findings even if they cannot be saved, and save them even if no one is reading.

    `sentences`, or in JSON `keys`, tell of whatever else the command did.
    """
    from broodcast.output.blocks import print_blocks

    report: Path | None = None
    try:
        report = None if out is None else result.save(out, force=force).absolute()
    except BroodcastError:
        if not as_json:
            print_blocks([*result._findings(), *sentences])
        raise
    if as_json:
        print_json(
            result.to_dict() | dict(keys or {}) | ({"report": str(report)} if report else {})
        )
    else:
        print_blocks([*result._findings(), *sentences])
        if report:
            print(f"\nThe report is {report}")


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False))
