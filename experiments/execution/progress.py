"""How long work tells whoever is waiting what it is doing, and what is still to come."""

from collections.abc import Sequence


class Progress:
    """This one tells no one. A front end subclasses it. Any thread may call its methods.

    Work is a sequence of tasks. Each is named by a phrase that says what is being done, such as
    "solving the equations", and it ends when the next is reported.
    """

    # Whether anyone is told. If not, there is no call to spend time on forecasts.
    shown = False

    def __call__(self, task: str, done: float = 0, total: float = 0) -> None:
        """Say how much of a task is done. Integers are counts, and a total of 0 is not known."""

    def expect(self, task: str, seconds: float | None, quicker: Sequence[str] = ()) -> None:
        """Forecast the whole of a task that is under way or to come. None is not yet known.

        `quicker` are settings that would shorten it, each written as a message names an option.
        """


silent = Progress()
