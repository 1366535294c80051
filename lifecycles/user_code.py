"""Turn what a user's own Python raises into an error that says where it came from."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lifecycles.errors import BroodcastError


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Raise any error of the block as a `BroodcastError` whose message begins with `what`.

    The original is kept as the cause, so that Python still shows its traceback.
    """
    try:
        yield
    except BroodcastError as error:
        raise type(error)(f"{what.rstrip(',')}: {error}") from error.__cause__
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        message = f": {error}" if str(error) else ""
        raise BroodcastError(
            f"{what} raised {type(error).__name__}{message}{_location(error)}"
        ) from error


def _location(error: BaseException) -> str:
    """The last line of the traceback that is the user's, or failing that a library's."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen") and Path(frame.filename).name != "contextlib.py"
    ]
    # A traceback begins with `blaming` and its caller. Their packages are found from their files,
    # because the packages have other names and places in the wheel.
    root = Path(__file__).parents[1]
    callers = [Path(frame.filename) for frame in frames[:2] if _within(frame.filename, root)]
    ours = [root / file.relative_to(root).parts[0] for file in callers]
    frames = [frame for frame in frames if not _within(frame.filename, *ours)]
    if not frames:
        return ""
    installed = (Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))
    users = [
        frame
        for frame in frames
        if "site-packages" not in frame.filename and not _within(frame.filename, *installed)
    ]
    last = (users or frames)[-1]
    return f" ({Path(last.filename).name}, line {last.lineno}, in {last.name})"


def _within(file: str, *folders: Path) -> bool:
    return any(Path(file).is_relative_to(folder) for folder in folders)
