"""The results of finished jobs, in an SQLite file, so that a run that is stopped can be resumed.

One file holds every attempt on one results folder, so that starting afresh loses nothing. It is
for one version of Broodcast, and holds only numbers and text: nothing in it is ever executed.
"""

from __future__ import annotations

import io
import json
import sqlite3
import time
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from abm.batch import Batch, FirstPassages
from experiments.summary import Digest
from lifecycles.errors import BroodcastError

# A run that is over sooner than this leaves no file, and a kill loses no more than this.
_SECONDS_BETWEEN_COMMITS = 2.0
_MOST_PENDING_BYTES = 50_000_000
_KINDS = {kind.__name__: kind for kind in (Batch, Digest, FirstPassages)}
_TABLES = """
PRAGMA locking_mode = EXCLUSIVE;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS attempts (id INTEGER PRIMARY KEY, settings TEXT, seed TEXT);
CREATE TABLE IF NOT EXISTS jobs (
    attempt INTEGER, part INTEGER, number INTEGER, layout TEXT, result BLOB,
    PRIMARY KEY (attempt, part, number)
);
COMMIT;
"""


@dataclass(frozen=True)
class Attempt:
    settings: dict[str, Any]
    seed: int
    # None until it is in the file.
    id: int | None = None


class Journal:
    def __init__(self, path: Path) -> None:
        self.path, self.attempt = path, Attempt({}, 0)
        self._file: sqlite3.Connection | None = None
        self._pending: list[tuple[int, int, str, bytes]] = []
        self._pending_bytes, self._due = 0, time.monotonic() + _SECONDS_BETWEEN_COMMITS
        self._part, self._number, self._layout = -1, 0, ""
        self._given_up = False

    def attempts(self) -> list[Attempt]:
        """Those in the file, from the one with the most work done."""
        if not self.path.exists():
            return []
        order = "(SELECT count(*) FROM jobs WHERE attempt = id) DESC"
        with self._opened() as file:
            rows = file.execute(f"SELECT settings, seed, id FROM attempts ORDER BY {order}")
            return [Attempt(json.loads(settings), int(seed), id) for settings, seed, id in rows]

    def begin(self, layout: str) -> Iterator[Any]:
        """Start the next set of jobs, and give the results that it already has."""
        self._part, self._number, self._layout = self._part + 1, 0, layout
        query = "SELECT layout, result FROM jobs WHERE attempt = ? AND part = ? AND number = ?"
        while self.attempt.id is not None:
            with self._opened() as file:
                row = file.execute(query, (self.attempt.id, self._part, self._number)).fetchone()
                if row is None:
                    return
                saved = _decode(row[1])
            if row[0] != layout:
                raise BroodcastError(
                    "`resume`: the work is divided otherwise than it was, as it may be on another "
                    "machine. Resume it where it began, or start again without `resume`."
                )
            self._number += 1
            yield saved

    def add(self, result: object) -> None:
        if self._given_up:
            return
        self._pending.append((self._part, self._number, self._layout, data := _encode(result)))
        self._number, self._pending_bytes = self._number + 1, self._pending_bytes + len(data)
        self.commit_if_due()

    def commit_if_due(self) -> None:
        if time.monotonic() < self._due and self._pending_bytes <= _MOST_PENDING_BYTES:
            return
        try:
            self.commit()
        except BroodcastError as error:
            # Some network disks take no database, and yet would take the results.
            if self.attempt.id is not None:
                raise
            warnings.warn(f"{error}. Going on, but this run cannot be resumed.", stacklevel=1)
            self._pending, self._given_up = [], True

    def commit(self) -> None:
        if not self._pending:
            return
        attempt, id = self.attempt, self.attempt.id
        with self._opened() as file, file:
            if id is None:
                row = (json.dumps(attempt.settings), str(attempt.seed))
                id = file.execute("INSERT INTO attempts VALUES (NULL, ?, ?)", row).lastrowid
            rows = ((id, *job) for job in self._pending)
            file.executemany("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?)", rows)
        self.attempt, self._pending = Attempt(attempt.settings, attempt.seed, id), []
        self._pending_bytes, self._due = 0, time.monotonic() + _SECONDS_BETWEEN_COMMITS

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def discard(self) -> None:
        """Leaves a file that is not a journal, or that another run is using."""
        with suppress(BroodcastError, OSError):
            if self.attempts() or self._file is not None:
                self.close()
                self.path.unlink()
                # A killed run leaves SQLite's own file, and SQLite removes it only after a write.
                Path(f"{self.path}-journal").unlink(missing_ok=True)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._file is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                file = sqlite3.connect(self.path, timeout=0.5)
                try:
                    file.executescript(_TABLES)
                except sqlite3.Error:
                    file.close()
                    raise
                self._file = file
            yield self._file
        except (sqlite3.OperationalError, OSError) as error:
            cause = "another run is using it" if "locked" in str(error) else error
            raise BroodcastError(f"cannot keep the work so far in {self.path}: {cause}") from None
        except (sqlite3.Error, zipfile.BadZipFile, LookupError, ValueError) as error:
            raise BroodcastError(f"{self.path} is damaged ({error}). Delete it.") from None


def _encode(result: Any) -> bytes:
    arrays: dict[str, Any] = {"kind": type(result).__name__}
    for field in fields(result):
        if (value := getattr(result, field.name)) is None:
            continue
        if field.name == "histories":
            from abm.histories import to_arrays

            arrays |= {f"histories/{name}": array for name, array in to_arrays(value).items()}
        else:
            arrays[field.name] = value
    np.savez_compressed(data := io.BytesIO(), **arrays)
    return data.getvalue()


def _decode(data: bytes) -> Any:
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        found = {name: array if array.ndim else array.item() for name, array in stored.items()}
    columns = [name for name in found if name.startswith("histories/")]
    if lives := {name.partition("/")[2]: found.pop(name) for name in columns}:
        from abm.histories import from_arrays

        found["histories"] = from_arrays(lives)
    return _KINDS[found.pop("kind")](**found)
