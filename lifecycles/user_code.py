"""Turn what a user's own Python raises into an error that says where it came from."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lifecycles.errors import BroodcastError

_OURS = tuple(Path(__file__).parents[1] / name for name in ("lifecycles", "abm", "odes"))


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """The exception itself is kept as the cause, so that Python still shows its traceback."""
    try:
        yield
    except BroodcastError as error:
        raise type(error)(f"{what.rstrip(',')}: {error}") from error.__cause__
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        said = f": {error}" if str(error) else ""
        raise BroodcastError(f"{what} raised {type(error).__name__}{said}{_at(error)}") from error


def _at(error: BaseException) -> str:
    """The last line that was the user's, or failing that a library's."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen") and not _within(frame.filename, *_OURS)
    ]
    frames = [frame for frame in frames if Path(frame.filename).name != "contextlib.py"]
    installed = (Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))
    own = [
        frame
        for frame in frames
        if "site-packages" not in frame.filename and not _within(frame.filename, *installed)
    ]
    if not frames:
        return ""
    last = (own or frames)[-1]
    return f" ({Path(last.filename).name}, line {last.lineno}, in {last.name})"


def _within(file: str, *folders: Path) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in folders)
