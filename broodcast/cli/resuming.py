"""Keep a command's work beside its results folder until that is written, and take it up again."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from abm.streams import choose_seed
from broodcast.output.drafts import DRAFT
from broodcast.output.folders import checksum
from broodcast.output.spelling import flag_of
from broodcast.version import VERSION
from experiments.execution.dispatch import saving_to
from experiments.execution.journal import Attempt, Journal
from lifecycles.errors import BroodcastError
from lifecycles.inputs import resolved

# Options that change no result. The model and the seed are compared apart.
_FREE = {"model", "workers", "scheduler", "progress", "seed"}


def settings_of(command: str, name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """What a resumed run must repeat, each under the name that a refusal gives it.

    `name` is the model as it was typed, and `arguments` are those of the command's function.
    """
    given = {"the command": command, "the model": arguments["model"].to_toml()}
    if name.lower().endswith(".py"):
        given["the Python file"] = checksum(Path(name).expanduser())
    given |= {flag_of(key): value for key, value in arguments.items() if key not in _FREE}
    return {
        key: json.dumps(value, default=lambda fit: fit.to_dict()) for key, value in given.items()
    }


@contextmanager
def resumable(
    out: str, resume: bool, settings: Mapping[str, Any], seed: int | None
) -> Iterator[int]:
    """Yields the seed. `settings` are JSON values: all else that the result depends on."""
    journal = Journal(_place(out))
    wanted = {"the version of Broodcast": VERSION, **settings}
    try:
        earlier = journal.attempts()
        if resume:
            journal.attempt = _matching(earlier, wanted, seed, out)
        else:
            journal.attempt = Attempt(wanted, choose_seed(seed))
            if earlier:
                _say(f"Starting afresh. --resume would take up the work in {journal.path}.")
        try:
            with saving_to(journal):
                yield journal.attempt.seed
        except BaseException as stop:
            # After a fault in the model, only a run that was already long is worth keeping.
            if journal.attempt.id is not None or not isinstance(stop, BroodcastError):
                with suppress(BroodcastError):
                    journal.commit()
            if journal.attempt.id is not None:
                _say(f"The work so far is in {journal.path}. Add --resume to go on from it.")
            raise
        journal.discard()
    finally:
        journal.close()


def _place(out: str) -> Path:
    """Beside the folder, or inside one that has no room beside it."""
    folder = resolved(out)
    beside, inside = folder.parent / f"{folder.name}.unfinished", folder / f"{DRAFT}unfinished"
    cramped = folder.is_dir() and not os.access(folder.parent, os.W_OK)
    return inside if inside.exists() or (cramped and not beside.exists()) else beside


def _matching(
    earlier: list[Attempt], wanted: dict[str, Any], seed: int | None, out: str
) -> Attempt:
    if not earlier:
        raise BroodcastError(f"--resume: there is no unfinished run for {out}. Leave it out.")

    def changes(attempt: Attempt) -> list[str]:
        keys = wanted | attempt.settings
        differing = [key for key in keys if not _same(wanted.get(key), attempt.settings.get(key))]
        return differing if seed in (None, attempt.seed) else [*differing, "--seed"]

    nearest = min(earlier, key=lambda attempt: len(changes(attempt)))
    if changed := changes(nearest):
        raise BroodcastError(
            f"--resume: the unfinished run for {out} differs in {' and '.join(changed)}. Repeat "
            "its command, or leave out --resume to start again."
        )
    return nearest


def _same(one: str | None, other: str | None) -> bool:
    """Whether two settings agree. A default of 0 and a 0.0 that was typed do."""
    if one is None or other is None or one == other:
        return one == other
    with suppress(ValueError):
        return float(one) == float(other)
    return False


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
